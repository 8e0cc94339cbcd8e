//! `.env.example`: writing one from the schema, and holding a vault against one.

use lpm_dotenv::Format as FileFormat;
use lpm_plugin_api::Variables;
use serde::Serialize;

use super::{Rule, Schema};
use crate::{DEFAULT_ENVIRONMENT, Diff, Error, Result};

pub fn example_file_name(environment: &str) -> String {
    if environment == DEFAULT_ENVIRONMENT {
        ".env.example".to_owned()
    } else {
        format!(".env.{environment}.example")
    }
}

impl Schema {
    /// A commented line for each variable, with its default or nothing.
    pub fn example(&self) -> Result<String> {
        let entry = |(name, rule): (&String, &Rule)| {
            let variable = Variables::from([(name.clone(), rule.default.clone().unwrap_or_default().into())]);
            let line = lpm_dotenv::render(FileFormat::Dotenv, &variable, [0; 16]);
            Ok(comment(rule) + line.map_err(|error| Error::BadSchema(error.to_string()))?.text.expose())
        };
        Ok(self.rules.iter().map(entry).collect::<Result<Vec<_>>>()?.join("\n"))
    }
}

/// How stored variables compare with the names in an example file.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Coverage {
    pub required: usize,
    pub present: Vec<String>,
    pub missing: Vec<String>,
    pub extra: Vec<String>,
}

impl Coverage {
    pub fn of(stored: &Variables, example: &Variables) -> Self {
        let Diff { added: missing, removed: extra, .. } = Diff::between(example, stored);
        let present = example.keys().filter(|name| stored.contains_key(*name)).cloned().collect();
        Self { required: example.len(), present, missing, extra }
    }
}

fn comment(rule: &Rule) -> String {
    let parts = [
        rule.description.clone(),
        rule.required.then(|| "required".to_owned()),
        (rule.secret == Some(true)).then(|| "secret".to_owned()),
        rule.format.map(|format| format!("format: {format}")),
        rule.one_of.as_ref().map(|allowed| format!("one of: {}", allowed.join(", "))),
        rule.pattern.as_ref().map(|pattern| format!("pattern: {pattern}")),
        rule.default.as_ref().map(|default| format!("default: {default}")),
    ];
    match parts.into_iter().flatten().collect::<Vec<_>>().join(" · ") {
        text if text.is_empty() => text,
        text => format!("# {}\n", text.replace(char::is_control, " ")),
    }
}
