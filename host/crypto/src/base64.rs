//! Bytes as padded standard base64, strictly, also for `#[serde(with)]`.

use base64::Engine;
use serde::{Deserialize, Deserializer, Serializer, de};

fn engine() -> &'static impl Engine {
    cfg_select! {
        any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")) => {
            use base64::engine::{Simd, general_purpose::PAD};
            static FASTEST: std::sync::OnceLock<Simd> = std::sync::OnceLock::new();
            FASTEST.get_or_init(|| Simd::standard(PAD))
        }
        _ => &base64::engine::general_purpose::STANDARD,
    }
}

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    engine().encode(bytes)
}

pub fn encode_onto(text: &mut String, bytes: &[u8]) {
    engine().encode_string(bytes, text);
}

/// `None` for any other alphabet, for white space, and for a length that `T` does not have.
pub fn decode<T: TryFrom<Vec<u8>>>(text: impl AsRef<[u8]>) -> Option<T> {
    engine().decode(text).ok()?.try_into().ok()
}

pub fn serialize<S: Serializer>(bytes: impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&encode(bytes))
}

pub fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(deserializer: D) -> Result<T, D::Error> {
    decode(String::deserialize(deserializer)?)
        .ok_or_else(|| de::Error::custom("expected base64 of the right length"))
}
