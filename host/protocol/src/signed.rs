use std::ops::Deref;

use lpm_crypto::{Binding, Digest, Identity, Signature, SigningKey};
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

/// Something that gets signed.
pub trait Record: Serialize + DeserializeOwned {
    /// Keeps a signature on one kind of record from passing for another.
    const LABEL: &'static str;
    /// What errors call it.
    const NAME: &'static str;

    /// The digest of a record, from the exact JSON that was signed.
    fn digest_of(body: &str) -> Digest {
        Binding::new(Self::LABEL).field(body).digest()
    }
}

/// A record with a valid signature. One with any other does not deserialize.
///
/// Whether the signer had the right to sign it is for the caller to decide.
#[derive(Clone, Debug)]
pub struct Signed<T> {
    record: T,
    digest: Digest,
    envelope: Envelope,
}

/// The record travels as the text that was signed, so nobody has to agree on a canonical JSON.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
struct Envelope {
    /// The record, as JSON.
    body: String,
    #[schema(value_type = String)]
    signer: Identity,
    #[schema(value_type = String)]
    signature: Signature,
}

impl<T: Record> Signed<T> {
    pub fn new(record: T, key: &SigningKey) -> Self {
        let body = serde_json::to_string(&record).expect("records have only text as map keys");
        let digest = T::digest_of(&body);
        Self {
            record,
            digest,
            envelope: Envelope { body, signer: key.identity(), signature: key.sign(&message(digest)) },
        }
    }
}

impl<T> Signed<T> {
    pub fn signer(&self) -> Identity {
        self.envelope.signer
    }

    /// It covers the record, not the signer.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    pub fn body(&self) -> &str {
        &self.envelope.body
    }
}

impl<T> Deref for Signed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.record
    }
}

impl<T> Serialize for Signed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.envelope.serialize(serializer)
    }
}

impl<'de, T: Record> Deserialize<'de> for Signed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let envelope = Envelope::deserialize(deserializer)?;
        let digest = T::digest_of(&envelope.body);
        if !envelope.signer.signed(&message(digest), &envelope.signature) {
            return Err(D::Error::custom(format!("the signature on the {} is not valid", T::NAME)));
        }
        let record = serde_json::from_str(&envelope.body)
            .map_err(|error| D::Error::custom(format!("in the {}, {error}", T::NAME)))?;
        Ok(Self { record, digest, envelope })
    }
}

/// What a [`Signed`] record looks like in OpenAPI, whatever is in it.
#[derive(Debug)]
pub struct SignedRecord;

impl PartialSchema for SignedRecord {
    fn schema() -> RefOr<Schema> {
        Envelope::schema()
    }
}

impl ToSchema for SignedRecord {}

fn message(digest: Digest) -> Binding {
    Binding::new("lpm/signature/v1").field(digest)
}
