//! One call of a guest: in a fresh store, on a thread of its own, against a clock.
//!
//! The calling thread serves the guest's host calls and keeps the time. So it can give up even on a
//! guest that an epoch cannot interrupt, such as one asleep in WASI.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use lpm_plugin_api::{Error, Host, Result};
use wasmtime::component::{Component, HasSelf, Instance, InstancePre, Linker};
use wasmtime::{Store, Trap};

use super::bindings::imports::Imports;
use super::guest::Guest;
use crate::bounds;

/// The guest's own time in one call. Waiting for a server or for the user does not count.
const MAX_OWN_TIME: Duration = Duration::from_secs(10);
/// After this, the host does nothing more for the call.
const MAX_TOTAL_TIME: Duration = Duration::from_secs(15 * 60);
/// The most that a guest may hand over at once: the largest vault, and some.
const MAX_TRANSFER_BYTES: usize = 64 << 20;

type HostCall = Box<dyn FnOnce(&dyn Host) + Send>;

pub(super) enum Errand {
    Call { waits: bool, call: HostCall },
    Finished,
}

/// Why the host ended a call.
#[derive(Debug, thiserror::Error)]
pub(super) enum Stop {
    #[error("it {0}")]
    Broke(String),
    #[error(transparent)]
    Denied(Error),
}

pub(super) struct Sandbox {
    pub name: String,
    ready: InstancePre<Guest>,
}

impl Sandbox {
    pub fn new(name: &str, component: &Component) -> wasmtime::Result<Self> {
        let engine = component.engine();
        let mut linker = Linker::new(engine);
        Imports::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest| guest)?;
        // Linking WASI takes longer than all the rest, and most guests have no use for it.
        if component.component_type().imports(engine).any(|(import, _)| import.starts_with("wasi:")) {
            wasmtime_wasi::p2::add_to_linker_sync(&mut linker)?;
        }
        Ok(Self { name: name.to_owned(), ready: linker.instantiate_pre(component)? })
    }

    /// With no `host`, a guest that calls it is stopped.
    pub fn run<T: Send + 'static>(
        &self,
        host: Option<&dyn Host>,
        call: impl FnOnce(&mut Store<Guest>, Instance) -> wasmtime::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, errands) = mpsc::channel();
        let (ready, guest) = (self.ready.clone(), Guest::new(host.map(|_| sender.clone())));
        let mut store = Store::new(ready.engine(), guest);
        store.limiter(|guest| guest);
        store.set_epoch_deadline(1);
        store.set_hostcall_fuel(MAX_TRANSFER_BYTES);
        let worker = thread::Builder::new().spawn(move || {
            let result = ready.instantiate(&mut store).and_then(|instance| call(&mut store, instance));
            drop(sender.send(Errand::Finished));
            result
        });
        let worker = worker.map_err(|error| self.stopped(&format!("it could not be started: {error}")))?;

        if let Err(reason) = serve(host, &errands) {
            self.ready.engine().increment_epoch();
            return Err(self.stopped(&reason));
        }
        worker.join().map_err(|_| self.stopped("the engine failed"))?.map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &wasmtime::Error) -> Error {
        match (error.downcast_ref::<Stop>(), error.downcast_ref::<Trap>()) {
            (Some(Stop::Denied(denial)), _) => denial.clone(),
            (Some(stop), _) => self.stopped(&stop.to_string()),
            (_, Some(trap)) => self.stopped(&format!("it crashed ({trap})")),
            _ => self.stopped(&bounds::clip(error.root_cause().to_string())),
        }
    }

    fn stopped(&self, reason: &str) -> Error {
        Error::Broken(format!("plugin \"{}\" was stopped: {reason}", self.name))
    }
}

/// Does the guest's errands until it finishes or its time is up.
fn serve(host: Option<&dyn Host>, errands: &mpsc::Receiver<Errand>) -> Result<(), String> {
    let start = Instant::now();
    let mut deadline = start + MAX_OWN_TIME;
    let out_of_time = || format!("it ran for more than {} seconds", MAX_OWN_TIME.as_secs());
    loop {
        let left = deadline.checked_duration_since(Instant::now()).ok_or_else(out_of_time)?;
        match errands.recv_timeout(left) {
            Err(RecvTimeoutError::Timeout) => return Err(out_of_time()),
            Ok(Errand::Finished) | Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Ok(_) if start.elapsed() > MAX_TOTAL_TIME => {
                return Err(format!("it was not done after {} minutes", MAX_TOTAL_TIME.as_secs() / 60));
            }
            Ok(Errand::Call { waits, call }) => {
                let before = Instant::now();
                if let Some(host) = host {
                    call(host);
                }
                if waits {
                    deadline += before.elapsed();
                }
            }
        }
    }
}
