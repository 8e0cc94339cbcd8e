//! `lpm org`.

mod invite;
mod members;

use clap::Subcommand;
pub use invite::announce_joining;
use lpm_plugin_api::Secret;
use lpm_protocol::chain::Role;
use lpm_protocol::{Email, Slug};
use lpm_sync::{Org, Session};
pub use members::describe_access;
use serde_json::json;

use super::account::{session, step_up};
use crate::app::App;
use crate::failure::Result;
use crate::ui::Table;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Found an org, with you as its owner
    Create {
        /// Its name: lower-case letters, digits and hyphens
        slug: Slug,
    },
    /// Show the orgs that you are in
    #[command(alias = "ls")]
    List,
    /// Show the members, and their access to each vault
    Members { slug: Slug },
    /// Print a one-time code with which somebody joins
    Invite(invite::Invite),
    /// Show the invites that are open
    Invites { slug: Slug },
    /// Withdraw an invite
    #[command(alias = "uninvite")]
    Withdraw {
        slug: Slug,
        /// The id that `lpm org invites` shows, or the code itself
        invite: Secret,
    },
    /// Join an org
    Join {
        /// The invite code; without it, it is asked for
        code: Option<Secret>,
    },
    /// Change a member's role; a lower one rotates the keys of every vault
    SetRole {
        slug: Slug,
        email: Email,
        /// owner, admin, maintainer, member or viewer
        role: Role,
    },
    /// Remove a member, rotate the keys of every vault, and name what they could read
    Remove { slug: Slug, email: Email },
    /// Leave an org
    Leave { slug: Slug },
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        if !matches!(self, Self::List) {
            step_up::require_sharing_key(app, &session)?;
        }
        let open = |slug| Org::open(&session, slug);
        match &self {
            Self::Create { slug } => {
                Org::create(&session, slug)?;
                app.ui.done(
                    &json!({ "org": slug, "role": Role::Owner }),
                    format!("founded {slug}; `lpm env share --org {slug}` publishes a vault to it"),
                )
            }
            Self::List => list(app, &session),
            Self::Members { slug } => members::list(app, &open(slug)?),
            Self::Invite(command) => command.run(app, &open(&command.slug)?),
            Self::Invites { slug } => invite::list(app, &open(slug)?),
            Self::Withdraw { slug, invite } => invite::withdraw(app, &open(slug)?, invite),
            Self::Join { code } => invite::join(app, &session, code.as_ref()),
            Self::SetRole { slug, email, role } => members::set_role(app, &open(slug)?, email, *role),
            Self::Remove { slug, email } if email != session.email() => {
                members::remove(app, &open(slug)?, email)
            }
            Self::Remove { slug, .. } | Self::Leave { slug } => members::leave(app, &open(slug)?),
        }
    }
}

fn list(app: &App, session: &Session<'_>) -> Result {
    let orgs = session.who_am_i()?.organizations;
    if orgs.is_empty() && !app.ui.is_json() {
        app.ui
            .note("you are in no org; `lpm org create SLUG` founds one, and `lpm org join` takes an invite");
        return Ok(());
    }
    let mut table = Table::new(["Org", "Your role"]);
    orgs.iter().for_each(|org| table.row([&org.slug, &org.role]));
    app.ui.report(&json!({ "orgs": orgs }), |out| table.write(out))
}
