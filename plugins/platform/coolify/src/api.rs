//! The three calls that we make.

use lpm_plugin_api::http::{Request, Response, encode};
use lpm_plugin_api::{Context, Error, Result};
use serde_json::Value;

use crate::row::Row;

#[derive(Debug)]
pub struct Api<'a> {
    pub context: Context<'a>,
    pub preview: bool,
    url: String,
    token: &'a str,
}

impl<'a> Api<'a> {
    pub fn new(context: Context<'a>) -> Result<Self> {
        let settings = context.settings;
        let instance = settings.endpoint("url")?.trim_end_matches("/api/v1");
        let url = format!("{instance}/api/v1/applications/{}/envs", encode(settings.require("application")?));
        Ok(Self { context, preview: settings.is_on("preview"), url, token: settings.require("token")? })
    }

    /// Production and preview rows alike.
    pub fn rows(&self) -> Result<Vec<Row>> {
        checked(self.context.host.http(self.request("GET", ""))?)?.json()
    }

    /// The bulk route is the only one that ignores the fields which its version does not know.
    pub fn upsert(&self, body: &Value) -> Result<()> {
        checked(self.context.host.http(self.request("PATCH", "/bulk").json(body))?).map(drop)
    }

    pub fn delete(&self, rows: &[&Row]) -> Vec<Result<()>> {
        let requests = rows.iter().map(|row| self.request("DELETE", &format!("/{}", encode(&row.uuid))));
        let settle = |reply: Result<Response>| match reply? {
            gone if gone.status == 404 => Ok(()),
            response => checked(response).map(drop),
        };
        self.context.host.http_batch(requests.collect()).into_iter().map(settle).collect()
    }

    fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, format!("{}{path}", self.url))
            .bearer(self.token)
            .header("accept", "application/json")
            .repeatable()
    }
}

/// The status alone decides: a disabled API answers 403 with `"success": true`.
fn checked(response: Response) -> Result<Response> {
    match response.status {
        400 => Err(Error::Unauthorized(
            "the credential was refused, perhaps as it has no team (HTTP 400)".into(),
        )),
        403 => Err(Error::Unauthorized(
            "the instance's API is off or closed to this address, or the token lacks an ability (HTTP 403)"
                .into(),
        )),
        404 => Err(Error::NotFound("Coolify has no such application in this token's team".into())),
        422 => {
            Err(Error::Failed("Coolify refused one of the variables, and stopped there (HTTP 422)".into()))
        }
        _ => response.success(),
    }
}
