//! A project that is connected to a stand-in.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard};

use lpm_test_support::http::{Reply, Request, Server};
use lpm_test_support::{Cmd, Outcome, Sandbox, sandbox};
use serde_json::{Value, json};

pub const TOKEN: &str = "7|right-token";

pub type Held = BTreeMap<String, String>;

/// A platform, as the contract suite sees it.
pub trait Peer: Default + Send + 'static {
    const NAME: &str;
    /// The settings that name the place that [`held`](Self::held) shows.
    const FLAGS: &str;
    const TOKEN_VARIABLE: &str;
    const IS_READABLE: bool = true;
    /// Whether any number of new keys take one write request.
    const BATCHES: bool = true;

    fn handle(&mut self, request: &Request) -> Reply;
    fn held(&self) -> Held;
    /// Sets a value as somebody else would.
    fn put(&mut self, name: &str, value: &str);

    fn is_write(request: &Request) -> bool {
        request.method != "GET"
    }

    /// Gives the machine whatever else the platform needs.
    fn prepare(&self, _: &mut Sandbox) {}

    /// What the platform makes of a value, or `None` if it takes no such value.
    fn keeps(value: &str) -> Option<&str> {
        Some(value)
    }
}

type Fault<P> = Box<dyn FnMut(&mut P, &Request) -> Option<Reply> + Send>;

pub struct Rig<P> {
    pub sandbox: Sandbox,
    pub server: Server,
    peer: Arc<Mutex<P>>,
    fault: Arc<Mutex<Option<Fault<P>>>>,
}

impl<P: Peer> Rig<P> {
    pub fn new() -> Self {
        let (peer, fault) = (Arc::<Mutex<P>>::default(), Arc::<Mutex<Option<Fault<P>>>>::default());
        let mut sandbox = sandbox!();
        peer.lock().unwrap().prepare(&mut sandbox);
        let shared = (peer.clone(), fault.clone());
        let server = Server::start(move |request| {
            let mut peer = shared.0.lock().unwrap();
            let instead = shared.1.lock().unwrap().as_mut().and_then(|fault| fault(&mut peer, request));
            instead.unwrap_or_else(|| peer.handle(request))
        });
        Self { sandbox, server, peer, fault }
    }

    /// Connected in the usual way, with these values stored.
    pub fn with(values: &[(&str, &str)]) -> Self {
        Self::connected(P::FLAGS, values)
    }

    pub fn connected(flags: &str, values: &[(&str, &str)]) -> Self {
        let rig = Self::new();
        rig.store(values);
        rig.connect(flags).ok();
        rig.server.take_requests();
        rig
    }

    pub fn connect(&self, flags: &str) -> Cmd {
        self.platform("connect", &format!("--url {} {flags}", self.server.url()))
            .env(P::TOKEN_VARIABLE, TOKEN)
    }

    pub fn store(&self, values: &[(&str, &str)]) {
        if !values.is_empty() {
            self.sandbox.write(self.scratch("values.json"), json!(held(values)).to_string());
            self.lpm("env import --overwrite").arg(self.scratch("values.json")).ok();
        }
    }

    pub fn platform(&self, verb: &str, flags: &str) -> Cmd {
        self.lpm(&format!("platform {verb} {} {flags}", P::NAME))
    }

    #[track_caller]
    pub fn push(&self, flags: &str) -> Outcome {
        self.platform("push", flags).arg("--yes").ok()
    }

    #[track_caller]
    pub fn push_fails(&self, flags: &str, reason: &str) -> Outcome {
        self.platform("push", flags).arg("--yes").fails(reason)
    }

    /// Of the first connection.
    #[track_caller]
    pub fn status(&self) -> Value {
        self.json("platform status")["connections"][0]["status"].clone()
    }

    pub fn peer(&self) -> MutexGuard<'_, P> {
        self.peer.lock().unwrap()
    }

    pub fn held(&self) -> Held {
        self.peer().held()
    }

    /// The write requests since requests were last looked at.
    pub fn writes(&self) -> Vec<Request> {
        self.server.take_requests().into_iter().filter(P::is_write).collect()
    }

    /// Lets `fault` answer in the peer's place, whenever it gives a reply.
    pub fn intercept(&self, fault: impl FnMut(&mut P, &Request) -> Option<Reply> + Send + 'static) {
        *self.fault.lock().unwrap() = Some(Box::new(fault));
    }

    pub fn mend(&self) {
        self.intercept(|_, _| None);
    }
}

impl<P> Deref for Rig<P> {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

pub fn held(values: &[(&str, &str)]) -> Held {
    values.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

/// The text of a JSON string.
#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
