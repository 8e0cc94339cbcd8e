//! What a scenario can ask for outside the browser. `stage.mjs` is the other end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{Pty, repository, sandbox};
use serde_json::{Value, json};

use crate::world::{Machine, World, totp};

pub struct Stage {
    pub world: World,
    machines: Mutex<BTreeMap<String, Arc<Machine>>>,
    terminal: Mutex<Option<Pty>>,
}

impl Stage {
    pub fn new(world: World) -> Arc<Self> {
        Arc::new(Self { world, machines: Mutex::default(), terminal: Mutex::default() })
    }

    pub fn play(self: &Arc<Self>, scenario: &str, variables: &[(&str, &str)]) {
        // Weak, so that the server stops when the test ends, whenever the door's thread does.
        let stage = Arc::downgrade(self);
        let door = Server::start(move |request| {
            Reply::json(200, stage.upgrade().unwrap().act(&request.target, &request.json()))
        });
        let sandbox = sandbox!();
        let node = sandbox.program("node").arg(repository("tests/dashboard/needs_browser").join(scenario));
        let node = variables.iter().fold(node, |node, (name, value)| node.env(name, value));
        let screenshots = std::env::var_os("LPM_SCREENSHOTS").unwrap_or_default();
        node.env("SERVER", self.world.url())
            .env("STAGE", door.url())
            .env("LPM_SCREENSHOTS", screenshots)
            .ok();
    }

    /// It is blank when it is first asked for.
    pub fn machine(&self, name: &str) -> Arc<Machine> {
        self.machines
            .lock()
            .unwrap()
            .entry(name.into())
            .or_insert_with(|| self.world.blank(name).into())
            .clone()
    }

    fn act(&self, action: &str, arguments: &Value) -> Value {
        let text = |index: usize| arguments[index].as_str().unwrap_or_default();
        let mut terminal = self.terminal.lock().unwrap();
        match action {
            "/run" => json!(self.machine(text(0)).lpm(text(1)).stdin(text(2)).ok().stdout.trim()),
            "/write" => json!(self.machine(text(0)).write(text(1), text(2))),
            "/read" => json!(self.machine(text(0)).read(text(1))),
            "/open" => json!(terminal.replace(self.machine(text(0)).lpm(text(1)).pty()).is_some()),
            "/expect" => json!(terminal.as_mut().unwrap().expect(text(0)).screen()),
            "/answer" => json!(terminal.as_mut().unwrap().answer(text(0), text(1)).screen()),
            "/exits" => json!(terminal.take().unwrap().exits(text(0).parse().unwrap())),
            "/sql" => json!(self.world.sql(text(0))),
            "/totp" => json!(totp(text(0), text(1).parse().unwrap())),
            _ => panic!("no action {action}"),
        }
    }
}
