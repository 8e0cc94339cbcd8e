//! The account's password, authenticator, sessions and pairings.

use askama::Template;
use axum::Json;
use axum::extract::State;
use lpm_protocol::wire::{Confirmation, Credential, SessionInfo};
use qrcode::QrCode;
use qrcode::render::svg;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::page::{Frame, Page, Visitor, render};
use super::pairings::{self, Paired};
use crate::accounts::{sessions, totp};
use crate::app::App;
use crate::error::{ApiError, Reply};
use crate::http::{Body, Browser, Routes};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(enroll))
}

#[derive(Template)]
#[template(path = "security.html")]
struct SecurityPage {
    frame: Frame,
    has_password: bool,
    has_totp: bool,
    session: String,
    pairings: Vec<Paired>,
    sessions: Vec<SessionInfo>,
}

#[derive(Serialize, ToSchema)]
struct DrawnEnrolment {
    secret: Credential,
    /// The QR code.
    svg: Credential,
}

pub async fn show(State(app): State<App>, visitor: Visitor) -> Page {
    let (frame, caller) = (visitor.frame(&app, "security").await?, visitor.caller);
    render(&SecurityPage {
        frame,
        has_password: caller.user.password_hash.is_some(),
        has_totp: caller.user.totp_secret.is_some(),
        session: caller.session.clone(),
        pairings: pairings::list(&app, &caller).await?,
        sessions: sessions::list(State(app.clone()), caller).await?.0.sessions,
    })
}

/// Makes a secret for an authenticator, and draws its QR code.
#[utoipa::path(post, path = "/api/auth/browser/mfa", request_body = Confirmation, responses((status = OK, body = DrawnEnrolment)))]
async fn enroll(
    app: State<App>,
    Browser(caller): Browser,
    given: Body<Confirmation>,
) -> Reply<DrawnEnrolment> {
    let Json(enrolment) = totp::enroll(app, caller, given).await?;
    let code = QrCode::new(enrolment.url.expose()).map_err(ApiError::internal)?;
    Ok(Json(DrawnEnrolment {
        secret: enrolment.secret,
        svg: Credential(code.render::<svg::Color>().build().into()),
    }))
}
