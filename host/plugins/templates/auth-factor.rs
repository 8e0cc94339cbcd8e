//! An auth factor that opens the vault for whoever holds a long random token.

use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::{Context, Descriptor, Error, Prompt, Result, SecretBytes, Setting, SettingKind};

/// lpm does no stretching, so the secret itself must be too long to guess.
const MIN_TOKEN_BYTES: usize = 32;

struct Plugin;

lpm_plugin_api::export_auth_factor!(Plugin);

impl AuthFactor for Plugin {
    fn describe(&self) -> Descriptor {
        let token = Setting::new(SettingKind::Secret, "token", "A random token");
        Descriptor::new("A long random token").with(token.variable("PLUGIN_NAME_TOKEN"))
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        let salt = context.host.random(16)?.expose().to_vec();
        Ok(Enrollment { secret: self.unlock(context, &salt)?, state: salt })
    }

    /// A wrong token needs no check here: lpm notices when the slot stays shut.
    fn unlock(&self, context: Context<'_>, salt: &[u8]) -> Result<SecretBytes> {
        let token = match context.settings.get("token") {
            Some(token) => token.into(),
            None => context.host.prompt(Prompt::hidden("Token"))?,
        };
        if token.len() < MIN_TOKEN_BYTES {
            return Err(Error::Unauthorized("the token is too short; try `openssl rand -hex 32`".into()));
        }
        Ok([salt, token.expose().as_bytes()].concat().into())
    }
}
