//! The verbs of `lpm env` that talk to a sync server.

mod access;
mod browse;
mod pair;
pub mod platforms;
mod rotate;
pub mod target;
mod transfer;

pub use access::describe_grant;
pub use browse::diff;
use clap::Subcommand;
pub use rotate::report_rotations;

use crate::app::App;
use crate::failure::Result;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Send this machine's changes to the sync server, or with --to, push to a platform
    Push(transfer::Push),
    /// Merge the sync server's changes, or with --from, pull from a platform
    Pull(transfer::Pull),
    /// Pull, and then push
    Sync(transfer::Exchange),
    /// Show the vaults on the sync server
    #[command(alias = "ls-remote")]
    ListRemote(browse::ListRemote),
    /// Show the vault's audit log
    Log(browse::Log),
    /// Publish the vault to an org, and wrap its keys for the members who need them
    Share(access::Share),
    /// Take the vault off the sync server; every machine keeps what it has
    Unshare(access::Unshare),
    /// Choose the environments that a member may read and write
    Grant(access::GrantAccess),
    /// Take away a member's access to this vault, and rotate its keys
    Revoke(access::Revoke),
    /// Show who holds the vault's keys
    Access(access::Show),
    /// Give the synced vault new keys
    RotateKey(rotate::RotateKey),
    /// Replace the key that org vaults are wrapped for; it needs a terminal
    RotateSharingKey,
    /// Let a browser read your vaults in the dashboard
    Pair(pair::Pair),
    /// Revoke the pairing of every browser
    Unpair(pair::Unpair),
    /// Let CI jobs pull an environment
    #[command(subcommand)]
    Oidc(super::ci::Oidc),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Push(command) => command.run(app),
            Self::Pull(command) => command.run(app),
            Self::Sync(command) => command.run(app),
            Self::ListRemote(command) => command.run(app),
            Self::Log(command) => command.run(app),
            Self::Share(command) => command.run(app),
            Self::Unshare(command) => command.run(app),
            Self::Grant(command) => command.run(app),
            Self::Revoke(command) => command.run(app),
            Self::Access(command) => command.run(app),
            Self::RotateKey(command) => command.run(app),
            Self::RotateSharingKey => rotate::sharing_key(app),
            Self::Pair(command) => command.run(app),
            Self::Unpair(command) => command.run(app),
            Self::Oidc(command) => command.run(app),
        }
    }
}
