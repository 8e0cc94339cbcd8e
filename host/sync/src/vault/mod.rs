//! One vault's copy on the server.

mod compose;
mod fetch;
mod floor;
mod legacy;
mod memory;
mod metadata;
mod pull;
mod push;
mod section;
mod share;
mod terms;

pub use fetch::Head;
pub use floor::Floor;
use lpm_http::{Request, encode};
use lpm_protocol::revision::Authority;
use lpm_protocol::wire::{AuditPage, AuditQuery, Done, VaultInfo, Vaults};
use lpm_protocol::{Owner, Place, Slug};
use lpm_vault::Vault;
pub use memory::LastRemote;
pub use metadata::Metadata;
pub use pull::{Conflict, Incoming, Pulled, Side};
pub use push::{Pushed, Tally};
pub(crate) use section::open as open_section;
pub use share::Gain;
pub(crate) use terms::Terms;

use crate::{Org, Result, Session};

/// A vault of this machine's, and its counterpart under an account or an org.
#[derive(Debug)]
pub struct Remote<'a> {
    pub(crate) session: &'a Session<'a>,
    pub(crate) org: Option<&'a Org<'a>>,
    pub(crate) vault: Vault<'a>,
    pub(crate) place: Place,
    floor: Floor,
}

impl<'a> Remote<'a> {
    /// The vault under `org`, or else under the account itself.
    pub fn new(session: &'a Session<'a>, org: Option<&'a Org<'a>>, vault: Vault<'a>) -> Result<Self> {
        let owner =
            org.map_or_else(|| session.identity().map(Owner::Account), |org| Ok(org.roster().owner()))?;
        Ok(Self {
            place: Place { owner, vault: vault.id().to_string() },
            session,
            org,
            vault,
            floor: Floor::default(),
        })
    }

    /// A vault that the server listed, which this machine need not hold.
    pub fn listed(session: &'a Session<'a>, org: Option<&'a Org<'a>>, listed: &VaultInfo) -> Result<Self> {
        let remote = Self::new(session, org, session.store().vault(listed.vault_id.parse()?))?;
        session.project.iter().try_fold(remote, Self::with_floor)
    }

    pub fn session(&self) -> &'a Session<'a> {
        self.session
    }

    pub fn org(&self) -> Option<&'a Org<'a>> {
        self.org
    }

    pub fn slug(&self) -> Option<Slug> {
        self.org.map(Org::slug)
    }

    pub fn place(&self) -> &Place {
        &self.place
    }

    /// A page of the vault's audit log, on the server's word.
    pub fn log(&self, query: &AuditQuery) -> Result<AuditPage> {
        let time = |time: Option<lpm_protocol::wire::Time>| time.map(|time| time.0.to_string());
        let given = [
            ("org", self.slug().map(|slug| slug.to_string())),
            ("cursor", query.cursor.clone()),
            ("from", time(query.from)),
            ("to", time(query.to)),
            ("action", query.action.clone()),
            ("actor", query.actor.clone()),
            ("limit", query.limit.map(|limit| limit.to_string())),
        ];
        let request =
            self.session.api.request("GET", &format!("/api/vaults/{}/audit", encode(&self.place.vault)));
        let with = |request: Request, (name, value): &(&str, Option<String>)| {
            value.iter().fold(request, |request, value| request.query(name, value))
        };
        self.session.api.send(given.iter().fold(request, with))
    }

    /// Takes the vault off the server. Every machine keeps what it has.
    pub fn withdraw(&self) -> Result<()> {
        self.org.into_iter().try_for_each(Org::require_admin)?;
        self.session.api.delete::<Done>(&self.path())?;
        self.forget_as_last()
    }

    /// A request whose query names this vault.
    pub(crate) fn about(&self, method: &str, path: &str) -> Request {
        let request = self.session.api.request(method, path).query("vaultId", &self.place.vault);
        self.slug().into_iter().fold(request, |request, slug| request.query("org", slug.as_str()))
    }

    fn path(&self) -> String {
        match self.slug() {
            Some(slug) => format!("/api/orgs/{slug}/vaults/{}", encode(&self.place.vault)),
            None => format!("/api/vaults/{}/sync", encode(&self.place.vault)),
        }
    }

    fn with_authority<T>(&self, judge: impl FnOnce(Authority<'_>) -> T) -> Result<T> {
        Ok(match self.org {
            Some(org) => judge(Authority::Org(&org.roster())),
            None => judge(Authority::Account(self.session.identity()?)),
        })
    }

    fn is_admin(&self) -> Result<bool> {
        self.org.map_or(Ok(true), |org| Ok(org.role()?.administers()))
    }
}

impl Session<'_> {
    /// An org's vaults or the account's own, on the server's word.
    pub fn vaults(&self, org: Option<&Slug>) -> Result<Vec<VaultInfo>> {
        let path = org.map_or_else(|| "/api/vaults".to_owned(), |slug| format!("/api/orgs/{slug}/vaults"));
        Ok(self.api.get::<Vaults>(&path)?.vaults)
    }
}
