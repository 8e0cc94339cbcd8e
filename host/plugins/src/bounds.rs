//! Limits on what a third party's plugin hands back.

use lpm_dotenv::{MAX_VALUE_BYTES, MAX_VALUES};
use lpm_plugin_api::factor::Enrollment;
use lpm_plugin_api::platform::{Content, Limits, Listing, Outcome, Remark};
use lpm_plugin_api::storage::{MAX_STORED_BYTES, Stored};
use lpm_plugin_api::{Error, Result, SecretBytes};

/// Of a name, a version mark, or anything that is shown.
const MAX_TEXT_BYTES: usize = 2048;
const MAX_FACTOR_BYTES: usize = 16 << 10;
const MAX_LIST: usize = 1000;

pub(crate) trait Bounded {
    fn is_within_bounds(&self) -> bool;
}

pub(crate) fn check<T: Bounded>(plugin: &str, answer: Result<T>) -> Result<T> {
    match answer {
        Ok(value) if value.is_within_bounds() => Ok(value),
        Ok(_) => Err(Error::Broken(format!(
            "plugin \"{plugin}\" was stopped: it handed back more than a plugin may"
        ))),
        Err(error) => Err(error.map_text(clip)),
    }
}

/// One line of bounded length, so that it cannot pass for lines of lpm's own.
pub(crate) fn clip(mut text: String) -> String {
    if text.len() > MAX_TEXT_BYTES {
        text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
        text.push('…');
    }
    text.replace(['\n', '\r'], " ")
}

fn are_short<'a>(texts: impl IntoIterator<Item = &'a String>) -> bool {
    texts.into_iter().all(|text| text.len() <= MAX_TEXT_BYTES && !text.contains('\n'))
}

impl Bounded for () {
    fn is_within_bounds(&self) -> bool {
        true
    }
}

impl Bounded for Option<Stored> {
    fn is_within_bounds(&self) -> bool {
        self.iter().all(|stored| stored.sealed.len() <= MAX_STORED_BYTES && are_short([&stored.version]))
    }
}

impl Bounded for SecretBytes {
    fn is_within_bounds(&self) -> bool {
        self.expose().len() <= MAX_FACTOR_BYTES
    }
}

impl Bounded for Enrollment {
    fn is_within_bounds(&self) -> bool {
        self.secret.is_within_bounds() && self.state.len() <= MAX_FACTOR_BYTES
    }
}

impl Bounded for Limits {
    fn is_within_bounds(&self) -> bool {
        self.reserved_names.len() <= MAX_LIST
            && are_short(self.reserved_names.iter().chain([&self.name_punctuation]))
    }
}

impl Bounded for Listing {
    fn is_within_bounds(&self) -> bool {
        let is_modest = |content: &Content| match content {
            Content::Text(value) | Content::Template(value) => value.len() <= MAX_VALUE_BYTES,
            Content::Untouchable(reason) => are_short([reason]),
            Content::Hidden => true,
        };
        self.entries.len() <= MAX_VALUES
            && self.entries.iter().all(|entry| {
                is_modest(&entry.content) && are_short(entry.version.iter().chain([&entry.name]))
            })
    }
}

impl Bounded for Vec<Remark> {
    fn is_within_bounds(&self) -> bool {
        self.len() <= MAX_LIST && are_short(self.iter().flat_map(|remark| [&remark.name, &remark.text]))
    }
}

impl Bounded for Outcome {
    fn is_within_bounds(&self) -> bool {
        let done = self.done.iter().flat_map(|done| done.version.iter().chain([&done.name]));
        let failed = self.failed.iter().flat_map(|failure| [&failure.name, &failure.reason]);
        self.done.len() + self.failed.len() <= 2 * MAX_VALUES
            && are_short(done.chain(failed).chain(&self.revision).chain([&self.next_step]))
    }
}
