use std::rc::Rc;
use std::time::{SystemTime, UNIX_EPOCH};

use lpm_plugin_api::http::{Request, Response};
use lpm_plugin_api::{Error, Host, Level, Prompt, Result, Secret, SecretBytes};

use crate::Console;
use crate::courier::{Courier, Event};
use crate::gate::Gate;

const MAX_RANDOM_BYTES: u32 = 64 << 10;

/// The host as one plugin sees it.
pub(crate) struct PluginHost {
    plugin: String,
    console: Rc<dyn Console>,
    courier: Courier,
}

impl PluginHost {
    pub(crate) fn new(plugin: &str, console: Rc<dyn Console>, gate: Gate) -> Self {
        Self { plugin: plugin.to_owned(), console, courier: Courier::new(gate) }
    }

    fn tell(&self, event: Event) {
        match event {
            Event::Progress { done, total } => self.console.progress(done as u64, total as u64),
            Event::Waiting(wait) => {
                let level = if wait.as_secs() < 3 { Level::Debug } else { Level::Info };
                self.log(level, &format!("waiting {:.0} s, as the server asks", wait.as_secs_f32()));
            }
        }
    }
}

impl Host for PluginHost {
    fn http(&self, request: Request) -> Result<Response> {
        self.courier.send(request, &|event| self.tell(event))
    }

    fn http_batch(&self, requests: Vec<Request>) -> Vec<Result<Response>> {
        self.courier.send_all(requests, &|event| self.tell(event))
    }

    fn prompt(&self, prompt: Prompt) -> Result<Secret> {
        self.console.prompt(&self.plugin, &prompt)
    }

    fn now_millis(&self) -> u64 {
        now_millis()
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        random(length)
    }

    fn log(&self, level: Level, message: &str) {
        self.console.log(&self.plugin, level, message);
    }

    fn progress(&self, done: u32, total: u32) {
        self.console.progress(done.into(), total.into());
    }
}

pub(crate) fn now_millis() -> u64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    u64::try_from(elapsed.as_millis()).unwrap_or(u64::MAX)
}

pub(crate) fn random(length: u32) -> Result<SecretBytes> {
    if length > MAX_RANDOM_BYTES {
        return Err(Error::Denied(format!(
            "a plugin may draw at most {MAX_RANDOM_BYTES} random bytes at once"
        )));
    }
    let mut bytes = SecretBytes::from(vec![0; length as usize]);
    lpm_crypto::fill_random(bytes.expose_mut());
    Ok(bytes)
}
