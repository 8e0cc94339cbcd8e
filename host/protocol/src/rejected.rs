/// Why a record is not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejected {
    #[error("{0}")]
    Malformed(String),
    #[error("the {0} was made for another vault or owner")]
    Misplaced(&'static str),
    #[error("{0} is not what was signed")]
    Altered(String),
    #[error("the section of the environment \"{0}\" is missing")]
    MissingSection(String),
    #[error("{0} was signed by somebody who has no right to")]
    Unauthorised(String),
    #[error("the revision is from before a change of membership, and is not the one that the change pinned")]
    NotPinned,
    #[error("the access list names an entry that is not in the org's chain")]
    OffChain,
    #[error("rollback: {what} is at {offered}, but {seen} has been seen")]
    Rollback { what: String, offered: u32, seen: u32 },
    #[error("fork: {0} differs from the one of the same number that has been seen")]
    Fork(String),
    #[error("{0} does not follow the one before it")]
    OutOfOrder(String),
    /// A chain entry that breaks a rule of membership.
    #[error("{0}")]
    Membership(&'static str),
}

impl Rejected {
    /// Whether a server that was restored from a backup would honestly cause it.
    pub fn may_be_a_restore(&self) -> bool {
        matches!(self, Self::Rollback { .. } | Self::Fork(_) | Self::MissingSection(_))
    }

    /// Fails if `offered` is below `seen`.
    pub fn unless_at_least(what: impl Into<String>, offered: u32, seen: u32) -> Result<(), Self> {
        if offered < seen { Err(Self::Rollback { what: what.into(), offered, seen }) } else { Ok(()) }
    }
}

impl From<serde_json::Error> for Rejected {
    fn from(error: serde_json::Error) -> Self {
        let text = error.to_string();
        Self::Malformed(text.split(" at line ").next().unwrap_or_default().chars().take(200).collect())
    }
}

pub(crate) fn require(condition: bool, otherwise: impl FnOnce() -> Rejected) -> Result<(), Rejected> {
    if condition { Ok(()) } else { Err(otherwise()) }
}
