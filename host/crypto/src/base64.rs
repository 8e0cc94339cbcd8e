//! Bytes as padded standard base64, strictly, also for `#[serde(with)]`.

use base64::prelude::*;
use serde::{Deserialize, Deserializer, Serializer, de};

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(bytes)
}

/// `None` for any other alphabet, for white space, and for a length that `T` does not have.
pub fn decode<T: TryFrom<Vec<u8>>>(text: &str) -> Option<T> {
    BASE64_STANDARD.decode(text).ok()?.try_into().ok()
}

pub fn serialize<S: Serializer>(bytes: impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&encode(bytes))
}

pub fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(deserializer: D) -> Result<T, D::Error> {
    decode(&String::deserialize(deserializer)?)
        .ok_or_else(|| de::Error::custom("expected base64 of the right length"))
}
