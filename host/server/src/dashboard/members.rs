//! An org's members, and who holds the keys of its vaults.

use askama::Template;
use axum::extract::State;
use lpm_crypto::Identity;
use lpm_protocol::Slug;
use lpm_protocol::chain::{Member, Roster};
use lpm_protocol::revision::{Access, AccessList, Revision};

use super::page::{Frame, Page, Visitor, render};
use super::vaults::{Heading, Whose, headings, open};
use crate::app::App;
use crate::error::{ApiError, Result};
use crate::http::{Path, Query};
use crate::orgs::Seat;
use crate::vaults::Target;
use crate::vaults::pull::{PullQuery, pull};

/// How a member stands with a vault, in words.
struct Standing {
    text: String,
    /// The class of its badge.
    tone: &'static str,
}

struct Row {
    member: Member,
    fingerprint: String,
    /// One for each vault.
    standings: Vec<Standing>,
}

#[derive(Template)]
#[template(path = "members.html")]
struct MembersPage {
    frame: Frame,
    slug: Slug,
    /// Empty on a vault's own page.
    vaults: Vec<Heading>,
    rows: Vec<Row>,
}

impl MembersPage {
    fn needs_share(&self) -> bool {
        self.rows.iter().flat_map(|row| &row.standings).any(|standing| standing.text == NEEDS_SHARE)
    }
}

const NEEDS_SHARE: &str = "Needs share";

pub async fn of_org(State(app): State<App>, visitor: Visitor, Path(slug): Path<Slug>) -> Page {
    let roster = Seat::find(&app, &visitor.caller, &slug).await?.roster(&app).await?;
    let (vaults, mut lists) = (headings(&app, &visitor, Some(&slug)).await?, Vec::new());
    for vault in &vaults {
        let target = Target::find(&app, &visitor.caller, Some(&slug), vault.info.vault_id.clone()).await?;
        lists.push(access_list(&app, &visitor, &target).await?);
    }
    let frame = visitor.frame(&app, &format!("org:{slug}")).await?;
    render(&MembersPage { frame, slug, vaults, rows: rows(&roster, &lists) })
}

pub async fn of_vault(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<String>,
    Query(whose): Query<Whose>,
) -> Page {
    let (frame, target) = open(&app, &visitor, id, whose.org.clone(), "access").await?;
    let (slug, seat) = whose.org.zip(target.seat.as_ref()).ok_or_else(|| ApiError::not_found("page"))?;
    let rows = rows(&seat.roster(&app).await?, &[access_list(&app, &visitor, &target).await?]);
    render(&MembersPage { frame, slug, vaults: Vec::new(), rows })
}

async fn access_list(app: &App, visitor: &Visitor, target: &Target) -> Result<AccessList> {
    let outline =
        pull(app, &visitor.caller, target, &PullQuery { outline: true, ..PullQuery::default() }).await?;
    Ok(AccessList::clone(&Revision::parse(&outline.encrypted_blob)?.access))
}

fn rows(roster: &Roster, lists: &[AccessList]) -> Vec<Row> {
    let row = |(identity, member): (&Identity, &Member)| Row {
        member: member.clone(),
        fingerprint: identity.fingerprint(),
        standings: lists.iter().map(|list| standing(list.access_of(*identity, member), member)).collect(),
    };
    let mut rows: Vec<_> = roster.members().iter().map(row).collect();
    rows.sort_by_key(|row| (std::cmp::Reverse(row.member.role), row.member.email.clone()));
    rows
}

fn standing(access: Access<'_>, member: &Member) -> Standing {
    let grant = match access {
        Access::NeedsShare => return Standing { text: NEEDS_SHARE.into(), tone: "warn" },
        Access::Revoked => return Standing { text: "Revoked".into(), tone: "bad" },
        Access::Granted(grant) => grant,
    };
    let verb = if grant.read_only || !member.role.writes() { "Read" } else { "Read and write" };
    let text = match &grant.environments {
        Some(names) => format!("{verb}: {}", Vec::from_iter(names.iter().map(String::as_str)).join(", ")),
        None => verb.to_owned(),
    };
    Standing { text, tone: "good" }
}
