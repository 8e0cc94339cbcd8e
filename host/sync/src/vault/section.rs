//! Sealing and opening one environment.

use lpm_crypto::{Digest, Key, SigningKey, purpose};
use lpm_dotenv::{MAX_VALUE_BYTES, is_valid_name};
use lpm_plugin_api::{Secret, SecretBytes, Variables, secret};
use lpm_protocol::Signed;
use lpm_protocol::account::Wrapped;
use lpm_protocol::revision::{Header, Section};

use crate::Result;
use crate::error::altered;

/// Plaintext is padded to a multiple of this, so that its size does not give a value's length away.
const BLOCK: usize = 256;

/// Completes and signs `header`. With no content, the section is a tombstone.
pub(super) fn seal(
    mut header: Header,
    content: Option<(&Variables, Key<purpose::Environment>)>,
    writer: &SigningKey,
) -> Section {
    let ciphertext = content.map(|(variables, key)| {
        let mut json = Vec::with_capacity(
            variables.iter().map(|(name, value)| name.len() + value.len() * 9 / 8 + 8).sum::<usize>() + BLOCK,
        );
        secret::expose_variables(variables, &mut serde_json::Serializer::new(&mut json))
            .expect("maps of strings always serialize");
        json.resize(json.len().next_multiple_of(BLOCK), b' ');
        Wrapped(key.seal(&header.binding(), SecretBytes::from(json).expose()))
    });
    header.content = ciphertext.as_ref().map(|sealed| Digest::of(&sealed.0));
    Section { header: Signed::new(header, writer), ciphertext }
}

/// The variables of a verified section, or `None` for a tombstone.
pub(crate) fn open(section: &Section, key: &Key<purpose::Environment>) -> Result<Option<Variables>> {
    let open = |_| {
        let json = key.open(&section.header.binding(), &section.ciphertext.as_ref()?.0).ok()?;
        let variables: Variables = serde_json::from_slice(json.expose()).ok()?;
        let fits = |(name, value): (&String, &Secret)| is_valid_name(name) && value.len() <= MAX_VALUE_BYTES;
        variables.iter().all(fits).then_some(variables)
    };
    let unreadable = || altered(format!("the content of \"{}\"", section.header.environment));
    section.header.content.map(|digest| open(digest).ok_or_else(unreadable)).transpose()
}
