//! The OpenAPI document: each handler's own description, and what they all have in common.

use axum::Router;
use axum::body::Bytes;
use lpm_protocol::wire::Problem;
use serde_json::{Value, json};
use utoipa::{PartialSchema, ToSchema};

use super::Routes;
use crate::app::App;

/// The routes, and their description as JSON.
pub fn describe(signed_in: Routes, open: Routes) -> (Router<App>, Bytes) {
    let open_paths: Vec<_> = open.get_openapi().paths.paths.keys().cloned().collect();
    let (router, document) = signed_in.merge(open).split_for_parts();

    let mut document = json!(document);
    document["info"] = json!({ "title": "lpm-server", "version": env!("CARGO_PKG_VERSION") });
    document["components"]["securitySchemes"] = json!({ "bearer": { "type": "http", "scheme": "bearer" } });
    document["components"]["schemas"][Problem::name().as_ref()] = json!(Problem::schema());
    for (path, operations) in document["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in operations.as_object_mut().into_iter().flatten() {
            complete(operation, method, path, !open_paths.contains(path));
        }
    }
    (router, document.to_string().into())
}

fn complete(operation: &mut Value, method: &str, path: &str, needs_token: bool) {
    let in_path = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let in_path = in_path
        .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    operation["parameters"] =
        in_path.chain(operation["parameters"].as_array().into_iter().flatten().cloned()).collect();
    operation["operationId"] =
        format!("{method}{}", path.replace(['{', '}'], "").replace(['/', '-'], "_")).into();
    operation["security"] = if needs_token { json!([{ "bearer": [] }]) } else { json!([]) };
    operation["responses"]["default"] = json!({
        "description": "A refusal or a failure",
        "content": { "application/json": { "schema": { "$ref": "#/components/schemas/Problem" } } },
    });
}
