//! An environment as a text for a person to edit, and the way back into the vault.

use lpm_dotenv::{Format, ImportOptions, Imported, Warnings};
use lpm_plugin_api::{Secret, SecretBytes, Variables};

use crate::schema::Schema;
use crate::{Diff, Draft, Result, merge};

/// Starts each line that we put at the top of the text.
const NOTE: &str = "# lpm: ";
const GIVE_UP: &str = "Mend this and save, or quit without a change to give up.";

#[derive(Debug)]
pub struct Edit<'a> {
    environment: &'a str,
    schema: Option<&'a Schema>,
    /// What the text was made from.
    base: Variables,
    text: SecretBytes,
}

/// Why the text must go back to the editor. [`Edit::text`] now says so too.
#[derive(Debug)]
pub struct Problem(pub String);

/// The outcome of [`Edit::store`].
#[derive(Debug)]
pub enum Stored {
    Done(Diff),
    /// Nothing was stored. [`Edit::show_conflicts`] takes this.
    Conflicts(Conflicts),
}

#[derive(Debug)]
pub struct Conflicts {
    outcome: merge::Outcome,
    theirs: Variables,
}

impl<'a> Edit<'a> {
    pub fn new(environment: &'a str, base: Variables, schema: Option<&'a Schema>) -> Self {
        let mut notes =
            vec![format!("The environment \"{environment}\". To delete a value, delete its line.")];
        let mut entries = Vec::new();
        for (name, value) in &base {
            match entry(name, value) {
                Some(entry) => entries.push(entry),
                None => notes.push(format!("{name} cannot be written in this format, and stays as it is.")),
            }
        }
        let text = with_notes(&notes, entries.iter().map(|entry| entry.expose().as_bytes()));
        Self { environment, schema, base, text }
    }

    pub fn text(&self) -> &[u8] {
        self.text.expose()
    }

    /// The variables that the saved text asks for.
    pub fn read(&mut self, saved: &[u8]) -> Result<(Variables, Warnings), Problem> {
        let decoded = lpm_dotenv::decode(saved, None);
        let body = without_notes(decoded.as_ref().map_or(saved, |text| text.expose().as_bytes()));
        // Read below as many notes as a refusal gets, so that its line number is right in the editor.
        let placed = with_notes(&[""; 3], [body]);
        let Imported { mut variables, warnings } =
            match lpm_dotenv::import(placed.expose(), ImportOptions::default()) {
                Ok(imported) => imported,
                Err(refusal) => {
                    let notes = [refusal.to_string(), refusal.advice().unwrap_or_default(), GIVE_UP.into()];
                    self.text = with_notes(&notes, [body]);
                    return Err(Problem(refusal.to_string()));
                }
            };
        for (name, value) in &self.base {
            if !variables.contains_key(name) && entry(name, value).is_none() {
                variables.insert(name.clone(), value.clone());
            }
        }

        // What was amiss before is no reason to refuse an edit of something else.
        let violations = self.schema.iter().flat_map(|schema| schema.check(&variables));
        let new = violations.filter(|it| variables.get(&it.name) != self.base.get(&it.name));
        let mut notes: Vec<_> = new.map(|violation| violation.to_string()).collect();
        if notes.is_empty() {
            return Ok((variables, warnings));
        }
        let problem = Problem(format!("envSchema is not met: {}", notes.join("; ")));
        notes.push(GIVE_UP.into());
        self.text = with_notes(&notes, [body]);
        Err(problem)
    }

    /// Merges `edited` with whatever was stored meanwhile.
    pub fn store(&self, draft: &mut Draft, edited: &Variables) -> Result<Stored> {
        let theirs = draft.variables(self.environment);
        let outcome = merge::three_way(&self.base, edited, theirs);
        if !outcome.conflicts.is_empty() {
            return Ok(Stored::Conflicts(Conflicts { outcome, theirs: theirs.clone() }));
        }
        let diff = Diff::between(&outcome.merged, theirs);
        if !diff.is_empty() {
            draft.replace(self.environment, &outcome.merged)?;
        }
        Ok(Stored::Done(diff))
    }

    /// Makes the text the merged one, with both sides of each conflict between marks that do not parse.
    pub fn show_conflicts(&mut self, Conflicts { outcome, theirs }: Conflicts) -> Problem {
        let merge::Outcome { mut merged, conflicts } = outcome;
        let mut parts: Vec<Secret> = Vec::new();
        for name in &conflicts {
            let side = |value: Option<&Secret>| match value.map(|value| entry(name, value)) {
                Some(Some(entry)) => entry,
                Some(None) => format!("# {name} has a value that cannot be shown\n").into(),
                None => format!("# {name} is deleted\n").into(),
            };
            let (ours, theirs) = (side(merged.remove(name).as_ref()), side(theirs.get(name)));
            parts.extend(["<<<<<<< yours\n".into(), ours, "=======\n".into(), theirs]);
            parts.push(">>>>>>> stored meanwhile\n".into());
        }
        parts.extend(merged.iter().filter_map(|(name, value)| entry(name, value)));
        let problem = format!("somebody else changed {} meanwhile", conflicts.join(", "));
        let notes = [&problem, "Keep one side of each, and delete the marks.", GIVE_UP];
        self.text = with_notes(&notes, parts.iter().map(|part| part.expose().as_bytes()));
        self.base = theirs;
        Problem(problem)
    }
}

fn entry(name: &str, value: &Secret) -> Option<Secret> {
    let alone = Variables::from([(name.to_owned(), value.clone())]);
    // Only another format has a use for the nonce.
    lpm_dotenv::render(Format::Dotenv, &alone, [0; 16]).ok().map(|rendered| rendered.text)
}

fn with_notes<'t>(notes: &[impl AsRef<str>], body: impl IntoIterator<Item = &'t [u8]>) -> SecretBytes {
    let notes: String = notes
        .iter()
        .map(|note| format!("{NOTE}{}\n", note.as_ref().replace(char::is_control, " ")))
        .collect();
    let mut parts = vec![notes.as_bytes()];
    body.into_iter().for_each(|part| parts.push(part));
    parts.concat().into()
}

fn without_notes(text: &[u8]) -> &[u8] {
    let lines = text.split_inclusive(|byte| *byte == b'\n');
    &text[lines.take_while(|line| line.starts_with(NOTE.trim_end().as_bytes())).map(<[u8]>::len).sum()..]
}
