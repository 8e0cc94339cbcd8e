use std::collections::BTreeMap;
use std::fmt;

use lpm_plugin_api::{Secret, Variables, secret};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The most that a vault may hold, measured as JSON.
pub const MAX_VAULT_BYTES: usize = 32 << 20;

/// Everything in a vault: variables by environment.
///
/// Serializing writes the values in clear, so it is only for documents that are then sealed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Environments(pub(crate) BTreeMap<String, Variables>);

impl Environments {
    pub fn get(&self, environment: &str) -> Option<&Variables> {
        self.0.get(environment)
    }

    /// The variables of an environment; one that does not exist has none.
    pub fn variables(&self, environment: &str) -> &Variables {
        static NONE: Variables = Variables::new();
        self.get(environment).unwrap_or(&NONE)
    }

    pub fn value(&self, environment: &str, name: &str) -> Option<&Secret> {
        self.get(environment)?.get(name)
    }

    /// Moves an environment's variables out, sparing a copy.
    pub fn take(&mut self, environment: &str) -> Variables {
        self.0.remove(environment).unwrap_or_default()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Variables)> {
        self.0.iter().map(|(name, variables)| (name.as_str(), variables))
    }

    /// Copies of the environments that `is_meant` picks.
    pub fn only(&self, is_meant: impl Fn(&str) -> bool) -> impl Iterator<Item = (String, Variables)> {
        self.0
            .iter()
            .filter(move |(name, _)| is_meant(name))
            .map(|(name, variables)| (name.clone(), variables.clone()))
    }

    /// The number of values in all environments together.
    pub fn count(&self) -> usize {
        self.0.values().map(BTreeMap::len).sum()
    }
}

impl FromIterator<(String, Variables)> for Environments {
    fn from_iter<I: IntoIterator<Item = (String, Variables)>>(environments: I) -> Self {
        Self(environments.into_iter().collect())
    }
}

impl IntoIterator for Environments {
    type Item = (String, Variables);
    type IntoIter = std::collections::btree_map::IntoIter<String, Variables>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl Serialize for Environments {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Exposed<'a>(#[serde(serialize_with = "secret::expose_variables")] &'a Variables);

        serializer.collect_map(self.iter().map(|(name, variables)| (name, Exposed(variables))))
    }
}

impl<'de> Deserialize<'de> for Environments {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let environments = BTreeMap::<String, InBulk>::deserialize(deserializer)?;
        Ok(environments.into_iter().map(|(name, InBulk(variables))| (name, variables)).collect())
    }
}

/// Stored variables are in order already, so building their map at once spares a search for each.
struct InBulk(Variables);

impl<'de> Deserialize<'de> for InBulk {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Variables::new()))
    }
}

impl<'de> Visitor<'de> for InBulk {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("variables")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Self)
    }
}
