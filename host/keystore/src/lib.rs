//! The operating system's secure store: Secret Service, the macOS Keychain or Credential Manager.
//!
//! A store that hangs is given up on within seconds. One that is showing its unlock prompt is
//! waited for.

mod keytar;
#[cfg_attr(all(unix, not(target_os = "macos")), path = "secret_service.rs")]
#[cfg_attr(not(all(unix, not(target_os = "macos"))), path = "always_present.rs")]
mod system;

use std::ffi::OsString;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{fmt, thread};

use keyring::Entry;
use lpm_plugin_api::Secret;

/// How long a call may take before we ask the store what it is doing.
const PATIENCE: Duration = Duration::from_secs(1);
/// How long the store has to say.
const STATUS_TIMEOUT: Duration = Duration::from_secs(2);
/// How often it may claim to be unlocked while our call still hangs.
const UNLOCKED_ROUNDS: u32 = 4;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("there is no OS keyring in this session")]
    Absent,
    #[error("the OS keyring did not answer within a few seconds")]
    Hung,
    #[error("the OS keyring is locked, or refused access ({0})")]
    Locked(String),
    #[error("the OS keyring failed ({0})")]
    Failed(String),
}

impl From<Error> for lpm_plugin_api::Error {
    fn from(error: Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// What a store would do if it were asked for an item now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Unlocked,
    /// It would ask the user first.
    Locked,
    /// There is none, or it has no default collection.
    Absent,
    Hung,
}

/// A handle on the store. Making one does no I/O, and clones share what they have learnt.
#[derive(Clone)]
pub struct Keystore {
    address: Option<system::Address>,
    on_prompt: Arc<dyn Fn() + Send + Sync>,
    hung: Arc<OnceLock<()>>,
}

impl Keystore {
    /// `variable` reads the environment, which says where the session's store is. `on_prompt` is
    /// called when a call starts to wait for the user to unlock it.
    pub fn new(
        variable: impl Fn(&str) -> Option<OsString>,
        on_prompt: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        Self {
            address: Some(system::Address::find(variable)),
            on_prompt: Arc::new(on_prompt),
            hung: Arc::default(),
        }
    }

    /// A handle that behaves as if the session had no store.
    pub fn absent() -> Self {
        Self { address: None, on_prompt: Arc::new(|| {}), hung: Arc::default() }
    }

    /// Never makes the store prompt.
    pub fn status(&self) -> Status {
        if !self.exists() {
            return Status::Absent;
        }
        if self.hung.get().is_none()
            && let Ok(status) = in_background(system::status).recv_timeout(STATUS_TIMEOUT)
        {
            return status;
        }
        self.hung.get_or_init(|| ());
        Status::Hung
    }

    /// The text of an item, or `None` if the store has no such item.
    pub fn get(&self, service: &str, account: &str) -> Result<Option<Secret>, Error> {
        self.call(service, account, |entry| unless_missing(entry.get_password().map(Secret::from)))
    }

    pub fn set(&self, service: &str, account: &str, text: Secret) -> Result<(), Error> {
        self.call(service, account, move |entry| entry.set_password(text.expose()))
    }

    /// Deleting an item that is not there succeeds.
    pub fn delete(&self, service: &str, account: &str) -> Result<(), Error> {
        self.call(service, account, |entry| unless_missing(entry.delete_credential()).map(drop))
    }

    fn exists(&self) -> bool {
        self.address.as_ref().is_some_and(system::Address::exists)
    }

    fn call<T: Send + 'static>(
        &self,
        service: &str,
        account: &str,
        operation: impl FnOnce(Entry) -> keyring::Result<T> + Send + 'static,
    ) -> Result<T, Error> {
        if !self.exists() {
            return Err(Error::Absent);
        }
        if self.hung.get().is_some() {
            return Err(Error::Hung);
        }
        let (service, account) = (service.to_owned(), account.to_owned());
        self.wait(&in_background(move || {
            Entry::new(&service, &account).and_then(operation).map_err(classify)
        }))?
    }

    fn wait<T>(&self, answer: &Receiver<T>) -> Result<T, Error> {
        let (mut announced, mut unlocked_rounds) = (false, 0);
        loop {
            match answer.recv_timeout(PATIENCE) {
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Failed("its client stopped".into()));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            match system::status_while_waiting(|| self.status()) {
                Status::Locked if announced => {}
                Status::Locked => {
                    announced = true;
                    (self.on_prompt)();
                }
                Status::Unlocked | Status::Absent if unlocked_rounds < UNLOCKED_ROUNDS => {
                    unlocked_rounds += 1
                }
                _ => {
                    self.hung.get_or_init(|| ());
                    return answer.try_recv().map_err(|_| Error::Hung);
                }
            }
        }
    }
}

impl fmt::Debug for Keystore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keystore").field("address", &self.address).finish_non_exhaustive()
    }
}

/// The store's clients cannot be cancelled, so a call that hangs is left behind on its thread.
fn in_background<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Receiver<T> {
    let (sender, receiver) = mpsc::channel();
    // If no thread starts, the sender is dropped, which the receiver reports.
    let _ = thread::Builder::new().spawn(move || sender.send(work()).is_ok());
    receiver
}

fn unless_missing<T>(result: keyring::Result<T>) -> keyring::Result<Option<T>> {
    match result {
        Err(keyring::Error::NoEntry) => Ok(None),
        other => other.map(Some),
    }
}

fn classify(error: keyring::Error) -> Error {
    match error {
        keyring::Error::NoDefaultStore => Error::Absent,
        keyring::Error::NoStorageAccess(cause) => Error::Locked(cause.to_string()),
        keyring::Error::PlatformFailure(cause) => Error::Failed(cause.to_string()),
        keyring::Error::Ambiguous(_) => Error::Failed("it holds several items of one name".into()),
        other => Error::Failed(other.to_string()),
    }
}
