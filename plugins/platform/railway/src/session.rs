//! GraphQL calls, and finding out what kind of token we hold and which ids the settings mean.

use lpm_plugin_api::http::Request;
use lpm_plugin_api::{Context, Error, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const PROJECT_TOKEN: &str = "query { result: projectToken { environmentId project {
  id environments { edges { node { id name } } } services { edges { node { id name } } }
} } }";
const PROJECT: &str = "query($id: String!) { result: project(id: $id) {
  id environments { edges { node { id name } } } services { edges { node { id name } } }
} }";

#[derive(Debug)]
pub struct Session<'a> {
    pub environment: String,
    /// `None` for the shared variables.
    pub service: Option<String>,
    project: String,
    client: Client<'a>,
}

impl<'a> Session<'a> {
    pub fn open(context: Context<'a>) -> Result<Self> {
        let settings = context.settings;
        let (client, grant) = sign_in(context)?;
        if settings.get("project").is_some_and(|project| project != grant.project.id) {
            return Err(Error::InvalidSetting(
                "the project token belongs to another project than --project".into(),
            ));
        }
        let environment = match (settings.get("environment"), &grant.environment_id) {
            (Some(given), _) => choose("environment", given, grant.project.environments)?,
            (None, bound) => bound.clone().ok_or_else(|| Error::missing("environment"))?,
        };
        if grant.environment_id.is_some_and(|bound| bound != environment) {
            return Err(Error::InvalidSetting(
                "the project token is for another environment than --environment".into(),
            ));
        }
        let service = match settings.is_on("shared") {
            true => None,
            false => Some(choose("service", settings.require("service")?, grant.project.services)?),
        };
        Ok(Self { environment, service, project: grant.project.id, client })
    }

    /// The arguments that say whose variables are meant.
    pub fn place(&self) -> Value {
        json!({ "projectId": self.project, "environmentId": self.environment, "serviceId": self.service })
    }

    /// Runs an operation whose one field is named `result`.
    pub fn call<T: DeserializeOwned>(&self, operation: &str, variables: Value) -> Result<T> {
        self.client.call(operation, variables)
    }
}

/// A token does not show its kind, and in the other kind's header it fails like a wrong one.
fn sign_in(context: Context<'_>) -> Result<(Client<'_>, Grant)> {
    let attempt = |as_project_token| {
        let client = Client { context, as_project_token };
        let grant = if as_project_token {
            client.call(PROJECT_TOKEN, json!({}))?
        } else {
            let id = context.settings.require("project")?;
            Grant { environment_id: None, project: client.call(PROJECT, json!({ "id": id }))? }
        };
        Ok((client, grant))
    };
    let first = context.settings.is_on("project-token") || context.settings.get("project").is_none();
    match attempt(first) {
        Err(Error::Unauthorized(_)) => attempt(!first),
        settled => settled,
    }
}

fn choose(setting: &str, given: &str, choices: Connection<Named>) -> Result<String> {
    let choices: Vec<_> = choices.into_nodes().collect();
    let chosen = choices.iter().find(|choice| choice.id == given || choice.name == given);
    chosen.map(|choice| choice.id.clone()).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.name.as_str()).collect();
        Error::NotFound(format!("the project has no {setting} \"{given}\"; it has: {}", names.join(", ")))
    })
}

#[derive(Debug)]
struct Client<'a> {
    context: Context<'a>,
    as_project_token: bool,
}

impl Client<'_> {
    fn call<T: DeserializeOwned>(&self, operation: &str, variables: Value) -> Result<T> {
        let settings = self.context.settings;
        let url = format!("{}/graphql/v2", settings.endpoint("url")?.trim_end_matches("/graphql/v2"));
        let request = Request::new("POST", url).json(&json!({ "query": operation, "variables": variables }));
        let request = match settings.require("token")? {
            token if self.as_project_token => request.header("project-access-token", token),
            token => request.bearer(token),
        };
        let response = self.context.host.http(request.repeatable())?;
        // Errors come with any status, 200 included.
        let problems = response.json::<Problems>().map(|problems| problems.errors).unwrap_or_default();
        match (problems.first(), response.status) {
            (None, 401 | 403) => Err(explain("not authorized")),
            (Some(problem), ..429) => Err(explain(&problem.message)),
            _ => Ok(response.success()?.json::<Answer<T>>()?.data.result),
        }
    }
}

/// Railway's own words are not passed on, as GraphQL errors quote the input that they are about.
fn explain(message: &str) -> Error {
    let message = message.to_lowercase();
    let says = |words| message.contains(words);
    if says("two-factor") || says("two factor") {
        Error::Failed("the workspace requires two-factor authentication of this token's account".into())
    } else if says("not authorized") || says("token not found") {
        Error::Unauthorized(
            "the credential was refused, both as a project token (RAILWAY_TOKEN) and as an account \
             or workspace token (RAILWAY_API_TOKEN), or it has no access to this project"
                .into(),
        )
    } else if says("not found") {
        Error::NotFound("Railway knows no such project, environment, service or variable".into())
    } else {
        Error::Failed("Railway refused the request".into())
    }
}

#[derive(Deserialize)]
struct Problems {
    errors: Vec<Problem>,
}

#[derive(Deserialize)]
struct Problem {
    message: String,
}

#[derive(Deserialize)]
struct Answer<T> {
    data: Data<T>,
}

#[derive(Deserialize)]
struct Data<T> {
    result: T,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Grant {
    /// The one environment that a project token is bound to.
    environment_id: Option<String>,
    project: Project,
}

#[derive(Deserialize)]
struct Project {
    id: String,
    environments: Connection<Named>,
    services: Connection<Named>,
}

#[derive(Deserialize)]
struct Named {
    id: String,
    name: String,
}

/// One page of a GraphQL list.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Connection<T> {
    edges: Vec<Edge<T>>,
    page_info: Option<PageInfo>,
}

impl<T> Connection<T> {
    pub fn next_cursor(&self) -> Option<String> {
        self.page_info.as_ref().filter(|page| page.has_next_page)?.end_cursor.clone()
    }

    pub fn into_nodes(self) -> impl Iterator<Item = T> {
        self.edges.into_iter().map(|edge| edge.node)
    }
}

#[derive(Deserialize)]
struct Edge<T> {
    node: T,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PageInfo {
    has_next_page: bool,
    end_cursor: Option<String>,
}
