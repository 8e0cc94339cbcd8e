use std::collections::BTreeMap;

use lpm_test_support::http::{Reply, Request};
use serde_json::{Map, Value, json};

use super::has_bearer;
use crate::rig::{Held, Peer, text};

const PAGE: usize = 40;
const WEB: Option<&str> = Some("svc_web");

#[derive(Default)]
pub struct Railway {
    pub deploys: u32,
    pub sealed: Vec<&'static str>,
    /// The value and time of each service's, or shared, variable.
    variables: BTreeMap<(Option<String>, String), (String, u64)>,
    clock: u64,
}

impl Railway {
    pub const PROJECT_TOKEN: &str = "project-token";

    pub fn held_by(&self, service: Option<&str>) -> Held {
        let own = self.variables.iter().filter(|((owner, _), _)| owner.as_deref() == service);
        own.map(|((_, name), (value, _))| (name.clone(), value.clone())).collect()
    }

    pub fn set(&mut self, service: Option<&str>, name: &str, value: &str) {
        self.clock += 1;
        self.variables.insert((service.map(String::from), name.into()), (value.into(), self.clock));
    }

    fn values(&self, service: Option<&str>, unrendered: bool) -> Value {
        let mut values = Map::from_iter([("RAILWAY_PROJECT_NAME".into(), "shop".into())]);
        for (name, value) in self.held_by(service) {
            let value = if unrendered { value } else { value.replace("${{", "rendered ") };
            values.insert(name.clone(), json!(Some(value).filter(|_| !self.sealed.contains(&name.as_str()))));
        }
        values.into()
    }

    fn metadata(&self, after: Option<&str>) -> Value {
        let start = after.map_or(0, |cursor| cursor.parse().unwrap());
        let page = self.variables.iter().skip(start).take(PAGE).map(|((service, name), (_, time))| {
            let sealed = self.sealed.contains(&name.as_str());
            json!({ "node": { "name": name, "serviceId": service, "isSealed": sealed, "updatedAt": time.to_string() } })
        });
        let info = json!({ "hasNextPage": start + PAGE < self.variables.len(), "endCursor": (start + PAGE).to_string() });
        json!({ "variables": { "edges": page.collect::<Value>(), "pageInfo": info } })
    }

    fn resolve(&mut self, field: &str, arguments: &Value, has_project_token: bool) -> Option<Value> {
        let named = |id: &str, name: &str| json!({ "node": { "id": id, "name": name } });
        let project = json!({
            "id": "prj_shop",
            "environments": { "edges": [named("env_prod", "production"), named("env_dev", "dev")] },
            "services": { "edges": [named("svc_web", "web"), named("svc_db", "db")] },
        });
        let place = arguments.get("input").unwrap_or(arguments);
        let service = place["serviceId"].as_str();
        Some(match field.split(['(', ' ']).next().unwrap() {
            "projectToken" if has_project_token => json!({ "environmentId": "env_prod", "project": project }),
            "project" if arguments["id"] == "prj_shop" => project,
            _ if place["environmentId"] != "env_prod" => return None,
            "variables" => self.values(service, field.contains("unrendered: true")),
            "environment" => self.metadata(arguments["after"].as_str()),
            "variableCollectionUpsert" => {
                self.deploys += u32::from(place["skipDeploys"] != true);
                self.variables.retain(|_, _| place["replace"] != true);
                place["variables"]
                    .as_object()?
                    .iter()
                    .for_each(|(name, value)| self.set(service, name, text(value)));
                true.into()
            }
            "variableDelete" => {
                self.deploys += 1;
                self.variables.remove(&(service.map(String::from), text(&place["name"]).into()));
                true.into()
            }
            _ => return None,
        })
    }
}

impl Peer for Railway {
    const NAME: &str = "railway";
    const FLAGS: &str = "--project prj_shop --environment production --service web";
    const TOKEN_VARIABLE: &str = "RAILWAY_API_TOKEN";

    fn handle(&mut self, request: &Request) -> Reply {
        assert_eq!(request.target, "/graphql/v2");
        let (body, has_project_token) =
            (request.json(), request.header("project-access-token") == Self::PROJECT_TOKEN);
        let field = text(&body["query"]).split_once("result: ").unwrap().1;
        let may = has_project_token || has_bearer(request);
        match may.then(|| self.resolve(field, &body["variables"], has_project_token)).flatten() {
            Some(result) => Reply::json(200, json!({ "data": { "result": result } })),
            None => Reply::json(200, json!({ "data": null, "errors": [{ "message": "Not Authorized" }] })),
        }
    }

    fn held(&self) -> Held {
        self.held_by(WEB)
    }

    fn put(&mut self, name: &str, value: &str) {
        self.set(WEB, name, value);
    }

    fn is_write(request: &Request) -> bool {
        text(&request.json()["query"]).starts_with("mutation")
    }
}
