use lpm_protocol::wire::{Problem, SIGNATURE_HEADER};
use lpm_protocol::{Email, Rejected, Slug};

use crate::vault::Conflict;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Vault(#[from] lpm_vault::Error),
    #[error(transparent)]
    Platform(#[from] lpm_platform::Error),
    #[error(transparent)]
    Http(#[from] lpm_http::Error),

    #[error("the server refused ({status} {}): {}", problem.code, problem.error)]
    Refused { status: u16, problem: Box<Problem> },
    #[error("the server's answer {0} {SIGNATURE_HEADER} header, so it was not used")]
    Unsigned(&'static str),
    #[error("the server's answer is not the one to this request, so it was not used")]
    Replayed,
    #[error("refused what the server sent: {0}")]
    Rejected(#[from] Rejected),
    /// Our own change breaks a rule, and was not sent.
    #[error("{0}")]
    NotAllowed(Rejected),

    #[error("no server is set up on this machine")]
    NoServer,
    #[error("you are not signed in to {0}")]
    SignedOut(String),
    #[error("this machine does not hold the account's keys")]
    NoKeys,
    #[error("the {0} is wrong")]
    WrongSecret(&'static str),
    #[error("the server has another sharing key on file for you than the one that your identity signed")]
    RotationRequired,
    #[error("the server no longer has the identity that this machine knows for the account")]
    OtherIdentity,
    #[error("the code was not approved: {0}")]
    NotApproved(&'static str),
    #[error("the browser was not paired: {0}")]
    Pairing(&'static str),

    #[error("that is not an invite code, or part of it is missing")]
    BadInviteCode,
    #[error("there is no open invite {0}")]
    UnknownInvite(String),
    #[error("{email} is not a member of {org}")]
    NotAMember { email: Email, org: Slug },
    #[error("this needs an owner or admin of {0}")]
    NeedsAdmin(Slug),

    #[error("the server does not have this vault")]
    NotPublished { org: Option<Slug> },
    #[error("lpm.json says that {0} has this vault, and the server says that it does not")]
    Vanished(Slug),
    #[error("what {writer} wrote to the environment \"{environment}\" cannot be read")]
    DamagedSection { environment: String, writer: String },
    #[error("there is nothing to push, as the vault is empty")]
    NothingToPush,
    #[error(
        "VaultConflictError: the server has version {server}, with changes that this machine has not pulled"
    )]
    Behind { server: u32 },
    #[error("{}", describe(conflicts, *forked))]
    Conflicts { conflicts: Vec<Conflict>, forked: bool },
    #[error("this vault's keys have not been shared with you")]
    NeedsShare,
    #[error("the org's membership changed, and nobody can write to this vault until its keys are rotated")]
    Frozen,
    #[error("you may read but not change {}", .0.join(", "))]
    ReadOnly(Vec<String>),
    #[error(
        "the server holds this vault in upstream's 0.6x format, which anybody with the session token could have forged"
    )]
    Legacy,
    #[error(
        "the 0.6x vault opens neither under this machine's stored wrapping key nor under the one from this session's token"
    )]
    LegacyKey,

    #[error("the server's copy of the vault has no environment \"{0}\"")]
    NoSuchEnvironment(String),
    #[error("the GitHub runner gave no OIDC token (status {0})")]
    Runner(u16),
    #[error("the policy keeps the server blind, so the job needs its CI key")]
    NeedsCiKey,
    #[error("that is not a CI key, or part of it is missing")]
    BadCiKey,
    #[error("the CI key is for another vault or environment")]
    CiKeyMismatch,
    #[error("the CI key was replaced or disabled")]
    RevokedCiKey,

    #[error("there is no cloud key {0}")]
    UnknownCloudKey(String),
    #[error("the cloud key {0} was revoked")]
    RevokedCloudKey(String),
    #[error("the cloud key {0} cannot be decrypted: it is damaged, or is not this account's")]
    UndecryptableCloudKey(String),
}

impl Error {
    /// The server's error code, if it is the server that refused.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Refused { problem, .. } => Some(&problem.code),
            _ => None,
        }
    }

    pub fn is(&self, code: &str) -> bool {
        self.code() == Some(code)
    }
}

impl From<lpm_fs::Error> for Error {
    fn from(error: lpm_fs::Error) -> Self {
        Self::Vault(error.into())
    }
}

/// Something that should have opened, and did not.
pub(crate) fn altered(what: impl Into<String>) -> Error {
    Rejected::Altered(what.into()).into()
}

fn describe(conflicts: &[Conflict], forked: bool) -> String {
    const SHOWN: usize = 50;
    let cause = match forked {
        true => {
            "the server's history does not descend from this machine's (a fork, or a restore), so every difference is a conflict"
        }
        false => "these were changed both here and on the server",
    };
    let lines: String = conflicts.iter().take(SHOWN).map(|conflict| format!("\n  {conflict}")).collect();
    let more = conflicts
        .len()
        .checked_sub(SHOWN)
        .filter(|more| *more > 0)
        .map(|more| format!("\n  and {more} more"));
    format!("{cause}; nothing was changed:{lines}{}", more.unwrap_or_default())
}
