//! Argon2id.

use argon2::{Algorithm, Argon2, Params, Version};
use lpm_plugin_api::Secret;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::{Key, purpose};

/// How hard a password is stretched. Only a cost between the floor and the ceiling can exist, so
/// whoever stores one can neither weaken it nor use it to exhaust the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked", rename_all = "camelCase")]
pub struct PasswordCost {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Unchecked {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

impl PasswordCost {
    /// The floor, which is also the cost of new passwords.
    pub const USUAL: Self = Self { memory_kib: 64 << 10, passes: 3, lanes: 1 };
    const CEILING: Self = Self { memory_kib: 1 << 20, passes: 16, lanes: 16 };

    pub fn stretch(self, password: &Secret, salt: &[u8; 16]) -> Key<purpose::Kek> {
        // Keyboards differ in how they compose an accented letter.
        let composed = Secret::from(password.expose().nfc().collect::<String>());
        let params = Params::new(self.memory_kib, self.passes, self.lanes, Some(32))
            .expect("the cost is within bounds");
        Key::filled(|key| {
            (Argon2::new(Algorithm::Argon2id, Version::V0x13, params).hash_password_into(
                composed.expose().as_bytes(),
                salt,
                key,
            ))
            .expect("salt and output have valid lengths, and a password is far below 4 GiB");
        })
    }
}

/// Whether two passwords stretch to the same key, however their accents were typed.
pub fn is_same_password(one: &Secret, other: &Secret) -> bool {
    one.expose().nfc().eq(other.expose().nfc())
}

impl TryFrom<Unchecked> for PasswordCost {
    type Error = &'static str;

    fn try_from(Unchecked { memory_kib, passes, lanes }: Unchecked) -> Result<Self, Self::Error> {
        let (floor, ceiling) = (Self::USUAL, Self::CEILING);
        if memory_kib < floor.memory_kib || passes < floor.passes || lanes < floor.lanes {
            return Err("the Argon2id cost is below the floor of 64 MiB and 3 passes");
        }
        if memory_kib > ceiling.memory_kib || passes > ceiling.passes || lanes > ceiling.lanes {
            return Err("the Argon2id cost is above the ceiling of 1 GiB, 16 passes and 16 lanes");
        }
        Ok(Self { memory_kib, passes, lanes })
    }
}
