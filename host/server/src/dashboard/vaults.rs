//! The list of vaults, and the pages of one.

use std::collections::BTreeMap;

use askama::Template;
use axum::extract::State;
use lpm_http::encode;
use lpm_protocol::Slug;
use lpm_protocol::chain::Role;
use lpm_protocol::wire::{PlatformStatus, PolicyInfo, RevisionInfo, VaultInfo};
use serde::Deserialize;

use super::page::{Frame, Page, Visitor, render};
use crate::app::App;
use crate::ci;
use crate::db::to_json;
use crate::error::{ApiError, Result};
use crate::http::{Path, Query};
use crate::vaults::{self, Target};

#[derive(Debug, Deserialize)]
pub struct Whose {
    pub org: Option<Slug>,
}

/// A vault, as the top of its pages and its row in a list show it.
#[derive(Debug)]
pub struct Heading {
    pub info: VaultInfo,
    pub org: Option<Slug>,
    role: Option<Role>,
}

/// What a pushed schema says of one variable. Any writer can push any JSON, so nothing is required.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Rule {
    required: bool,
    secret: Option<bool>,
    format: Option<String>,
    pattern: Option<String>,
    #[serde(rename = "enum")]
    one_of: Option<Vec<String>>,
    default: Option<String>,
    description: Option<String>,
}

impl Heading {
    pub fn name(&self) -> &str {
        self.info.name.as_deref().filter(|name| !name.trim().is_empty()).unwrap_or(&self.info.vault_id)
    }

    pub fn link(&self, tab: &str) -> String {
        let id = encode(&self.info.vault_id);
        match tab {
            "audit" => format!("/dashboard/audit?vault={id}{}", self.org_parameter('&')),
            _ => format!("/dashboard/vaults/{id}/{tab}{}", self.org_parameter('?')),
        }
    }

    /// The path and the title of each page that this member may open.
    pub fn tabs(&self) -> Vec<(&'static str, &'static str)> {
        let tabs = [
            ("values", "Values", true),
            ("compare", "Compare", true),
            ("schema", "Schema", true),
            ("access", "Access", self.org.is_some()),
            ("ci", "CI policies", true),
            ("platforms", "Platforms", true),
            ("audit", "Audit log", self.role.is_none_or(Role::audits)),
        ];
        tabs.into_iter().filter(|(.., shown)| *shown).map(|(path, title, _)| (path, title)).collect()
    }

    /// The route that gives its revisions.
    pub fn source(&self) -> String {
        let id = encode(&self.info.vault_id);
        self.org
            .as_ref()
            .map_or_else(|| format!("/api/vaults/{id}/sync"), |org| format!("/api/orgs/{org}/vaults/{id}"))
    }

    pub fn policy_route(&self, policy: &str) -> String {
        format!(
            "/api/vault/oidc/policies/{}?vaultId={}{}",
            encode(policy),
            encode(&self.info.vault_id),
            self.org_parameter('&')
        )
    }

    pub fn may_administer(&self) -> bool {
        self.role.is_none_or(Role::administers)
    }

    pub fn rules(&self) -> BTreeMap<&str, Rule> {
        let rules = self.info.schema.as_ref().and_then(|schema| schema["envSchema"].as_object());
        rules
            .into_iter()
            .flatten()
            .map(|(name, rule)| (name.as_str(), Rule::deserialize(rule).unwrap_or_default()))
            .collect()
    }

    /// The names that must have a value, as JSON.
    pub fn required(&self) -> String {
        let required = self.rules().into_iter().filter(|(_, rule)| rule.required && rule.default.is_none());
        to_json(&required.map(|(name, _)| name).collect::<Vec<_>>())
    }

    fn org_parameter(&self, separator: char) -> String {
        self.org.as_ref().map(|org| format!("{separator}org={org}")).unwrap_or_default()
    }
}

/// The frame of one of a vault's pages, and the vault.
pub async fn open(
    app: &App,
    visitor: &Visitor,
    id: String,
    org: Option<Slug>,
    tab: &str,
) -> Result<(Frame, Target)> {
    let target = Target::find(app, &visitor.caller, org.as_ref(), id).await?;
    let all = vaults::list(app, &visitor.caller, org.as_ref()).await?;
    let info = all
        .into_iter()
        .find(|info| info.vault_id == target.place.vault)
        .ok_or_else(|| ApiError::not_found("vault"))?;
    let vault = Some(Heading { info, org, role: target.seat.as_ref().map(|seat| seat.role) });
    Ok((Frame { vault, ..visitor.frame(app, tab).await? }, target))
}

/// The vaults of one owner, or why they cannot be shown.
pub async fn headings(app: &App, visitor: &Visitor, org: Option<&Slug>) -> Result<Vec<Heading>> {
    let all = vaults::list(app, &visitor.caller, org).await?;
    Ok(all.into_iter().map(|info| Heading { info, org: org.cloned(), role: None }).collect())
}

#[derive(Template)]
#[template(path = "vaults.html")]
struct ListPage<'a> {
    frame: Frame,
    has_keys: bool,
    server: &'a str,
    owners: Vec<(Option<Slug>, Result<Vec<Heading>>)>,
}

pub async fn list(State(app): State<App>, visitor: Visitor) -> Page {
    let (frame, mut owners) = (visitor.frame(&app, "vaults").await?, Vec::new());
    for org in std::iter::once(None).chain(frame.orgs.iter().map(|org| Some(&org.slug))) {
        owners.push((org.cloned(), headings(&app, &visitor, org).await));
    }
    render(&ListPage {
        frame,
        has_keys: visitor.caller.user.identity.is_some(),
        server: &app.public_url,
        owners,
    })
}

#[derive(Template)]
#[template(path = "cloud-keys.html")]
struct CloudKeysPage {
    frame: Frame,
}

pub async fn cloud_keys(State(app): State<App>, visitor: Visitor) -> Page {
    render(&CloudKeysPage { frame: visitor.frame(&app, "keys").await? })
}

#[derive(Template)]
#[template(path = "values.html")]
struct ValuesPage {
    frame: Frame,
}

pub async fn values(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(whose): Query<Whose>,
) -> Page {
    render(&ValuesPage { frame: open(&app, &visitor, id, whose.org, "values").await?.0 })
}

#[derive(Template)]
#[template(path = "compare.html")]
struct ComparePage {
    frame: Frame,
    revisions: Vec<RevisionInfo>,
}

pub async fn compare(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(whose): Query<Whose>,
) -> Page {
    let (frame, target) = open(&app, &visitor, id, whose.org, "compare").await?;
    render(&ComparePage { frame, revisions: vaults::pull::revisions(&app, &target).await?.revisions })
}

#[derive(Template)]
#[template(path = "schema.html")]
struct SchemaPage {
    frame: Frame,
    from: usize,
}

#[derive(Debug, Deserialize)]
pub struct SchemaQuery {
    org: Option<Slug>,
    /// How many rules to skip.
    #[serde(default)]
    from: usize,
}

impl SchemaPage {
    const RULES: usize = 200;

    fn shown<'a>(&self, vault: &'a Heading) -> Vec<(&'a str, Rule)> {
        vault.rules().into_iter().skip(self.from).take(Self::RULES).collect()
    }

    fn previous(&self) -> Option<usize> {
        (self.from > 0).then(|| self.from.saturating_sub(Self::RULES))
    }

    fn next(&self, vault: &Heading) -> Option<usize> {
        self.from.checked_add(Self::RULES).filter(|next| *next < vault.rules().len())
    }
}

pub async fn schema(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(query): Query<SchemaQuery>,
) -> Page {
    render(&SchemaPage { frame: open(&app, &visitor, id, query.org, "schema").await?.0, from: query.from })
}

#[derive(Template)]
#[template(path = "policies.html")]
struct PoliciesPage {
    frame: Frame,
    policies: Vec<PolicyInfo>,
}

pub async fn policies(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(whose): Query<Whose>,
) -> Page {
    let (frame, target) = open(&app, &visitor, id, whose.org, "ci").await?;
    render(&PoliciesPage { frame, policies: ci::policies::describe(&app, &target).await? })
}

#[derive(Template)]
#[template(path = "platforms.html")]
struct PlatformsPage {
    frame: Frame,
    platforms: Vec<PlatformStatus>,
}

pub async fn platforms(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(whose): Query<Whose>,
) -> Page {
    let (frame, target) = open(&app, &visitor, id, whose.org, "platforms").await?;
    render(&PlatformsPage { frame, platforms: vaults::platforms::statuses(&app, &target).await? })
}
