//! Checking a plan against a platform's limits, before anything is written.

use std::collections::BTreeMap;

use lpm_plugin_api::platform::{Content, Entry, Write};

use crate::session::Rules;
use crate::{Action, Note, Plan};

pub(crate) fn validate(plan: &mut Plan, rules: &Rules) {
    let mut spellings = BTreeMap::new();
    let ours = plan
        .steps
        .iter()
        .filter(|step| !matches!(step.action, Action::Remove | Action::Stale | Action::Foreign));
    for step in ours {
        if let Some(other) = spellings.insert(rules.key(&step.name), &step.name) {
            plan.refusals.push(Note::about(
                &step.name,
                format!("names ignore case there, so it is the same as {other}"),
            ));
        }
    }
    for write in &plan.changes.writes {
        let existing = plan.remote.entries.get(&rules.key(&write.name));
        plan.refusals.extend(objection(write, existing, rules).map(|text| Note::about(&write.name, text)));
        if rules.value(&write.value).len() != write.value.len() {
            plan.warnings
                .push(Note::about(&write.name, "the white space at its start or end will be dropped"));
        }
    }
    if !plan.changes.writes.is_empty() {
        let excess = excess(plan, rules);
        plan.refusals.extend(excess.map(Note::general));
    }
}

fn objection(write: &Write, existing: Option<&Entry>, rules: &Rules) -> Option<String> {
    let (limits, key) = (&rules.0, rules.key(&write.name));
    let reserves = |pattern: &String| {
        pattern.strip_suffix('*').map_or(*pattern == key, |prefix| key.starts_with(prefix))
    };
    let is_allowed =
        |c: &char| c.is_ascii_alphanumeric() || *c == '_' || limits.name_punctuation.contains(*c);
    if let Some(Content::Untouchable(reason)) = existing.map(|entry| &entry.content) {
        Some(format!("the one that is there must be left alone, as {reason}"))
    } else if let Some(character) = write.name.chars().find(|character| !is_allowed(character)) {
        Some(format!("a name may not hold {character:?} there"))
    } else if limits.name_punctuation.is_empty()
        && write.name.starts_with(|first: char| first.is_ascii_digit())
    {
        Some("a name may not start with a digit there".into())
    } else if limits.reserved_names.iter().any(reserves) {
        Some("the name is reserved there".into())
    } else if let Some(limit) = passed(limits.max_name_bytes, write.name.len()) {
        Some(format!("the name is longer than the limit of {limit} bytes"))
    } else if let Some(limit) = passed(limits.max_value_bytes, write.value.len()) {
        Some(format!("the value is {} bytes, and the limit is {limit}", write.value.len()))
    } else {
        (limits.refuses_empty && write.value.is_empty()).then(|| "an empty value is not allowed there".into())
    }
}

/// Whether the platform would hold too much afterwards. An unreadable value counts as empty.
fn excess(plan: &Plan, rules: &Rules) -> Option<String> {
    let known_bytes = |entry: &Entry| match &entry.content {
        Content::Text(value) | Content::Template(value) => value.len(),
        _ => 0,
    };
    let mut sizes: BTreeMap<_, _> =
        plan.remote.entries.iter().map(|(key, entry)| (key.clone(), known_bytes(entry))).collect();
    for name in &plan.changes.removals {
        sizes.remove(&rules.key(name));
    }
    sizes.extend(plan.changes.writes.iter().map(|write| (rules.key(&write.name), write.value.len())));
    let total = sizes.iter().map(|(key, bytes)| key.len() + bytes).sum();
    if let Some(limit) = passed(rules.0.max_keys, sizes.len()) {
        return Some(format!("it would hold {} variables, and the limit is {limit}", sizes.len()));
    }
    let limit = passed(rules.0.max_total_bytes, total)?;
    Some(format!("names and values would add up to {total} bytes, and the limit is {limit}"))
}

fn passed(limit: Option<u32>, amount: usize) -> Option<u32> {
    limit.filter(|limit| amount > *limit as usize)
}
