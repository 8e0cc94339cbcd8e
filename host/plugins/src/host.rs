use std::rc::Rc;
use std::time::{SystemTime, UNIX_EPOCH};

use lpm_plugin_api::http::{Request, Response};
use lpm_plugin_api::{Error, Host, Level, Prompt, Result, Secret, SecretBytes};

use crate::Console;

const MAX_RANDOM_BYTES: u32 = 64 << 10;

/// The host as one plugin sees it.
pub(crate) struct PluginHost {
    plugin: String,
    console: Rc<dyn Console>,
}

impl PluginHost {
    pub(crate) fn new(plugin: &str, console: Rc<dyn Console>) -> Self {
        Self { plugin: plugin.to_owned(), console }
    }
}

impl Host for PluginHost {
    fn http(&self, _: Request) -> Result<Response> {
        Err(Error::Denied(format!("plugin \"{}\" was granted no hosts", self.plugin)))
    }

    fn prompt(&self, prompt: Prompt) -> Result<Secret> {
        self.console.prompt(&self.plugin, &prompt)
    }

    fn now_millis(&self) -> u64 {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        u64::try_from(elapsed.as_millis()).unwrap_or(u64::MAX)
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        if length > MAX_RANDOM_BYTES {
            return Err(Error::Denied(format!(
                "a plugin may draw at most {MAX_RANDOM_BYTES} random bytes at once"
            )));
        }
        let mut bytes = SecretBytes::from(vec![0; length as usize]);
        lpm_crypto::fill_random(bytes.expose_mut());
        Ok(bytes)
    }

    fn log(&self, level: Level, message: &str) {
        self.console.log(&self.plugin, level, message);
    }
}
