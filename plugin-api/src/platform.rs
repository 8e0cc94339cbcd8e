//! Platforms: the services that variables are pushed to.
//!
//! A plugin lists what its platform holds and applies a set of changes. The host does the rest: it
//! validates, plans, asks for confirmation, remembers what it wrote and reports.

use crate::{Context, Descriptor, Result, Secret, Settings};

/// A service that holds variables.
///
/// By convention the base URL is the setting `url` and the credential is the setting `token`.
pub trait Platform {
    /// The platform's summary and settings.
    fn describe(&self) -> Descriptor;

    /// What the platform accepts. The host checks a push against this before the first write.
    fn limits(&self, _settings: &Settings) -> Limits {
        Limits::default()
    }

    /// Everything that the platform holds at the place the settings name. It must change nothing,
    /// and must fail if the credential is refused.
    fn list(&self, context: Context<'_>, query: &Query) -> Result<Listing>;

    /// Objections to changes that nobody has confirmed yet. It has no host, so they cannot leave.
    fn review(&self, _settings: &Settings, _changes: &Changes) -> Vec<Remark> {
        Vec::new()
    }

    /// Makes the changes and touches nothing else. Making the same changes twice must be harmless.
    ///
    /// Once anything may have changed, report failures in the outcome and not as an error. A key
    /// that the outcome does not name counts as failed.
    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome>;
}

/// What a platform accepts. The default is any size, under names that a shell would accept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    /// The longest name.
    pub max_name_bytes: Option<u32>,
    /// The longest value.
    pub max_value_bytes: Option<u32>,
    /// The most that all names and values may add up to.
    pub max_total_bytes: Option<u32>,
    /// The most variables.
    pub max_keys: Option<u32>,
    /// What a name may hold besides letters, digits and `_`.
    pub name_punctuation: String,
    /// Names that cannot be set. A final `*` stands for any ending.
    pub reserved_names: Vec<String>,
    /// Whether `key` and `KEY` are one variable.
    pub ignores_case: bool,
    /// Whether an empty value is refused.
    pub refuses_empty: bool,
    /// Whether white space at either end of a value is dropped.
    pub trims_values: bool,
}

/// What the host wants from a listing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Query {
    /// The names whose values matter, or `None` for all. A value that does not matter and would
    /// cost a request may be listed as [`Content::Hidden`].
    pub values_of: Option<Vec<String>>,
    /// The last [`Outcome::revision`], for a platform whose reads can lag behind its writes.
    pub revision: Option<String>,
}

impl Query {
    /// Whether the value of `name` matters.
    pub fn wants(&self, name: &str) -> bool {
        self.values_of.as_ref().is_none_or(|names| names.iter().any(|wanted| wanted == name))
    }
}

/// What a platform holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listing {
    /// One entry per variable.
    pub entries: Vec<Entry>,
    /// Whether the platform kept some variables back. The host then prunes nothing.
    pub partial: bool,
}

impl FromIterator<Entry> for Listing {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        Self { entries: entries.into_iter().collect(), partial: false }
    }
}

/// One variable on a platform.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Its name.
    pub name: String,
    /// Its value, as far as that can be known.
    pub content: Content,
    /// A mark that changes whenever the value does: a digest, a counter or a time.
    pub version: Option<String>,
}

/// What is known of a variable's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// The value itself; never a placeholder or ciphertext.
    Text(Secret),
    /// Text that the platform expands before use. It is compared, but never pulled.
    Template(Secret),
    /// The value cannot be read back.
    Hidden,
    /// It must be neither written, removed nor pulled, for this reason.
    Untouchable(String),
}

impl From<Option<Secret>> for Content {
    fn from(value: Option<Secret>) -> Self {
        value.map_or(Self::Hidden, Self::Text)
    }
}

/// What a push changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// Variables to create or replace.
    pub writes: Vec<Write>,
    /// Names to remove. Removing what is not there succeeds.
    pub removals: Vec<String>,
}

impl Changes {
    /// Every name that is written or removed.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.writes.iter().map(|write| write.name.as_str()).chain(self.removals.iter().map(String::as_str))
    }
}

/// One variable to create or replace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Write {
    /// Its name.
    pub name: String,
    /// Its new value.
    pub value: Secret,
    /// Whether it replaces a value that was listed as [`Content::Hidden`].
    pub replaces_hidden: bool,
}

/// Something that the user should know before a key is changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    /// The key.
    pub name: String,
    /// What is the matter, without quoting the value.
    pub text: String,
    /// Whether it stops the push.
    pub refuses: bool,
}

impl Remark {
    /// A remark that is shown with the plan.
    pub fn warning(name: &str, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), refuses: false }
    }

    /// A remark that stops the push before anything is written.
    pub fn refusal(name: &str, text: impl Into<String>) -> Self {
        Self { refuses: true, ..Self::warning(name, text) }
    }
}

/// What became of a set of changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// The keys that were written or removed.
    pub done: Vec<Done>,
    /// The keys that were not, or may not have been.
    pub failed: Vec<Failure>,
    /// What it takes for the change to have effect, as one sentence.
    pub next_step: String,
    /// Comes back as [`Query::revision`].
    pub revision: Option<String>,
}

impl Outcome {
    /// An outcome that names no key yet.
    pub fn new(next_step: impl Into<String>) -> Self {
        Self { next_step: next_step.into(), ..Self::default() }
    }

    /// Records what became of one key: its new [`Entry::version`], if known, or why it failed.
    pub fn record(&mut self, name: &str, result: Result<Option<String>>) {
        match result {
            Ok(version) => self.done.push(Done { name: name.into(), version }),
            Err(error) => self.failed.push(Failure { name: name.into(), reason: error.to_string() }),
        }
    }

    /// Records the same fate for every key of one request.
    pub fn record_all<'a>(&mut self, names: impl IntoIterator<Item = &'a str>, result: &Result<()>) {
        for name in names {
            self.record(name, result.clone().map(|()| None));
        }
    }

    /// Changes keys one after another. Once the service is down or refuses the credential, the
    /// remaining keys fail for that reason without being tried.
    pub fn record_each<'a, T>(
        &mut self,
        keys: impl IntoIterator<Item = (&'a str, T)>,
        mut change: impl FnMut(&str, T) -> Result<Option<String>>,
    ) {
        let mut hopeless = None;
        for (name, key) in keys {
            let result = hopeless.clone().map_or_else(|| change(name, key), Err);
            hopeless = result.clone().err().filter(crate::Error::affects_every_request);
            self.record(name, result);
        }
    }
}

/// A key that was written or removed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Done {
    /// Its name.
    pub name: String,
    /// Its new [`Entry::version`]. Without one, the host lists again to learn it.
    pub version: Option<String>,
}

/// A key that could not be changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// Its name.
    pub name: String,
    /// Why, without quoting the value or a reply.
    pub reason: String,
}
