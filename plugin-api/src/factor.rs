//! Auth factors: the things that guard the data key.

use crate::{Context, Descriptor, Result, SecretBytes};

/// Something the user has or knows that yields the same secret each time.
///
/// The host wraps the data key under that secret, so a factor never sees the data key.
pub trait AuthFactor {
    /// The factor's summary and settings.
    fn describe(&self) -> Descriptor;

    /// Sets up a new slot.
    fn enroll(&self, context: Context<'_>) -> Result<Enrollment>;

    /// Yields the secret of the slot that [`enroll`](Self::enroll) described with `state`.
    ///
    /// `state` comes from a file that nothing has authenticated yet, so bound any cost it names.
    /// A factor need not notice a wrong passphrase: the host does, when the slot stays shut.
    fn unlock(&self, context: Context<'_>, state: &[u8]) -> Result<SecretBytes>;
}

/// The fewest bytes that the host accepts as a factor's secret.
pub const MIN_SECRET_BYTES: usize = 16;

/// A new slot.
#[derive(Clone, Debug)]
pub struct Enrollment {
    /// At least [`MIN_SECRET_BYTES`] that cannot be guessed cheaply. The host does no stretching.
    pub secret: SecretBytes,
    /// What the factor needs to yield the secret again, such as a salt. It is stored in clear.
    pub state: Vec<u8>,
}

/// A place that holds the data key itself.
///
/// Only the built-in `keyring` and `key-file` factors are of this kind. It has no WIT world, as
/// no third party's code is given the data key.
pub trait KeyHolder {
    /// The holder's summary.
    fn describe(&self) -> Descriptor;

    /// Whether the holder would answer now without asking the user for anything.
    fn is_ready(&self, context: Context<'_>) -> bool;

    /// The key. `None` must mean that the holder was reached and holds none.
    fn load(&self, context: Context<'_>) -> Result<Option<SecretBytes>>;

    /// Holds `key` durably. A holder that others share refuses to replace another key.
    fn store(&self, context: Context<'_>, key: &SecretBytes) -> Result<()>;

    /// Forgets the key. Forgetting none succeeds.
    fn forget(&self, context: Context<'_>) -> Result<()>;
}
