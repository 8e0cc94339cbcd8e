use lpm_plugin_api::Variables;
use serde::Serialize;

/// How two sets of variables differ, by name alone.
#[derive(Debug, Default, PartialEq, Eq, Serialize)]
pub struct Diff {
    /// Only on the left.
    pub added: Vec<String>,
    /// Only on the right.
    pub removed: Vec<String>,
    pub changed: Vec<String>,
    pub unchanged: usize,
}

impl Diff {
    pub fn between(left: &Variables, right: &Variables) -> Self {
        let mut diff = Self::default();
        for (name, value) in left {
            match right.get(name) {
                None => diff.added.push(name.clone()),
                Some(other) if other != value => diff.changed.push(name.clone()),
                Some(_) => diff.unchanged += 1,
            }
        }
        diff.removed = right.keys().filter(|name| !left.contains_key(*name)).cloned().collect();
        diff
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.changed.is_empty()
    }
}
