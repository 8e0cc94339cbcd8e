//! Keeping secrets out of what a plugin, or the platform behind it, has to say.

use lpm_plugin_api::http::{Request, Response};
use lpm_plugin_api::{Host, Level, Prompt, Result, Secret, SecretBytes};

/// Shorter values, such as `true`, are too likely to be ordinary words of a message.
const MIN_BYTES: usize = 6;

/// A host whose log, like [`Redactor::scrub`], never shows one of the given secrets.
pub(crate) struct Redactor<'a> {
    host: &'a dyn Host,
    secrets: Vec<Secret>,
}

impl<'a> Redactor<'a> {
    pub fn new<'s>(host: &'a dyn Host, secrets: impl Iterator<Item = &'s str>) -> Self {
        let mut forms = Vec::new();
        for secret in secrets.map(str::trim).filter(|secret| secret.len() >= MIN_BYTES) {
            let quoted = Secret::from(serde_json::to_string(secret).unwrap_or_default());
            forms.extend(
                quoted.expose().get(1..quoted.len() - 1).filter(|form| *form != secret).map(Secret::from),
            );
            forms.push(secret.into());
        }
        // Longest first, or one secret inside another would leave the rest of it showing.
        forms.sort_by_key(|form: &Secret| std::cmp::Reverse(form.len()));
        Self { host, secrets: forms }
    }

    pub fn scrub(&self, text: &str) -> String {
        let found = self.secrets.iter().filter(|secret| text.contains(secret.expose()));
        found.fold(text.to_owned(), |text, secret| text.replace(secret.expose(), "[REDACTED]"))
    }
}

impl Host for Redactor<'_> {
    fn http(&self, request: Request) -> Result<Response> {
        self.host.http(request)
    }

    fn http_batch(&self, requests: Vec<Request>) -> Vec<Result<Response>> {
        self.host.http_batch(requests)
    }

    fn prompt(&self, prompt: Prompt) -> Result<Secret> {
        self.host.prompt(Prompt { question: self.scrub(&prompt.question), ..prompt })
    }

    fn now_millis(&self) -> u64 {
        self.host.now_millis()
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        self.host.random(length)
    }

    fn log(&self, level: Level, message: &str) {
        self.host.log(level, &self.scrub(message));
    }

    fn progress(&self, done: u32, total: u32) {
        self.host.progress(done, total);
    }
}
