//! A flat JSON object.

use std::fmt;

use lpm_plugin_api::Secret;
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::Collector;
use super::text::count_line_feeds;
use crate::{Cause, MAX_NAME_BYTES, Refusal, is_valid_name};

pub fn read(text: &str, collector: &mut Collector) -> Result<(), Refusal> {
    let mut json = serde_json::Deserializer::from_str(text);
    let outcome = json.deserialize_map(Members { text, collector });
    // serde's own message may quote the input, so only its position is passed on.
    outcome
        .and_then(|outcome| json.end().map(|()| outcome))
        .map_err(|error| Refusal::at(error.line(), Cause::InvalidJson { column: error.column() }))?
}

struct Members<'a> {
    text: &'a str,
    collector: &'a mut Collector,
}

impl<'de> Visitor<'de> for Members<'_> {
    type Value = Result<(), Refusal>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut outcome = Ok(());
        let (mut counted, mut line) = (0, 1);
        while let Some((name, raw)) = members.next_entry::<String, &RawValue>()? {
            // A raw value borrows from the text, so its address tells where it stands.
            let at = raw.get().as_ptr().addr() - self.text.as_ptr().addr();
            line += count_line_feeds(&self.text.as_bytes()[counted..at]);
            counted = at;
            outcome = outcome.and_then(|()| match value(&name, raw.get()) {
                Ok(value) => self.collector.accept(line, &name, value),
                Err(cause) => self.collector.reject(line..line + 1, cause),
            });
        }
        Ok(outcome)
    }
}

/// Numbers and booleans stay as written, so `1.10` and a 20-digit id survive.
fn value(name: &str, raw: &str) -> Result<Secret, Cause> {
    if !is_valid_name(name) {
        let mended = name.replace(':', "__");
        return Err(match name.len() {
            ..=MAX_NAME_BYTES if is_valid_name(&mended) => Cause::ColonInName { mended },
            ..=MAX_NAME_BYTES => Cause::InvalidName,
            _ => Cause::NameTooLong,
        });
    }
    let not_flat = |kind| Err(Cause::NotFlat { name: name.to_owned(), kind });
    match raw.as_bytes().first() {
        Some(b'"') => serde_json::from_str(raw).map_err(|_| Cause::LoneSurrogate { name: name.to_owned() }),
        Some(b'{') => not_flat("an object"),
        Some(b'[') => not_flat("an array"),
        Some(b'n') => not_flat("null"),
        _ => Ok(raw.into()),
    }
}
