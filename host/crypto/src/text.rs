//! Public values that travel as text.

/// Text that is not the value it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a well-formed {0}")]
pub struct Malformed(pub &'static str);

/// Gives a type with `Display` and `FromStr` that one spelling in `Debug`, serde and OpenAPI.
#[macro_export]
macro_rules! as_text {
    ($type:ty) => {
        impl ::std::fmt::Debug for $type {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                ::std::fmt::Display::fmt(self, f)
            }
        }

        impl ::serde::Serialize for $type {
            fn serialize<S: ::serde::Serializer>(
                &self,
                serializer: S,
            ) -> ::std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> ::serde::Deserialize<'de> for $type {
            fn deserialize<D: ::serde::Deserializer<'de>>(
                deserializer: D,
            ) -> ::std::result::Result<Self, D::Error> {
                <String as ::serde::Deserialize>::deserialize(deserializer)?
                    .parse()
                    .map_err(::serde::de::Error::custom)
            }
        }

        $crate::string_schema!($type);
    };
}

/// Describes a type as a string in OpenAPI.
#[cfg(feature = "openapi")]
#[macro_export]
macro_rules! string_schema {
    ($type:ty) => {
        impl ::utoipa::PartialSchema for $type {
            fn schema() -> ::utoipa::openapi::RefOr<::utoipa::openapi::Schema> {
                <String as ::utoipa::PartialSchema>::schema()
            }
        }

        impl ::utoipa::ToSchema for $type {}
    };
}

#[cfg(not(feature = "openapi"))]
#[macro_export]
macro_rules! string_schema {
    ($type:ty) => {};
}

/// A newtype of bytes, spelt by `$encode` and `$decode`.
macro_rules! public_bytes {
    ($(#[$doc:meta])* $name:ident, $length:literal, $what:literal, $encode:path, $decode:path) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) [u8; $length]);

        impl AsRef<[u8]> for $name {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }

        impl From<[u8; $length]> for $name {
            fn from(bytes: [u8; $length]) -> Self {
                Self(bytes)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&$encode(self.0))
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Malformed;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $decode(text).map(Self).ok_or($crate::Malformed($what))
            }
        }

        $crate::as_text!($name);
    };
}
pub(crate) use public_bytes;

pub(crate) fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes).ok().map(|()| bytes)
}
