//! Storage backends: places that hold sealed bytes under a name.

use crate::{Context, Descriptor, Result};

/// A place that holds sealed bytes under a name, with compare-and-swap.
///
/// Names are safe as one file name, but may need escaping in a URL. A backend is only ever given
/// ciphertext.
pub trait Storage {
    /// The backend's summary and settings.
    fn describe(&self) -> Descriptor;

    /// What is held under `name`.
    ///
    /// `None` must mean that nothing is held. A backend that cannot tell returns an error, since
    /// the host takes `None` as leave to start a new vault.
    fn read(&self, context: Context<'_>, name: &str) -> Result<Option<Stored>>;

    /// Holds `sealed` under `name`, if what is there now has the `expected` version, or if
    /// nothing is there and `expected` is `None`. Otherwise it changes nothing and returns
    /// [`Error::Conflict`](crate::Error::Conflict).
    ///
    /// The change is atomic, and durable by the time this returns.
    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()>;

    /// Removes `name`. Removing what is not there succeeds.
    fn delete(&self, context: Context<'_>, name: &str) -> Result<()>;
}

/// Bytes as a backend holds them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stored {
    /// Exactly what was written.
    pub sealed: Vec<u8>,
    /// A mark that changes whenever the bytes do, such as an ETag.
    pub version: String,
}

/// The most that the host asks a backend to hold under one name, and the most that it takes back.
pub const MAX_STORED_BYTES: usize = 48 << 20;
