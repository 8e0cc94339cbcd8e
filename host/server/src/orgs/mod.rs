//! Orgs. The chain is the truth, and these tables only repeat it.

mod append;

use axum::Json;
use axum::extract::State;
use lpm_crypto::{Digest, Identity};
use lpm_protocol::chain::{Member, Role, Roster, claim_message};
use lpm_protocol::wire::{Chain, InviteClaim, MemberInfo, Membership, code};
use lpm_protocol::{Email, Slug};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::accounts::User;
use crate::app::App;
use crate::db::{self, Tx, from_json, from_text, number, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Path, Query, Routes};
use crate::mail;
use crate::plan::Feature;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(chain, append::append)).routes(routes!(members)).routes(routes!(open_invite))
}

/// The caller's place in an org. Having one is the proof of membership.
#[derive(Clone, Debug)]
pub struct Seat {
    pub org: Digest,
    pub role: Role,
}

impl Seat {
    /// An org that does not exist gets the same answer as one that the caller is not in.
    pub async fn find(app: &App, caller: &Caller, slug: &Slug) -> Result<Self> {
        caller.user.plan.require(Feature::Orgs)?;
        let found = select!(
            "SELECT o.id, m.role FROM orgs o JOIN org_members m ON m.org_id = o.id WHERE o.slug = $1 AND m.identity = $2",
            slug.as_str(),
            caller.user.require_identity()?.to_string(),
        );
        let (org, role): (String, String) =
            found.fetch_optional(&app.db.read).await?.ok_or_else(not_a_member)?;
        Ok(Self { org: from_text(&org)?, role: from_text(&role)? })
    }

    pub fn require_admin(&self) -> Result<()> {
        ensure(self.role.administers(), || self.refusal("an owner or admin"))
    }

    pub fn require_auditor(&self) -> Result<()> {
        ensure(self.role.audits(), || self.refusal("an owner, admin or maintainer"))
    }

    pub fn require_writer(&self) -> Result<()> {
        ensure(self.role.writes(), || self.refusal("a role that may write"))
    }

    pub async fn roster(&self, app: &App) -> Result<Roster> {
        let (roster,): (String,) = select!("SELECT roster FROM orgs WHERE id = $1", self.org.to_string())
            .fetch_one(&app.db.read)
            .await?;
        from_json(&roster)
    }

    fn refusal(&self, needed: &str) -> ApiError {
        ApiError::forbidden("not_permitted", format!("this needs {needed}, and your role is {}", self.role))
    }
}

pub fn not_a_member() -> ApiError {
    ApiError::forbidden(code::NOT_A_MEMBER, "you are not a member of an org of that name")
}

/// An org's roster and payer. Until `tx` ends, nobody else changes its chain or its vaults, so
/// no push can slip in between a removal and the revision that it pins.
pub async fn lock(tx: &mut Tx, org: Digest) -> Result<(Roster, String)> {
    let locked =
        select!("UPDATE orgs SET length = length WHERE id = $1 RETURNING roster, payer", org.to_string());
    let (roster, payer): (String, String) = locked.fetch_one(&mut **tx).await?;
    Ok((from_json(&roster)?, payer))
}

pub async fn memberships(app: &App, user: &User) -> Result<Vec<Membership>> {
    let rows = select!(
        "SELECT o.slug, m.role FROM org_members m JOIN orgs o ON o.id = m.org_id WHERE m.identity = $1 ORDER BY o.slug",
        user.identity.as_ref().map(Identity::to_string).unwrap_or_default(),
    );
    let membership =
        |(slug, role): (String, String)| Ok(Membership { slug: from_text(&slug)?, role: from_text(&role)? });
    rows.fetch_all(&app.db.read).await?.into_iter().map(membership).collect()
}

/// Sends a notice to an org's owners and admins, other than `except`.
pub async fn tell_admins(
    app: &App,
    tx: &mut Tx,
    org: &str,
    except: Option<&User>,
    subject: &str,
    body: &str,
) -> Result<()> {
    let admins: Vec<(String,)> = select!(
        "SELECT u.email FROM org_members m JOIN users u ON u.identity = m.identity
         WHERE m.org_id = $1 AND m.role IN ('owner', 'admin') AND u.id <> $2",
        org,
        except.map_or("", |user| &user.id),
    )
    .fetch_all(&mut **tx)
    .await?;
    for (email,) in admins {
        mail::queue(tx, &from_text::<Email>(&email)?, subject, body).await?;
    }
    app.mail_waiting.notify_one();
    Ok(())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ChainQuery {
    /// The index of the first entry that is wanted.
    from: Option<u32>,
}

/// An org's membership chain.
#[utoipa::path(get, path = "/api/orgs/{slug}/chain", params(ChainQuery), responses((status = OK, body = Chain)))]
async fn chain(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<Slug>,
    Query(query): Query<ChainQuery>,
) -> Reply<Chain> {
    let seat = Seat::find(&app, &caller, &slug).await?;
    read_chain(&app, &seat.org.to_string(), query.from.unwrap_or(0)).await
}

/// The chain of the org that an invite is for, to somebody who holds its code.
#[utoipa::path(post, path = "/api/invites/open", request_body = InviteClaim, responses((status = OK, body = Chain)))]
async fn open_invite(State(app): State<App>, caller: Caller, Body(claim): Body<InviteClaim>) -> Reply<Chain> {
    caller.user.plan.require(Feature::Orgs)?;
    let found = select!(
        "SELECT org_id FROM org_invites WHERE key = $1 AND expires_at > $2",
        claim.key.to_string(),
        db::now()
    );
    let found = found
        .fetch_optional(&app.db.read)
        .await?
        .filter(|_| claim.key.signed(&claim_message(&caller.user.email), &claim.signature));
    let (org,): (String,) = found.ok_or_else(invite_not_open)?;
    read_chain(&app, &org, 0).await
}

/// The members, as this server sees them. lpm's own client goes by the chain instead.
#[utoipa::path(get, path = "/api/orgs/{slug}/members/public-keys", responses((status = OK, body = Vec<MemberInfo>)))]
async fn members(State(app): State<App>, caller: Caller, Path(slug): Path<Slug>) -> Reply<Vec<MemberInfo>> {
    let roster = Seat::find(&app, &caller, &slug).await?.roster(&app).await?;
    let info = |(identity, member): (&Identity, &Member)| MemberInfo {
        user_id: *identity,
        email: member.email.clone(),
        role: member.role,
        public_key: member.sharing,
        has_public_key: true,
    };
    Ok(Json(roster.members().iter().map(info).collect()))
}

pub async fn read_chain(app: &App, org: &str, from: u32) -> Reply<Chain> {
    let (slug, length): (String, i64) =
        select!("SELECT slug, length FROM orgs WHERE id = $1", org).fetch_one(&app.db.read).await?;
    let entries = select!(
        "SELECT entry FROM org_entries WHERE org_id = $1 AND position >= $2 AND position < $3 ORDER BY position",
        org,
        i64::from(from),
        length
    );
    let entries: Vec<(String,)> = entries.fetch_all(&app.db.read).await?;
    let parse = move || entries.iter().map(|(entry,)| from_json(entry)).collect::<Result<_>>();
    Ok(Json(Chain {
        slug: from_text(&slug)?,
        length: number(length),
        entries: tokio::task::spawn_blocking(parse).await??,
    }))
}

fn invite_not_open() -> ApiError {
    ApiError::forbidden("invite_not_open", "the invite was used or withdrawn, or has expired")
        .hint("ask an owner or admin for another")
}
