//! octocrab over the host's HTTP, so that it keeps the same retries, bounds and rules as the rest.

use http_body_util::BodyExt;
use lpm_plugin_api::http::{Relay, Request, Response};
use lpm_plugin_api::{Context, Error, Result, Secret};
use octocrab::{AuthState, OctoBody, Octocrab, OctocrabBuilder};
use tokio::runtime::{self, Runtime};

#[derive(Debug)]
pub struct GitHub {
    pub client: Octocrab,
    pub relay: Relay,
    runtime: Runtime,
}

impl GitHub {
    pub fn run<T: Send>(context: Context<'_>, work: impl FnOnce(&Self) -> Result<T> + Send) -> Result<T> {
        let base = context.settings.endpoint("url")?.to_owned();
        let token = Secret::from(context.settings.require("token")?);
        Relay::run(context.host, |relay| {
            let runtime = runtime::Builder::new_current_thread().build().map_err(failed)?;
            let transport = Transport { relay: relay.clone(), base, token };
            let service = tower::service_fn(move |request| transport.clone().send(request));
            let builder = OctocrabBuilder::new_empty().with_service(service).with_auth(AuthState::None);
            let Ok(client) = runtime.block_on(async { builder.build() });
            work(&Self { client, relay, runtime })
        })
    }

    /// Runs one of octocrab's calls. Its own errors are not passed on, as they can quote a reply.
    pub fn wait<T>(&self, call: impl Future<Output = octocrab::Result<T>>) -> Result<T> {
        self.runtime.block_on(call).map_err(|error| {
            let mut causes =
                std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source());
            let ours = causes.find_map(|cause| cause.downcast_ref::<Error>()).cloned();
            ours.unwrap_or_else(|| Error::Failed("the reply is not the JSON that was expected".into()))
        })
    }
}

#[derive(Clone)]
struct Transport {
    relay: Relay,
    base: String,
    token: Secret,
}

impl Transport {
    async fn send(self, request: http::Request<OctoBody>) -> Result<http::Response<String>> {
        let (head, body) = request.into_parts();
        let route = head.uri.path_and_query().map_or("", |route| route.as_str());
        let request = Request::new(head.method.as_str(), format!("{}{route}", self.base))
            .bearer(self.token.expose())
            .header("accept", "application/vnd.github+json, application/json")
            .header("content-type", "application/json")
            .header("x-github-api-version", "2022-11-28")
            .body(body.collect().await.map_err(failed)?.to_bytes().to_vec())
            .repeatable();
        let response = checked(self.relay.http(request)?)?;
        let body = String::from_utf8_lossy(response.body.expose()).into_owned();
        http::Response::builder().status(response.status).body(body).map_err(failed)
    }
}

fn checked(response: Response) -> Result<Response> {
    let is_rate_limit = String::from_utf8_lossy(response.body.expose()).contains("rate limit");
    match response.status {
        403 if is_rate_limit => Err(Error::Unavailable("GitHub's rate limit was reached (HTTP 403)".into())),
        403 => Err(Error::Unauthorized(
            "the token may not manage secrets; a workflow's own never may (HTTP 403)".into(),
        )),
        404 => Err(Error::NotFound(
            "GitHub has no such repository or environment, or the token may not manage its secrets".into(),
        )),
        _ => response.success(),
    }
}

fn failed(error: impl std::error::Error) -> Error {
    Error::Failed(error.to_string())
}
