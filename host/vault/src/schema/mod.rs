//! `envSchema`: what a project expects of its variables.

mod example;
mod format;

use std::collections::BTreeMap;
use std::fmt;

pub use example::{Coverage, example_file_name};
pub use format::Format;
use lpm_plugin_api::{Secret, Variables};
use regex::Regex;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::{Error, Result, check_variable_name};

#[derive(Debug)]
pub struct Schema {
    rules: BTreeMap<String, Rule>,
    patterns: BTreeMap<String, Regex>,
}

/// What is expected of one variable. Fields that we do not know are ignored, as upstream does.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, expecting = "an object")]
pub struct Rule {
    pub required: bool,
    pub format: Option<Format>,
    pub pattern: Option<String>,
    #[serde(rename = "enum")]
    pub one_of: Option<Vec<String>>,
    #[serde(deserialize_with = "scalar_as_text")]
    pub default: Option<String>,
    /// `None` where the schema does not say.
    pub secret: Option<bool>,
    pub client: bool,
    pub description: Option<String>,
}

/// A variable that breaks its rule. It never holds the value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub name: String,
    problem: String,
    description: Option<String>,
}

impl Schema {
    /// `None` if there is no `vars` level, without which a schema counts as absent.
    pub(crate) fn from_json(json: &Value) -> Result<Option<Self>> {
        let variables = match (json, &json["vars"]) {
            (Value::Object(_), Value::Object(variables)) => variables,
            (Value::Object(_), Value::Null) => return Ok(None),
            _ => return Err(Error::BadSchema("it should be an object, with an object `vars` in it".into())),
        };
        let mut schema = Self { rules: BTreeMap::new(), patterns: BTreeMap::new() };
        for (name, rule) in variables {
            let invalid = |reason: &dyn fmt::Display| Error::BadSchema(format!("{name:?}: {reason}"));
            check_variable_name(name).map_err(|error| invalid(&error))?;
            let rule = Rule::deserialize(rule).map_err(|error| invalid(&error))?;
            if let Some(pattern) = &rule.pattern {
                schema.patterns.insert(name.clone(), Regex::new(pattern).map_err(|error| invalid(&error))?);
            }
            schema.rules.insert(name.clone(), rule);
        }
        Ok(Some(schema))
    }

    pub fn rules(&self) -> &BTreeMap<String, Rule> {
        &self.rules
    }

    /// Whether the schema says in so many words that a variable is no secret.
    pub fn is_public(&self, name: &str) -> bool {
        self.rules.get(name).is_some_and(|rule| !rule.secret.unwrap_or(!rule.client))
    }

    /// Whether a value is no secret: the schema says so of its variable, or holds it as the default.
    pub fn discloses(&self, name: &str, value: &Secret) -> bool {
        self.is_public(name)
            || self.rules.get(name).is_some_and(|rule| rule.default.as_deref() == Some(value.expose()))
    }

    /// At most one violation for each variable, in the order of their names. Defaults count as
    /// values, and are checked as values are.
    pub fn check(&self, variables: &Variables) -> Vec<Violation> {
        let violation = |(name, rule): (&String, &Rule)| {
            let value = variables.get(name).map(|value| value.expose()).filter(|value| !value.is_empty());
            let problem = match value.or(rule.default.as_deref()).filter(|value| !value.is_empty()) {
                Some(value) => self.problem(name, rule, value)?,
                None => rule.required.then(|| "missing (required)".to_owned())?,
            };
            Some(Violation { name: name.clone(), problem, description: rule.description.clone() })
        };
        self.rules.iter().filter_map(violation).collect()
    }

    /// How many of the required variables meet their rule, and how many there are.
    pub fn required_met(&self, variables: &Variables) -> (usize, usize) {
        let total = self.rules.values().filter(|rule| rule.required).count();
        let broken =
            self.check(variables).into_iter().filter(|violation| self.rules[&violation.name].required);
        (total - broken.count(), total)
    }

    fn problem(&self, name: &str, rule: &Rule, value: &str) -> Option<String> {
        if let Some(format) = rule.format.filter(|format| !format.accepts(value)) {
            return Some(format!("is not a valid {format}"));
        }
        if let Some(pattern) = self.patterns.get(name).filter(|pattern| !pattern.is_match(value)) {
            return Some(format!("must match the pattern {pattern}"));
        }
        let allowed = rule.one_of.as_ref().filter(|allowed| !allowed.iter().any(|one| one == value))?;
        Some(format!("must be one of [{}]", allowed.join(", ")))
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.problem)?;
        self.description.as_ref().map_or(Ok(()), |description| write!(f, " — {description}"))
    }
}

/// People write `"default": 3000`, and mean the text.
fn scalar_as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        scalar @ (Value::Bool(_) | Value::Number(_)) => Ok(Some(scalar.to_string())),
        _ => Err(serde::de::Error::custom("`default` should be a string")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn problem(rule: Value, value: Option<&str>) -> Option<String> {
        let schema = Schema::from_json(&json!({"vars": {"K": rule}})).unwrap().unwrap();
        let variables = value.map(|value| ("K".to_owned(), value.into())).into_iter().collect();
        schema.check(&variables).first().map(ToString::to_string)
    }

    #[test]
    fn required_means_present_and_not_empty() {
        let rule = json!({"required": true, "description": "the key"});
        assert_eq!(problem(rule.clone(), None).unwrap(), "K: missing (required) — the key");
        assert!(problem(rule.clone(), Some("")).is_some());
        assert_eq!(problem(rule, Some("x")), None);
        assert_eq!(problem(json!({"format": "port"}), Some("")), None);
    }

    #[test]
    fn a_default_satisfies_required_and_is_checked() {
        assert_eq!(problem(json!({"required": true, "default": 3000, "format": "port"}), Some("")), None);
        assert_eq!(
            problem(json!({"default": "x", "format": "port"}), None).unwrap(),
            "K: is not a valid port"
        );
    }

    #[test]
    fn format_comes_before_pattern_and_pattern_before_enum() {
        let rule = json!({"format": "integer", "pattern": "7", "enum": ["171"], "later": 1});
        assert_eq!(problem(rule.clone(), Some("x")).unwrap(), "K: is not a valid integer");
        assert_eq!(problem(rule.clone(), Some("1")).unwrap(), "K: must match the pattern 7");
        assert_eq!(problem(rule.clone(), Some("17")).unwrap(), "K: must be one of [171]");
        assert_eq!(problem(rule, Some("171")), None);
    }

    #[test]
    fn a_bad_rule_names_its_variable() {
        for rule in [json!({"format": "uuid"}), json!({"pattern": "("}), json!("required")] {
            assert!(
                Schema::from_json(&json!({"vars": {"K": rule}})).unwrap_err().to_string().contains("\"K\"")
            );
        }
        assert!(Schema::from_json(&json!({"K": {"required": true}})).unwrap().is_none());
    }
}
