//! The macOS Keychain and Windows Credential Manager, which are part of the system.

use std::ffi::OsString;

use crate::Status;

#[derive(Clone, Debug)]
pub(crate) struct Address;

impl Address {
    pub(crate) fn find(_: impl Fn(&str) -> Option<OsString>) -> Self {
        Self
    }

    pub(crate) fn exists(&self) -> bool {
        true
    }
}

pub(crate) fn status() -> Status {
    if keyring::Entry::store_status().is_ok() { Status::Unlocked } else { Status::Absent }
}

/// These stores cannot be asked, and are slow only while they show a dialog.
pub(crate) fn status_while_waiting(_: impl FnOnce() -> Status) -> Status {
    Status::Locked
}
