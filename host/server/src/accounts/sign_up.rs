use std::net::IpAddr;

use axum::Json;
use axum::extract::State;
use lpm_protocol::Email;
use lpm_protocol::chain::claim_message;
use lpm_protocol::wire::{Credential, NewSession, SignUp};
use utoipa_axum::routes;

use super::sessions::{self, Kind};
use super::{User, keys, password};
use crate::app::App;
use crate::db::{self, DAY, Db, Tx, execute};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Peer, Routes};
use crate::limits::{self, SIGN_UP_BY_ADDRESS};
use crate::{options, token};

const INVITE_LIFETIME: i64 = 7 * DAY;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(sign_up))
}

/// A one-time code, for anybody or for one address.
pub async fn new_invite(db: &Db, email: Option<&Email>) -> Result<Credential> {
    let code = token::code(24);
    let insert = "INSERT INTO signup_invites (hash, email, expires_at) VALUES ($1, $2, $3)";
    execute!(
        &db.write,
        insert,
        token::hash_typed(code.expose()),
        email.map(Email::as_str),
        db::now() + INVITE_LIFETIME
    )?;
    Ok(code)
}

/// Makes an account, and starts a session.
#[utoipa::path(post, path = "/api/auth/signup", request_body = SignUp, responses((status = OK, body = NewSession)))]
async fn sign_up(
    State(app): State<App>,
    Peer(address): Peer,
    Body(request): Body<SignUp>,
) -> Reply<NewSession> {
    register(&app, address, &request, Kind::Cli).await.map(Json)
}

pub async fn register(app: &App, address: IpAddr, request: &SignUp, kind: Kind) -> Result<NewSession> {
    SIGN_UP_BY_ADDRESS.spend(&app.db, &limits::origin(address).to_string()).await?;
    let hash = password::hash(app, &request.password).await?;
    let mut tx = app.db.begin().await?;
    // The invitation comes first, so that without one nothing is learnt of who has an account.
    if app.options.signup == options::SignUp::Invite {
        use_invitation(&mut tx, request).await?;
    }
    let mut user = create(app, &mut tx, &request.email, Some(&hash), address).await?;
    if let Some(record) = &request.keys {
        keys::store(&mut tx, &user, record).await?;
        user.identity = Some(record.signer());
    }
    let session = sessions::start(app, &mut tx, &user, kind, request.device.as_deref(), address).await?;
    tx.commit().await?;
    Ok(session)
}

pub async fn create(
    app: &App,
    tx: &mut Tx,
    email: &Email,
    password_hash: Option<&str>,
    address: IpAddr,
) -> Result<User> {
    let id = token::id();
    let insert = "INSERT INTO users (id, email, password, plan, created_at) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
    execute!(
        &mut **tx,
        insert,
        &id,
        email.as_str(),
        password_hash,
        app.options.default_plan.as_str(),
        db::now()
    )?;
    let user = User::by_id(tx, &id).await?.ok_or_else(|| {
        ApiError::forbidden("signup_refused", "an account cannot be made for that address")
            .hint("if it is yours, `lpm login` signs in")
    })?;
    user.event("signup", address).record(tx).await?;
    Ok(user)
}

async fn use_invitation(tx: &mut Tx, request: &SignUp) -> Result<()> {
    let (email, now) = (request.email.as_str(), db::now());
    let used = match (&request.invite, &request.org_invite) {
        (Some(code), _) => {
            let spend = "DELETE FROM signup_invites WHERE hash = $1 AND expires_at > $2 AND (email IS NULL OR email = $3)";
            execute!(&mut **tx, spend, token::hash_typed(code.expose()), now, email)?
        }
        (None, Some(claim)) if claim.key.signed(&claim_message(&request.email), &claim.signature) => {
            let spend = "UPDATE org_invites SET claimed_by = $3 WHERE key = $1 AND expires_at > $2 AND claimed_by IS NULL";
            execute!(&mut **tx, spend, claim.key.to_string(), now, email)?
        }
        _ => 0,
    };
    ensure(used == 1, || {
        ApiError::forbidden(
            "invite_required",
            "this server makes accounts only for an invitation that is unused and has not expired",
        )
        .hint("give --invite a code from `lpm org invite` or from `lpm-server user invite`")
    })
}
