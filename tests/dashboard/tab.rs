//! A browser's session, as bare requests.

use lpm_crypto::{PairingKey, PairingPublic};
use lpm_test_support::http::Reply;
use lpm_test_support::wait_until;
use serde_json::{Value, json};

use crate::world::{Machine, PASSWORD, World};

pub struct Tab<'a> {
    world: &'a World,
    pub cookies: Vec<String>,
    pub csrf: String,
}

impl<'a> Tab<'a> {
    pub fn sign_in(world: &'a World, person: &Machine) -> Self {
        let mut tab = Self { world, cookies: Vec::new(), csrf: String::new() };
        tab.take_cookie(
            "POST /api/auth/browser/login",
            json!({ "email": person.email, "password": PASSWORD }),
        );
        tab.csrf = tab.page("/dashboard").split("data-csrf=\"").nth(1).unwrap()[..64].to_owned();
        tab
    }

    pub fn send(&self, route: &str, body: Value) -> Reply {
        let (method, target) = route.split_once(' ').unwrap();
        let headers = [("cookie", &*self.cookies.join("; ")), ("x-lpm-csrf", &self.csrf)];
        self.world.server.call(method, target, &headers, &body)
    }

    /// The code of the refusal, or nothing.
    pub fn refusal(&self, route: &str, body: Value) -> String {
        let reply = self.send(route, body);
        reply.value()["code"].as_str().filter(|_| reply.status != 200).unwrap_or_default().to_owned()
    }

    pub fn page(&self, path: &str) -> String {
        String::from_utf8(self.send(&format!("GET {path}"), Value::Null).body).unwrap()
    }

    /// Gives the whole `Set-Cookie` line.
    pub fn take_cookie(&mut self, route: &str, body: Value) -> String {
        let line = self.send(route, body).headers["set-cookie"].clone();
        self.cookies.push(line.split(';').next().unwrap().to_owned());
        line
    }

    pub fn step_up(&mut self) -> String {
        self.take_cookie("POST /api/auth/step-up", json!({ "password": PASSWORD }))
    }

    /// A pairing code, and the key that was committed to.
    pub fn new_code(&self) -> (String, PairingPublic) {
        let key = PairingKey::generate().public();
        let created = self
            .send("POST /api/vault/pair", json!({ "commitment": key.commitment(), "deviceLabel": "Desk" }));
        (created.value()["code"].as_str().unwrap().to_owned(), key)
    }

    pub fn state(&self, code: &str) -> Value {
        self.send(&format!("GET /api/vault/pair/{code}"), Value::Null).value()
    }

    /// Waits for the terminal's key first.
    pub fn reveal(&self, code: &str, key: PairingPublic) {
        wait_until("the terminal offers its key", || self.state(code)["cliPublicKey"].is_string());
        assert_eq!(
            self.refusal(&format!("POST /api/vault/pair/{code}/reveal"), json!({ "publicKey": key })),
            ""
        );
    }

    /// Goes through all of it, and gives the code.
    pub fn pair(&mut self, machine: &Machine) -> String {
        self.step_up();
        let (code, key) = self.new_code();
        let mut terminal = machine.lpm(&format!("env pair {code} --yes")).pty();
        self.reveal(&code, key);
        assert!(terminal.exits(0).contains("--yes forgoes comparing the match number"));
        assert_eq!(self.refusal(&format!("POST /api/vault/pair/{code}/consume"), Value::Null), "");
        code
    }
}
