//! Combining two sets of changes to the same variables.

use std::collections::BTreeSet;

use lpm_plugin_api::Variables;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// A conflicting name has our side here.
    pub merged: Variables,
    /// Names that both sides changed, each in its own way. A deletion is a change.
    pub conflicts: Vec<String>,
}

/// Takes each name from the side that changed it since `base`.
pub fn three_way(base: &Variables, ours: &Variables, theirs: &Variables) -> Outcome {
    let mut outcome = Outcome::default();
    for name in ours.keys().chain(theirs.keys()).collect::<BTreeSet<_>>() {
        let (base, ours, theirs) = (base.get(name), ours.get(name), theirs.get(name));
        if ours != base && theirs != base && ours != theirs {
            outcome.conflicts.push(name.clone());
        }
        if let Some(value) = if ours == base { theirs } else { ours } {
            outcome.merged.insert(name.clone(), value.clone());
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_follows_the_side_that_changed_it() {
        // Base, ours, theirs, merged, and whether that is a conflict. A dash is absence.
        for case in [
            "aaaa ", "abab ", "aabb ", "abbb ", "a-a- ", "aa-- ", "a--- ", "-a-a ", "--aa ", "-aaa ",
            "abcb!", "a-b-!", "ab-b!", "-aba!",
        ] {
            let side = |index| -> Variables {
                let value = Some(&case[index..=index]).filter(|value| *value != "-");
                value.map(|value| ("K".into(), value.into())).into_iter().collect()
            };
            let conflicts = if case.ends_with('!') { vec!["K".into()] } else { Vec::new() };
            let expected = Outcome { merged: side(3), conflicts };
            assert_eq!(three_way(&side(0), &side(1), &side(2)), expected, "{case}");
        }
    }
}
