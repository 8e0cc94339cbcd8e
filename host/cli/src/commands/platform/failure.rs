use lpm_platform::Error;
use lpm_plugin_api::Error as PluginError;

use crate::failure::Failure;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let hint = match &error {
            Error::Plugin { platform, error: PluginError::Unauthorized(_) } => {
                let name = platform.split(' ').next().unwrap_or_default();
                Some(format!("`lpm platform connect {name}` checks and stores another credential"))
            }
            Error::Plugin { error: PluginError::Unavailable(_), .. } => Some("try again later".into()),
            Error::Refused { .. } => Some("change those values, or leave them out with --except NAME".into()),
            Error::PlanOutdated(_) => Some("run it again to see a new plan".into()),
            Error::NotConnected { platform, others } if others.is_empty() => {
                Some(format!("`lpm platform connect {platform}` makes one"))
            }
            Error::NotConnected { others: flags, .. } | Error::Ambiguous { choices: flags, .. } => {
                Some(format!("choose one with {}", flags.join(" or ")))
            }
            _ => None,
        };
        match error {
            Error::Vault(error) => error.into(),
            Error::BadLabel | Error::BadPattern(_) => Self::usage(error),
            _ => Self::new(error).code("platform").maybe_hint(hint),
        }
    }
}
