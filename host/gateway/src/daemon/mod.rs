//! The gateway: the key store over HTTP, for paired browsers.

mod caller;
mod gate;
mod presence;
mod reply;
mod routes;
mod throttle;
mod web;

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};

pub use presence::{Running, running};
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;

use self::presence::{Identity, Presence};
use self::throttle::Throttle;
use crate::listen::{self, Listener, Tls};
use crate::passphrase::{Need, Passphrases, Unlock};
use crate::{AllowList, Error, KeyStore, Pairings, Reach, Result, Setup};

pub const DEFAULT_PORT: u16 = 38080;
const VERSION: &str = concat!("lpm-gateway/", env!("CARGO_PKG_VERSION"));
/// Each scrypt takes a core and 32 MiB.
const DERIVATIONS_AT_ONCE: usize = 2;
/// Enough for the derivations and for short file reads beside them.
const BLOCKING_THREADS: usize = 8;

#[derive(Debug)]
pub struct Options {
    pub address: SocketAddr,
    /// Consent to an address beyond loopback.
    pub keys_only: bool,
    pub tls: Option<Tls>,
}

/// A gateway that holds its port and has yet to answer.
#[derive(Debug)]
pub struct Gateway {
    listener: Listener,
    state: Arc<State>,
    messages: mpsc::Receiver<Message>,
    _presence: Presence,
    runtime: Runtime,
}

#[derive(Debug)]
struct State {
    keys: KeyStore,
    pairings: Pairings,
    allow_list: AllowList,
    scheme: &'static str,
    identity: Identity,
    throttle: Throttle,
    derivations: Arc<Semaphore>,
    keeper: RemoteKeeper,
}

/// Asks the thread that runs the gateway, since the vault's store cannot leave that thread.
#[derive(Clone, Debug)]
struct RemoteKeeper(mpsc::Sender<Message>);

enum Message {
    Unlock(Need, mpsc::Sender<Result<Passphrases>>),
    Stopped(Result<(), listen::Error>),
}

impl Gateway {
    pub fn bind(setup: &Setup, options: Options) -> Result<Self> {
        let reach = Reach::of(options.address.ip());
        if reach == Reach::Network && !options.keys_only {
            return Err(Error::BeyondLoopback(options.address.ip()));
        }
        // The audit log lives there, and refusals are logged before there is any key.
        lpm_fs::create_folder(&setup.keys_folder)?;
        let (sender, messages) = mpsc::channel();
        let state = Arc::new(State {
            keys: setup.keys(),
            pairings: setup.pairings(),
            allow_list: AllowList::new(reach, &setup.extra_origins, &setup.extra_hosts)?,
            scheme: if options.tls.is_some() { "https" } else { "http" },
            identity: Identity::load_or_create(&setup.gateway_folder)?,
            throttle: Throttle::new(),
            derivations: Arc::new(Semaphore::new(DERIVATIONS_AT_ONCE)),
            keeper: RemoteKeeper(sender),
        });
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .max_blocking_threads(BLOCKING_THREADS)
            .enable_all()
            .build()
            .map_err(listen::Error::from)?;
        let listener = runtime.block_on(Listener::bind(options.address, options.tls))?;
        let presence = Presence::announce(&setup.gateway_folder, listener.url())?;
        Ok(Self { listener, state, messages, _presence: presence, runtime })
    }

    pub fn url(&self) -> &str {
        self.listener.url()
    }

    /// Serves until SIGINT or SIGTERM. `unlock` is only ever called on this thread.
    pub fn run(self, unlock: &dyn Unlock) -> Result<()> {
        let sender = self.state.keeper.0.clone();
        let server = self.listener.serve(routes::router(self.state));
        self.runtime.spawn(async move { sender.send(Message::Stopped(server.await)).is_ok() });
        let outcome = loop {
            match self.messages.recv() {
                Ok(Message::Unlock(need, answer)) => drop(answer.send(unlock.passphrases(need))),
                Ok(Message::Stopped(outcome)) => break outcome.map_err(Error::from),
                Err(_) => break Err(Error::ShuttingDown),
            }
        };
        // Work that outlasts the grace period is abandoned, which is safe because writes are atomic.
        self.runtime.shutdown_background();
        outcome
    }
}

impl Unlock for RemoteKeeper {
    fn passphrases(&self, need: Need) -> Result<Passphrases> {
        let (answerer, answer) = mpsc::channel();
        self.0.send(Message::Unlock(need, answerer)).map_err(|_| Error::ShuttingDown)?;
        answer.recv().map_err(|_| Error::ShuttingDown)?
    }
}
