//! Plans: an operator's way to decide who may use what.

use axum::http::StatusCode;
use clap::ValueEnum;

use crate::error::{ApiError, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Plan {
    /// The local vault alone
    Free,
    /// Personal sync, CI and platform status
    Pro,
    /// Everything
    Org,
}

#[derive(Clone, Copy, Debug)]
pub enum Feature {
    Sync,
    Ci,
    Platforms,
    Orgs,
}

impl Plan {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Free => "free",
            Self::Pro => "pro",
            Self::Org => "org",
        }
    }

    /// A name that this server does not know allows nothing.
    pub fn from_stored(name: &str) -> Self {
        Self::from_str(name, false).unwrap_or(Self::Free)
    }

    pub fn require(self, feature: Feature) -> Result<()> {
        let (needed, refusal) = match feature {
            Feature::Sync => (Self::Pro, "Vault sync requires a Pro or Org plan"),
            Feature::Ci => (Self::Pro, "OIDC pulls in CI require a Pro or Org plan"),
            Feature::Platforms => (Self::Pro, "Platform integrations require a Pro or Org plan"),
            Feature::Orgs => (Self::Org, "Org sharing requires an Org plan"),
        };
        if self >= needed {
            return Ok(());
        }
        Err(ApiError::new(StatusCode::FORBIDDEN, "plan_required", refusal)
            .hint("the server's operator sets plans, with `lpm-server user set-plan`"))
    }
}
