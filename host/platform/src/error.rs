use crate::Note;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{platform}: {error}")]
    Plugin { platform: String, error: lpm_plugin_api::Error },
    #[error("{platform} would not take this push, so nothing was written:{}", bullets(refusals))]
    Refused { platform: String, refusals: Vec<Note> },
    #[error("{0} changed while the plan was waiting for an answer, so nothing was written")]
    PlanOutdated(String),
    #[error("this project has no connection to {platform}{}", if others.is_empty() { "" } else { " like that" })]
    NotConnected { platform: String, others: Vec<String> },
    #[error("this project has {} connections to {platform}", choices.len())]
    Ambiguous { platform: String, choices: Vec<String> },
    #[error("a label is 1 to 64 letters, digits, dots, hyphens or underscores")]
    BadLabel,
    #[error(transparent)]
    BadPattern(#[from] globset::Error),
    #[error(transparent)]
    Vault(#[from] lpm_vault::Error),
}

fn bullets(notes: &[Note]) -> String {
    notes.iter().map(|note| format!("\n  {note}")).collect()
}
