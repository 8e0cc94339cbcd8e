//! What the sync server has to do with platforms. None of it is needed to use one, so a failure
//! here is only ever a warning.

use lpm_protocol::wire::{PlatformActivity, PlatformStatus};
use lpm_sync::vault::LastRemote;
use lpm_sync::{Error, Org, Remote};
use lpm_vault::Vault;

use crate::app::App;
use crate::commands::account::session_at;

/// Carries the connections between this account's machines.
pub fn sync(app: &App, remote: &Remote<'_>, server_version: Option<u32>) {
    match remote.sync_connections(server_version) {
        Ok(true) => app.ui.note(
            "took over platform connections from another machine of yours; `lpm platform list` shows them",
        ),
        Ok(false) => {}
        Err(error) => app.ui.warn(format!("platform connections were not synced: {error}")),
    }
}

/// After a connection was made or removed.
pub fn connections_changed(app: &App, vault: &Vault<'_>) {
    if_synced(app, vault, |remote| remote.sync_connections(None));
}

pub fn report(app: &App, vault: &Vault<'_>, is_push: bool, activity: PlatformActivity) {
    if_synced(app, vault, |remote| remote.report_platform(is_push, activity));
}

/// The last pushes of everybody who shares the vault.
pub fn statuses(app: &App, vault: &Vault<'_>) -> Vec<PlatformStatus> {
    if_synced(app, vault, |remote| remote.platform_statuses()).unwrap_or_default()
}

/// Does nothing for a vault that this machine has never synced, or when signed out.
fn if_synced<T>(
    app: &App,
    vault: &Vault<'_>,
    work: impl FnOnce(&Remote<'_>) -> lpm_sync::Result<T>,
) -> Option<T> {
    let attempt = || {
        let Some(last) = LastRemote::of(vault)? else { return Ok(None) };
        let session = session_at(app, Some(&last.server))?;
        let org = last.org.map(|slug| Org::open(&session, &slug)).transpose()?;
        work(&Remote::new(&session, org.as_ref(), vault.clone())?).map(Some)
    };
    attempt().unwrap_or_else(|error| {
        if !matches!(error, Error::SignedOut(_)) {
            app.ui.warn(format!("the sync server was left out: {error}"));
        }
        None
    })
}
