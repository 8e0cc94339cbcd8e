//! From flags to a remote.

use clap::Args;
use lpm_protocol::Slug;
use lpm_sync::vault::{Floor, LastRemote};
use lpm_sync::{Org, Remote};
use lpm_vault::{Project, Vault};

use crate::app::App;
use crate::commands::account::{session_at, step_up};
use crate::failure::{Failure, Result};

#[derive(Args, Debug, Default)]
pub struct Whose {
    /// The org's copy of the vault [default: the one that this machine last synced with]
    #[arg(long, value_name = "SLUG")]
    pub org: Option<Slug>,
    /// Your own copy of the vault
    #[arg(long, conflicts_with = "org")]
    pub personal: bool,
}

/// What a command is about to do, as far as finding its remote goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Usual,
    /// An empty vault may take its org from `lpm.json`.
    Pull,
    /// What the server has lost is given back to it first.
    Restore,
    AcceptRollback,
}

impl Whose {
    pub fn is_given(&self) -> bool {
        self.org.is_some() || self.personal
    }

    pub fn with_remote<T>(
        &self,
        app: &App,
        intent: Intent,
        work: impl FnOnce(&Remote<'_>, &Project) -> Result<T>,
    ) -> Result<T> {
        let project = app.project()?;
        let id = app.vault_id(&project)?.ok_or_else(|| {
            Failure::no_project().hint("to use one that is on the server, put its id from `lpm env list-remote` in lpm.json as \"vault\"")
        })?;
        let vault = app.store.vault(id);
        let last = LastRemote::of(&vault)?;
        let session = session_at(app, last.as_ref().map(|last| last.server.as_str()))?;
        if intent == Intent::Restore {
            step_up::restore_keys(app, &session)?;
        }
        let slug = match last {
            _ if self.is_given() => self.org.clone(),
            Some(last) => last.org,
            None if matches!(intent, Intent::Pull | Intent::AcceptRollback) => {
                org_of_a_clone(&project, &vault)?
            }
            None => None,
        };
        let open = |slug: Slug| -> Result<Org<'_>> {
            step_up::require_sharing_key(app, &session)?;
            Ok(match intent {
                Intent::Restore => Org::restore(&session, &slug),
                Intent::AcceptRollback => Org::open_accepting_rollback(&session, &slug),
                Intent::Usual | Intent::Pull => Org::open(&session, &slug),
            }?)
        };
        let org = slug.map(open).transpose()?;
        let remote = Remote::new(&session, org.as_ref(), vault)?;
        work(&if intent == Intent::AcceptRollback { remote } else { remote.with_floor(&project)? }, &project)
    }

    /// For the verbs that make sense only for an org's vault.
    pub fn with_org<T>(
        &self,
        app: &App,
        work: impl FnOnce(&Remote<'_>, &Org<'_>, &Project) -> Result<T>,
    ) -> Result<T> {
        self.with_remote(app, Intent::Usual, |remote, project| {
            work(
                remote,
                remote.org().ok_or_else(|| {
                    Failure::usage("this is for a vault of an org's").hint("--org SLUG names it")
                })?,
                project,
            )
        })
    }
}

/// `acme`, or `your account`.
pub fn describe(remote: &Remote<'_>) -> String {
    remote.slug().map_or("your account".to_owned(), |slug| slug.to_string())
}

/// The sync has happened by now, so a project file that cannot be written is only a warning.
pub fn record_floor(app: &App, remote: &Remote<'_>, project: &Project, overwrite: bool) {
    if let Err(error) = remote.record_floor(project, overwrite) {
        app.ui.warn(format!("vaultSync in lpm.json was not updated: {error}"));
    }
}

/// A repository must not be able to mix an org's values into a vault that has some, nor to
/// choose where they are sent.
fn org_of_a_clone(project: &Project, vault: &Vault<'_>) -> Result<Option<Slug>> {
    let mut orgs = Floor::orgs(project);
    if orgs.is_empty() || vault.read()?.is_some_and(|stored| stored.count() > 0) {
        return Ok(None);
    }
    if orgs.len() > 1 {
        return Err(Failure::usage("lpm.json names several orgs").hint("choose one with --org SLUG"));
    }
    Ok(orgs.pop())
}
