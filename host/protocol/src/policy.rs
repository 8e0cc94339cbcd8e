//! Which CI jobs may pull an environment.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use lpm_crypto::{Malformed, as_text};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Place, Record};

/// An owner or admin signs it, so a stolen session can narrow or delete one, and never widen it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Policy {
    /// Random. A server takes each id once, so that an old policy cannot be sent again.
    pub id: String,
    pub place: Place,
    pub environment: String,
    pub provider: Provider,
    /// Numeric ids are unique only for one issuer.
    pub issuer: String,
    /// The repository's or project's numeric id. Names can be given up and taken by others.
    pub subject_id: u64,
    /// Its name, for people.
    pub repository: String,
    /// Whether jobs decrypt with a CI key, in place of the server with an escrowed key.
    pub ci_key: bool,
    pub rules: Rules,
}

impl Record for Policy {
    const LABEL: &'static str = "lpm/oidc-policy/v1";
    const NAME: &'static str = "OIDC policy";
}

/// Whatever is not named here is denied.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Rules {
    /// Patterns, in which `*` stops at a slash and `**` does not.
    pub allowed_branches: BTreeSet<String>,
    pub allowed_tags: BTreeSet<String>,
    /// GitHub's `event_name`, or GitLab's `pipeline_source`.
    pub allowed_events: BTreeSet<String>,
    /// Paths in the repository. With none, any workflow may.
    pub allowed_workflows: BTreeSet<String>,
    pub allow_forks: bool,
}

impl Rules {
    /// Whether these admit no job that `wider` does not.
    pub fn are_within(&self, wider: &Self) -> bool {
        let workflows = &self.allowed_workflows;
        self.allowed_branches.is_subset(&wider.allowed_branches)
            && self.allowed_tags.is_subset(&wider.allowed_tags)
            && self.allowed_events.is_subset(&wider.allowed_events)
            && (wider.allowed_workflows.is_empty()
                || (!workflows.is_empty() && workflows.is_subset(&wider.allowed_workflows)))
            && (wider.allow_forks || !self.allow_forks)
    }
}

/// GitHub's events that run in the repository on behalf of a fork or a stranger. No claim tells
/// such a run from a member's, so they need `allow_forks` as well as being named.
pub const OUTSIDER_EVENTS: [&str; 3] = ["pull_request_target", "workflow_run", "issue_comment"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Provider {
    Github,
    Gitlab,
}

impl fmt::Display for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Github => "github",
            Self::Gitlab => "gitlab",
        })
    }
}

impl FromStr for Provider {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        [Self::Github, Self::Gitlab]
            .into_iter()
            .find(|it| it.to_string() == text)
            .ok_or(Malformed("provider (github or gitlab)"))
    }
}

as_text!(Provider);
