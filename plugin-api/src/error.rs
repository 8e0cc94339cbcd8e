use std::fmt;

/// The result of a plugin's or the host's call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The text is shown to the user, so it must never quote a secret or a reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// A setting is missing or makes no sense.
    InvalidSetting(String),
    /// A credential or passphrase was refused.
    Unauthorized(String),
    /// What the settings name does not exist.
    NotFound(String),
    /// The service or device could not be reached. Trying later may help.
    Unavailable(String),
    /// Somebody else wrote first, and nothing was changed.
    Conflict,
    /// The host refused the plugin something that it was not granted.
    Denied(String),
    /// A question could not be asked, as there is no terminal, or the user gave no answer.
    Unanswered(String),
    /// The plugin itself broke: it trapped, ran out of time or memory, or did not load.
    /// Only the host reports this.
    Broken(String),
    /// Anything else.
    Failed(String),
}

impl Error {
    /// The error for a setting that has no value. Where it can, the host asks for one and tries again.
    pub fn missing(setting: &str) -> Self {
        Self::InvalidSetting(format!("the setting \"{setting}\" is missing"))
    }

    /// The same kind of error, with its text changed.
    #[must_use]
    pub fn map_text(mut self, change: impl FnOnce(String) -> String) -> Self {
        match &mut self {
            Self::Conflict => {}
            Self::InvalidSetting(text)
            | Self::Unauthorized(text)
            | Self::NotFound(text)
            | Self::Unavailable(text)
            | Self::Denied(text)
            | Self::Unanswered(text)
            | Self::Broken(text)
            | Self::Failed(text) => *text = change(std::mem::take(text)),
        }
        self
    }

    /// Whether the next request to the same service would fail in the same way.
    pub fn affects_every_request(&self) -> bool {
        matches!(self, Self::Unauthorized(_) | Self::Unavailable(_) | Self::Denied(_))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Conflict => f.write_str("somebody else changed it at the same time"),
            Self::InvalidSetting(reason)
            | Self::Unauthorized(reason)
            | Self::NotFound(reason)
            | Self::Unavailable(reason)
            | Self::Denied(reason)
            | Self::Unanswered(reason)
            | Self::Broken(reason)
            | Self::Failed(reason) => f.write_str(reason),
        }
    }
}

impl std::error::Error for Error {}
