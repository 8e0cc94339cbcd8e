//! Conversions between this crate's types and those generated from the WIT.
//!
//! wit-bindgen and wasmtime generate types of the same shape, so the guest and the host each call
//! [`mirror_wit!`](crate::mirror_wit) on their own, and the two sides cannot drift apart.

use crate::{Secret, SecretBytes, Settings};

/// Conversion into the counterpart on the other side of the component boundary.
pub trait Cross<T> {
    fn cross(self) -> T;
}

macro_rules! by_conversion {
    ($($from:ty => $to:ty),*) => {$(
        impl Cross<$to> for $from {
            fn cross(self) -> $to {
                self.into()
            }
        }
    )*};
}

by_conversion!(bool => bool, u16 => u16, u32 => u32, String => String, Vec<u8> => Vec<u8>, () => ());
by_conversion!(String => Secret, Vec<u8> => SecretBytes);

impl Cross<String> for Secret {
    fn cross(self) -> String {
        self.expose().to_owned()
    }
}

impl Cross<Vec<u8>> for SecretBytes {
    fn cross(self) -> Vec<u8> {
        self.expose().to_vec()
    }
}

impl Cross<Settings> for Vec<(String, String)> {
    fn cross(self) -> Settings {
        self.into_iter().collect()
    }
}

impl Cross<Vec<(String, String)>> for &Settings {
    fn cross(self) -> Vec<(String, String)> {
        self.iter().map(|(name, value)| (name.into(), value.into())).collect()
    }
}

impl<A: Cross<B>, B> Cross<Vec<B>> for Vec<A> {
    fn cross(self) -> Vec<B> {
        self.into_iter().map(A::cross).collect()
    }
}

impl<A: Cross<B>, B> Cross<Option<B>> for Option<A> {
    fn cross(self) -> Option<B> {
        self.map(A::cross)
    }
}

impl<A: Cross<B>, B, E: Cross<F>, F> Cross<Result<B, F>> for Result<A, E> {
    fn cross(self) -> Result<B, F> {
        self.map(A::cross).map_err(E::cross)
    }
}

impl<A: Cross<B>, B> Cross<(String, B)> for (String, A) {
    fn cross(self) -> (String, B) {
        (self.0, self.1.cross())
    }
}

/// Implements [`Cross`] both ways for every type of the WIT. The modules that were generated for
/// its interfaces must be in scope as `types`, `host`, `storage`, `auth_factor` and `platform`.
#[doc(hidden)]
#[macro_export]
macro_rules! mirror_wit {
    () => {
        $crate::mirror_wit! { @records
            $crate::Descriptor, types::Descriptor { summary settings }
            $crate::Setting, types::Setting { name help kind required default sources }
            $crate::Prompt, host::Question { question hidden repeat }
            $crate::http::Request, host::Request { method url headers body repeatable }
            $crate::http::Response, host::Response { status headers body }
            $crate::storage::Stored, storage::Stored { sealed version }
            $crate::factor::Enrollment, auth_factor::Enrollment { secret state }
            $crate::platform::Limits, platform::Constraints {
                max_name_bytes max_value_bytes max_total_bytes max_keys name_punctuation reserved_names
                ignores_case refuses_empty trims_values
            }
            $crate::platform::Query, platform::Query { values_of revision }
            $crate::platform::Entry, platform::Entry { name content version }
            $crate::platform::Listing, platform::Listing { entries partial }
            $crate::platform::Write, platform::Write { name value replaces_hidden }
            $crate::platform::Changes, platform::Changes { writes removals }
            $crate::platform::Remark, platform::Remark { name text refuses }
            $crate::platform::Done, platform::Done { name version }
            $crate::platform::Failure, platform::Failure { name reason }
            $crate::platform::Outcome, platform::Outcome { done failed next_step revision }
        }
        $crate::mirror_wit! { @variants
            $crate::SettingKind, types::SettingKind { Text Switch Secret Endpoint } {}
            $crate::Source, types::Source { Variable(x) File(x) GitRemote(x) Environment(x) } {}
            $crate::Level, host::Level { Debug Info Warning } {}
            $crate::platform::Content, platform::Content { Text(x) Template(x) Hidden Untouchable(x) } {}
            $crate::Error, types::Error {
                InvalidSetting(x) Unauthorized(x) NotFound(x) Unavailable(x) Conflict Denied(x) Unanswered(x) Failed(x)
            } {
                // Only the host may say that a plugin broke.
                Broken => Failed
            }
        }
    };
    (@records $($ours:ty, $theirs:ty { $($field:ident)* })*) => {$(
        $crate::mirror_wit!(@record $ours => $theirs { $($field)* });
        $crate::mirror_wit!(@record $theirs => $ours { $($field)* });
    )*};
    (@record $from:ty => $to:ty { $($field:ident)* }) => {
        impl $crate::wire::Cross<$to> for $from {
            fn cross(self) -> $to {
                type To = $to;
                To { $($field: $crate::wire::Cross::cross(self.$field)),* }
            }
        }
    };
    (@variants $($ours:ty, $theirs:ty { $($cases:tt)* } $ours_alone:tt)*) => {$(
        $crate::mirror_wit!(@variant $ours => $theirs { $($cases)* } $ours_alone);
        $crate::mirror_wit!(@variant $theirs => $ours { $($cases)* } {});
    )*};
    (@variant $from:ty => $to:ty { $($case:ident $(($value:ident))?)* } { $($odd:ident => $even:ident)? }) => {
        impl $crate::wire::Cross<$to> for $from {
            fn cross(self) -> $to {
                type To = $to;
                match self {
                    $(Self::$case $(($value))? => To::$case $(($crate::wire::Cross::cross($value)))?,)*
                    $(Self::$odd(value) => To::$even(value),)?
                }
            }
        }
    };
}
