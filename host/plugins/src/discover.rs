//! Finding the settings that the user left out, where the plugin says they may be.

use lpm_plugin_api::{Descriptor, Secret, Settings, Source};

use crate::Surroundings;

pub(crate) fn complete(surroundings: &Surroundings, descriptor: &Descriptor, given: &Settings) -> Settings {
    let mut settings = given.clone();
    for setting in descriptor.settings.iter().filter(|setting| given.get(&setting.name).is_none()) {
        let found = setting.sources.iter().find_map(|source| read(surroundings, source));
        if let Some(value) = found.or_else(|| setting.default.as_deref().map(Secret::from)) {
            settings.set(&setting.name, value);
        }
    }
    settings
}

fn read(surroundings: &Surroundings, source: &Source) -> Option<Secret> {
    match source {
        Source::Variable(name) => (surroundings.variable)(name)?
            .into_string()
            .ok()
            .filter(|value| !value.is_empty())
            .map(Secret::from),
        _ => None,
    }
}
