use lpm_plugins::Error;

use super::author::BUILD;
use crate::failure::Failure;

const DIGEST: &str = "`sha256sum plugin.toml plugin.wasm | sha256sum` gives the digest; for a native plugin, name its library second";

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let hints: Vec<String> = match &error {
            Error::Missing { file, .. } if file == "plugin.wasm" => {
                vec![format!("build a Rust plugin with `{BUILD}`")]
            }
            Error::DigestNeeded => vec!["give --sha256 with the digest that its author publishes".into()],
            Error::DigestDiffers { .. } => vec![DIGEST.into()],
            Error::NativeNotAllowed(_) => {
                vec!["if you trust it, give both --allow-native and --sha256".into(), DIGEST.into()]
            }
            Error::OtherKind { name, .. } => vec![format!("`lpm plugin remove {name}` first")],
            Error::NotInstalled(_) => vec!["`lpm plugin list` shows the plugins".into()],
            Error::HoldsVault { .. } => {
                vec!["run `lpm storage move file` in that vault's project first".into()]
            }
            Error::IsDefaultStorage(_) => {
                vec!["change `storage` in config.toml, or LPM_STORAGE, first".into()]
            }
            Error::HoldsLastSlot(_) => {
                vec!["enrol another factor first, as with `lpm factor add passphrase`".into()]
            }
            _ => Vec::new(),
        };
        match error {
            Error::Vault(error) => error.into(),
            _ => hints.into_iter().fold(Self::new(error).code("plugin"), Self::hint),
        }
    }
}
