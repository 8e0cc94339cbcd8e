//! Who is calling, and work done on their behalf.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use lpm_plugin_api::Secret;

use super::State;
use super::gate::Admitted;
use super::reply::Refusal;
use super::throttle::Limit;
use crate::audit::{Context, Kind};
use crate::passphrase::Unlock;
use crate::{Error, KeyStore, Pairing};

/// The holder of a valid token. A handler that takes one cannot be reached without it.
pub struct Caller {
    pub pairing: Pairing,
    context: Context,
    state: Arc<State>,
}

impl FromRequestParts<Arc<State>> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, state: &Arc<State>) -> Result<Self, Refusal> {
        let Admitted { origin, mut context } = request.extensions.remove().ok_or(Refusal::ForbiddenOrigin)?;
        let pairings = state.pairings.clone();
        let found = match bearer_token(&request.headers) {
            Some(token) => blocking(move || pairings.authenticate(&token)).await?.ok_or(Refusal::BadToken),
            None => Err(Refusal::MissingToken),
        };
        context.pairing = found.as_ref().ok().map(|pairing| pairing.id.clone());
        let refusal = match found {
            Ok(pairing) if pairing.grant.admits(&origin) => {
                return Ok(Self { pairing, context, state: state.clone() });
            }
            Ok(_) => Refusal::ForbiddenOrigin,
            Err(refusal) => state.throttle.failures.take(&()).map_or_else(Refusal::RateLimited, |()| refusal),
        };
        state.record_cheap(Kind::AuthFailure, context, Some(&refusal)).await;
        Err(refusal)
    }
}

impl Caller {
    pub async fn admit_resolve(&self) -> Result<(), Refusal> {
        self.draw_on(&self.state.throttle.resolves).await
    }

    pub async fn admit_write(&self) -> Result<(), Refusal> {
        if !self.pairing.grant.may_write() {
            return Err(self.refuse(Kind::AuthFailure, Refusal::ForbiddenScope).await);
        }
        self.draw_on(&self.state.throttle.writes).await
    }

    /// Runs file work off the request threads.
    pub async fn with_store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&KeyStore) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Refusal> {
        let keys = self.state.keys.on_behalf_of(self.context.clone());
        blocking(move || work(&keys)).await
    }

    /// Like [`Self::with_store`], for work that runs scrypt and so must wait its turn.
    pub async fn with_passphrase<T: Send + 'static>(
        &self,
        work: impl FnOnce(&KeyStore, &dyn Unlock) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Refusal> {
        let turn = self.state.derivations.clone().acquire_owned().await.map_err(|_| Error::ShuttingDown)?;
        let keeper = self.state.keeper.clone();
        self.with_store(move |keys| {
            // The work holds the turn, since it goes on even if the caller hangs up.
            let _turn = turn;
            work(keys, &keeper)
        })
        .await
    }

    pub async fn record_listing(&self) {
        self.state.record_cheap(Kind::List, self.context.clone(), None).await;
    }

    /// Notes `refusal` in the audit log, and hands it back.
    pub async fn refuse(&self, kind: Kind, refusal: Refusal) -> Refusal {
        self.state.record_cheap(kind, self.context.clone(), Some(&refusal)).await;
        refusal
    }

    async fn draw_on(&self, limit: &Limit<String>) -> Result<(), Refusal> {
        match limit.take(&self.pairing.id) {
            Ok(()) => Ok(()),
            Err(wait) => Err(self.refuse(Kind::RateLimited, Refusal::RateLimited(wait)).await),
        }
    }
}

impl State {
    /// Logs something that a caller can repeat at will, unless its kind is flooding the log.
    pub async fn record_cheap(&self, kind: Kind, context: Context, refusal: Option<&Refusal>) {
        if self.throttle.cheap_entries.take(&kind).is_ok() {
            let keys = self.keys.on_behalf_of(context);
            let code = refusal.map(|refusal| refusal.status_and_code().1);
            let _ = tokio::task::spawn_blocking(move || keys.record(kind, None, code)).await;
        }
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Refusal> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(|_| Error::ShuttingDown)??)
}

/// The word `Bearer` is optional, and in any case.
fn bearer_token(headers: &HeaderMap) -> Option<Secret> {
    let header = headers.get(AUTHORIZATION)?.to_str().unwrap_or_default();
    let token = match header.split_once(' ') {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token,
        _ => header,
    };
    Some(token.trim().into())
}
