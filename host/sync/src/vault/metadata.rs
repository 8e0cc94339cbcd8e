use lpm_crypto::Digest;
use lpm_vault::schema::Rule;
use lpm_vault::{Environments, Project};
use serde_json::{Map, Value, json};

/// What travels beside a revision in clear, for the dashboard to show.
#[derive(Clone, Debug, Default)]
pub struct Metadata {
    pub(super) name: Option<String>,
    /// `None` leaves the server's as it is.
    pub(super) schema: Option<Value>,
}

impl Metadata {
    /// A schema that is not valid is left out, and its fault is given beside the rest.
    pub fn of(project: &Project) -> (Self, Option<lpm_vault::Error>) {
        let name = Some(project.name());
        let schema = match project.schema() {
            Ok(schema) if project.exists() => schema,
            other => return (Self { name, schema: None }, other.err()),
        };
        let mut document = json!({ "version": 2 });
        if let Some(schema) = schema {
            document["envSchema"] = schema
                .rules()
                .iter()
                .map(|(name, rule)| (name.clone(), publishable(rule)))
                .collect::<Map<_, _>>()
                .into();
        }
        for known in project.environments(&Environments::default()) {
            let file = project.named_files(&known.name).pop();
            match &known.alias {
                Some(alias) => {
                    document["envConfig"][alias] = json!({ "canonical": known.name, "file": file })
                }
                None if file.is_some() => document["environments"][&known.name] = json!({ "file": file }),
                None => {}
            }
        }
        (Self { name, schema: Some(document) }, None)
    }

    /// Of the schema alone: the name can be the folder's, which differs from clone to clone.
    pub(super) fn digest(&self) -> Option<Digest> {
        self.schema.as_ref().map(|schema| Digest::of(schema.to_string()))
    }
}

/// A secret's default, or the list of what it may be, is as good as its value.
fn publishable(rule: &Rule) -> Value {
    let secret = Some(rule.secret == Some(true));
    match secret {
        Some(true) => json!(Rule { default: None, one_of: None, ..rule.clone() }),
        _ => json!(Rule { secret, ..rule.clone() }),
    }
}
