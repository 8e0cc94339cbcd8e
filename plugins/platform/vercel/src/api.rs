//! Requests to one project, and reading what it holds.

use std::collections::BTreeSet;

use lpm_plugin_api::http::{Request, Response, encode};
use lpm_plugin_api::{Context, Error, Result};
use serde::Deserialize;

use crate::record::{Record, STANDARD_TARGETS, Target};

#[derive(Debug)]
pub struct Api<'a> {
    pub context: Context<'a>,
    pub branch: Option<&'a str>,
    base: &'a str,
    project: &'a str,
    token: &'a str,
    target_name: &'a str,
    custom_id: Option<String>,
}

impl<'a> Api<'a> {
    pub fn new(context: Context<'a>) -> Result<Self> {
        let settings = context.settings;
        let mut api = Self {
            context,
            branch: settings.get("branch"),
            base: settings.endpoint("url")?,
            project: settings.require("project")?,
            token: settings.require("token")?,
            target_name: settings.require("target")?,
            custom_id: None,
        };
        if api.branch.is_some_and(|branch| api.target_name != "preview" || branch.chars().count() > 250) {
            return Err(Error::InvalidSetting(
                "--branch needs --target preview, and at most 250 characters".into(),
            ));
        }
        if !STANDARD_TARGETS.contains(&api.target_name) {
            api.custom_id = Some(api.find_custom_environment()?);
        }
        Ok(api)
    }

    pub fn target(&self) -> Target<'_> {
        self.custom_id.as_deref().map_or(Target::Standard(self.target_name), Target::Custom)
    }

    /// A request to `/VERSION/projects/PROJECT/PATH`. Each one of ours can be repeated harmlessly.
    pub fn request(&self, method: &str, version: &str, path: &str) -> Request {
        let url = format!("{}/{version}/projects/{}/{path}", self.base, encode(self.project));
        let request = Request::new(method, url).bearer(self.token).repeatable();
        match self.context.settings.get("team") {
            Some(team) if team.starts_with("team_") => request.query("teamId", team),
            Some(team) if !is_user_id(team) => request.query("slug", team),
            _ => request,
        }
    }

    pub fn send(&self, request: Request) -> Result<Response> {
        self.checked(self.context.host.http(request)?)
    }

    /// The records of our target and branch, and whether Vercel kept any back.
    pub fn records(&self, with_values: bool) -> Result<(Vec<Record>, bool)> {
        let (mut records, mut partial, mut ids) = (Vec::new(), false, BTreeSet::new());
        let mut until: Option<f64> = None;
        loop {
            let mut request = self.request("GET", "v10", "env");
            if with_values {
                request = request.query("decrypt", "true");
            }
            if let Some(until) = until {
                request = request.query("until", &until.to_string());
            }
            let (page, next) = match self.send(request)?.json()? {
                Page::Bare(record) => (vec![*record], None),
                Page::List { envs, pagination, hidden_production_env_count: hidden } => {
                    partial |= hidden.is_some_and(|count| count > 0) && self.target_name == "production";
                    (envs, pagination.and_then(|pagination| pagination.next))
                }
            };
            // Pages are cut by time, so records that share a time stamp can come twice.
            let known = records.len();
            records.extend(page.into_iter().filter(|record| ids.insert(record.id.clone())));
            if next.is_none() || records.len() == known {
                partial |= next.is_some();
                break;
            }
            until = next;
        }
        records.retain(|record| record.serves(self.target()) && record.git_branch.as_deref() == self.branch);
        Ok((records, partial))
    }

    /// Reads the values that the list gave only as ciphertext.
    pub fn decrypt(&self, records: Vec<&mut Record>) -> Result<()> {
        let read = |record: &&mut Record| self.request("GET", "v1", &format!("env/{}", encode(&record.id)));
        let replies = self.context.host.http_batch(records.iter().map(read).collect());
        for (record, reply) in records.into_iter().zip(replies) {
            let reply = reply?;
            // A value that this token may not decrypt stays hidden.
            if !matches!(reply.status, 400 | 403 | 404) {
                record.adopt_value(self.checked(reply)?.json()?);
            }
        }
        Ok(())
    }

    pub fn checked(&self, response: Response) -> Result<Response> {
        if response.is_success() {
            return Ok(response);
        }
        let problem = response.json::<Refusal>().ok().and_then(|refusal| refusal.error.known());
        Err(problem.unwrap_or_else(|| match response.status {
            400 => Error::Failed(
                "Vercel refused the request, perhaps as another update is under way (HTTP 400)".into(),
            ),
            402 => Error::Failed("the account has a billing problem (HTTP 402)".into()),
            404 => Error::NotFound(format!(
                "Vercel has no project \"{}\" for this token and --team",
                self.project
            )),
            409 => Error::Failed("the project is being transferred (HTTP 409)".into()),
            _ => response.error(),
        }))
    }

    fn find_custom_environment(&self) -> Result<String> {
        let found: CustomEnvironments =
            self.send(self.request("GET", "v9", "custom-environments"))?.json()?;
        let slugs = found.environments.iter().map(|environment| environment.slug.as_str());
        let choices = STANDARD_TARGETS.into_iter().chain(slugs).collect::<Vec<_>>().join(", ");
        (found.environments.into_iter())
            .find(|environment| {
                [&environment.slug, &environment.id].iter().any(|name| *name == self.target_name)
            })
            .map(|environment| environment.id)
            .ok_or_else(|| Error::InvalidSetting(format!("--target must be one of: {choices}")))
    }
}

/// A link file names a personal account by an id, which unlike a slug has capitals.
fn is_user_id(text: &str) -> bool {
    text.len() == 24
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && text.bytes().any(|byte| byte.is_ascii_uppercase())
}

#[derive(Deserialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
enum Page {
    List { envs: Vec<Record>, pagination: Option<Pagination>, hidden_production_env_count: Option<u64> },
    Bare(Box<Record>),
}

#[derive(Deserialize)]
struct Pagination {
    next: Option<f64>,
}

#[derive(Deserialize)]
struct CustomEnvironments {
    environments: Vec<CustomEnvironment>,
}

#[derive(Deserialize)]
struct CustomEnvironment {
    id: String,
    slug: String,
}

#[derive(Debug, Deserialize)]
pub struct Refusal {
    pub error: Problem,
}

/// Its `message` and `value` are left unread, as either can hold a secret.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Problem {
    code: String,
    key: Option<String>,
    env_var_key: Option<String>,
}

impl Problem {
    pub fn is_about(&self, name: &str) -> bool {
        [&self.env_var_key, &self.key].iter().any(|key| key.as_deref() == Some(name))
    }

    pub fn explain(&self) -> Error {
        self.known()
            .unwrap_or_else(|| Error::Failed(format!("Vercel refused it with the code {}", self.code)))
    }

    fn known(&self) -> Option<Error> {
        let reason = match self.code.to_ascii_uppercase().as_str() {
            "ENV_CONFLICT" | "ENV_ALREADY_EXISTS" => "another variable of that name overlaps this target",
            "KEY_RESERVED" | "RESERVED_ENV_VARIABLE" => "Vercel reserves that name",
            "KEY_INVALID_CHARACTERS" => "Vercel does not allow that name",
            "MAX_ENVS_EXCEEDED" => "the environment has as many variables as Vercel allows",
            "VALUE_INVALID_LENGTH" => "the value is longer than Vercel allows",
            "NOT_DECRYPTABLE" => "Vercel cannot decrypt it",
            "CHALLENGE_REQUIRED" | "USER_AUTH_REQUIRED" => {
                return Some(Error::Unauthorized(
                    "that is a login of Vercel's CLI; use an access token".into(),
                ));
            }
            _ => return None,
        };
        Some(Error::Failed(reason.into()))
    }
}
