use std::fmt;
use std::str::FromStr;

use lpm_crypto::{Malformed, as_text};

/// An email address, in lower case. It is ASCII, so that no two look alike.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Email(String);

/// An org's name: up to 40 lower-case letters, digits and inner hyphens.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slug(String);

impl FromStr for Email {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let plain = |part: &str| {
            !part.is_empty()
                && part.bytes().all(|byte| byte.is_ascii_graphic() && !br#"@<>"\,;:()[]"#.contains(&byte))
        };
        match text.trim().split_once('@') {
            Some((user, domain)) if text.len() <= 254 && plain(user) && plain(domain) => {
                Ok(Self(text.trim().to_ascii_lowercase()))
            }
            _ => Err(Malformed("email address")),
        }
    }
}

impl FromStr for Slug {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let valid = (1..=40).contains(&text.len())
            && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
            && !text.starts_with('-')
            && !text.ends_with('-');
        valid
            .then(|| Self(text.to_owned()))
            .ok_or(Malformed("org name (up to 40 lower-case letters, digits and inner hyphens)"))
    }
}

macro_rules! plain_text {
    ($($type:ty),*) => {$(
        impl $type {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        as_text!($type);
    )*};
}

plain_text!(Email, Slug);

pub fn is_environment_name(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        && !name.contains("..")
        && name != "__index__"
}
