//! How a variable's name is spelt in the vault file.
//!
//! Upstream lpm refuses a whole vault if one name in it is not a shell identifier, and real files
//! have names such as `spring.url`. Those are stored as `LPM_NAME__spring_2Eurl`, which upstream
//! carries along unharmed.

use std::borrow::Cow;

use lpm_plugin_api::Variables;

const PREFIX: &str = "LPM_NAME__";

pub(super) fn escape(name: &str) -> Cow<'_, str> {
    // A name that lpm would refuse is another tool's, and stays as that tool spelt it.
    if (lpm_dotenv::is_portable_name(name) && !name.starts_with(PREFIX)) || !lpm_dotenv::is_valid_name(name) {
        return name.into();
    }
    format!("{PREFIX}{}", name.replace('_', "_5F").replace('.', "_2E").replace('-', "_2D")).into()
}

pub(super) fn unescape_all(variables: &mut Variables) {
    let prefixed = variables
        .range(PREFIX.to_owned()..)
        .map(|(name, _)| name)
        .take_while(|name| name.starts_with(PREFIX));
    let renames: Vec<_> = prefixed.filter_map(|stored| Some((stored.clone(), unescape(stored)?))).collect();
    let renamed: Vec<_> =
        renames.into_iter().filter_map(|(stored, name)| Some((name, variables.remove(&stored)?))).collect();
    variables.extend(renamed);
}

/// `None` for a name that [`escape`] cannot have made.
fn unescape(stored: &str) -> Option<String> {
    let name = stored.strip_prefix(PREFIX)?.replace("_2E", ".").replace("_2D", "-").replace("_5F", "_");
    (lpm_dotenv::is_valid_name(&name) && escape(&name) == stored).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_tools_name_is_not_changed_by_a_write() {
        for name in ["naïve", "two words", ""] {
            assert_eq!(escape(name), name);
        }
    }

    #[test]
    fn every_name_comes_back_and_is_stored_as_an_identifier() {
        let names =
            ["PLAIN", "a.b-c", "1st", "a_2E.b_5F", "LPM_NAME__a_2Eb-", "LPM_NAME__a_2Eb_2Dc", "LPM_NAME__"];
        let mut variables: Variables =
            names.iter().map(|name| (escape(name).into_owned(), (*name).into())).collect();
        assert!(variables.keys().all(|stored| lpm_dotenv::is_portable_name(stored)));
        unescape_all(&mut variables);
        assert_eq!(variables, names.iter().map(|name| ((*name).to_owned(), (*name).into())).collect());
    }
}
