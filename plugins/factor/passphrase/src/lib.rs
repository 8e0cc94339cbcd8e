//! The `passphrase` factor: scrypt over a passphrase from a prompt or `LPM_PASSPHRASE`.
//!
//! A slot's state is a version byte, log2 of scrypt's N, and the salt.

use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::{
    Context, Descriptor, Error, Prompt, Result, Secret, SecretBytes, Setting, SettingKind, Source,
};
use unicode_normalization::UnicodeNormalization;

const SETTING: &str = "passphrase";
const VARIABLE: &str = "LPM_PASSPHRASE";

const STATE_VERSION: u8 = 1;
const SALT_BYTES: u32 = 16;
/// 128 MiB, with r = 8 and p = 1.
const LOG_N: u8 = 17;
/// 1 GiB. The state is unauthenticated until the key exists, so its cost is bounded first.
const MAX_LOG_N: u8 = 20;

#[derive(Debug)]
pub struct Passphrase;

impl AuthFactor for Passphrase {
    fn describe(&self) -> Descriptor {
        let passphrase = Setting::new(SettingKind::Secret, SETTING, "The passphrase");
        Descriptor::new("A passphrase, typed or taken from LPM_PASSPHRASE")
            .with(passphrase.found_in(Source::Variable(VARIABLE.into())))
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        let passphrase = obtain(context, Prompt::hidden("New passphrase").repeated())?;
        if passphrase.is_empty() {
            return Err(Error::InvalidSetting("the passphrase is empty".into()));
        }
        let salt = context.host.random(SALT_BYTES)?;
        let state = [&[STATE_VERSION, LOG_N], salt.expose()].concat();
        Ok(Enrollment { secret: stretch(&passphrase, LOG_N, salt.expose())?, state })
    }

    fn unlock(&self, context: Context<'_>, state: &[u8]) -> Result<SecretBytes> {
        let [STATE_VERSION, log_n @ ..=MAX_LOG_N, salt @ ..] = state else { return Err(damaged()) };
        stretch(&obtain(context, Prompt::hidden("Passphrase"))?, *log_n, salt)
    }
}

fn obtain(context: Context<'_>, prompt: Prompt) -> Result<Secret> {
    if let Some(given) = context.settings.get(SETTING) {
        return Ok(given.into());
    }
    context.host.prompt(prompt).map_err(|error| match error {
        Error::Unanswered(reason) => Error::Unanswered(format!("{reason}; set {VARIABLE}")),
        other => other,
    })
}

fn stretch(passphrase: &Secret, log_n: u8, salt: &[u8]) -> Result<SecretBytes> {
    // Keyboards differ in how they compose an accented letter.
    let composed = Secret::from(passphrase.expose().nfc().collect::<String>());
    let cost = scrypt::Params::new(log_n, 8, 1).map_err(|_| damaged())?;
    let mut secret = SecretBytes::from(vec![0; 32]);
    scrypt::scrypt(composed.expose().as_bytes(), salt, &cost, secret.expose_mut())
        .expect("scrypt can yield 32 bytes");
    Ok(secret)
}

fn damaged() -> Error {
    Error::Failed("its slot is damaged, or was written by a later lpm".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn composed_and_decomposed_letters_are_one_passphrase() {
        let secret = |text: &str| stretch(&text.into(), 4, b"salt").unwrap();
        assert_eq!(secret("caf\u{e9}"), secret("cafe\u{301}"));
        assert_ne!(secret("caf\u{e9}"), secret("cafe"));
    }
}
