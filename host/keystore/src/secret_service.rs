//! Secret Service, over the D-Bus session bus.

use std::ffi::OsString;
use std::path::PathBuf;

use zbus::blocking::Connection;
use zbus::zvariant::{OwnedObjectPath, OwnedValue};

use crate::Status;

const SERVICE: &str = "org.freedesktop.secrets";

/// Where the session bus is. It is looked for, never launched.
#[derive(Clone, Debug)]
pub(crate) enum Address {
    Named,
    Usual(PathBuf),
}

impl Address {
    pub(crate) fn find(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        if variable("DBUS_SESSION_BUS_ADDRESS").is_some_and(|address| !address.is_empty()) {
            return Self::Named;
        }
        let usual = || format!("/run/user/{}", rustix::process::geteuid().as_raw()).into();
        Self::Usual(PathBuf::from(variable("XDG_RUNTIME_DIR").unwrap_or_else(usual)).join("bus"))
    }

    /// One `stat` spares a headless machine the threads of a bus client.
    pub(crate) fn exists(&self) -> bool {
        match self {
            Self::Named => true,
            Self::Usual(socket) => socket.exists(),
        }
    }
}

pub(crate) fn status() -> Status {
    match default_collection_is_locked() {
        Ok(true) => Status::Locked,
        Ok(false) => Status::Unlocked,
        Err(_) => Status::Absent,
    }
}

pub(crate) fn status_while_waiting(ask: impl FnOnce() -> Status) -> Status {
    ask()
}

fn default_collection_is_locked() -> zbus::Result<bool> {
    let bus = Connection::session()?;
    let collection: OwnedObjectPath = bus
        .call_method(
            Some(SERVICE),
            "/org/freedesktop/secrets",
            Some("org.freedesktop.Secret.Service"),
            "ReadAlias",
            &"default",
        )?
        .body()
        .deserialize()?;
    let property = ("org.freedesktop.Secret.Collection", "Locked");
    let locked: OwnedValue = bus
        .call_method(Some(SERVICE), &collection, Some("org.freedesktop.DBus.Properties"), "Get", &property)?
        .body()
        .deserialize()?;
    Ok(locked.try_into()?)
}
