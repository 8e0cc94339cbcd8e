//! One key at rest: scrypt and AES-256-GCM, in LenserFight's JSON layout.
//!
//! That format has no associated data, so `meta` is open to editing. We bind it through the IV,
//! which the GCM tag does cover and which other readers take as it comes. Half of the IV says
//! "this envelope is bound" and half is a digest of `meta`, both under a key of their own. Every
//! write has a new salt and so a new cipher key, which is why a derived IV is never reused.

use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use base64::alphabet;
use base64::engine::{DecodePaddingMode, Engine, GeneralPurpose, GeneralPurposeConfig};
use lpm_crypto::{Binding, Detached, Key, NONCE_BYTES};
use lpm_plugin_api::Secret;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::{KeyId, Meta};
use crate::{Error, Result};

const VERSION: u32 = 1;
const CIPHER: &str = "aes-256-gcm";
const KDF: &str = "scrypt";
const SALT_BYTES: usize = 16;
const MARK_BYTES: usize = NONCE_BYTES / 2;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub struct Envelope {
    pub meta: Meta,
    salt: [u8; SALT_BYTES],
    sealed: Detached,
}

pub struct Opened {
    pub value: Secret,
    pub integrity: Integrity,
}

/// What an envelope that decrypts says about its `meta`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integrity {
    Intact,
    Altered,
    /// Another program wrote it, so there is no telling.
    Unbound,
}

#[derive(Serialize, Deserialize)]
struct Json {
    v: u32,
    alg: String,
    kdf: String,
    salt: String,
    iv: String,
    ciphertext: String,
    tag: String,
    meta: Meta,
}

impl Envelope {
    pub fn seal(meta: Meta, value: &Secret, passphrase: &Secret) -> Self {
        let salt = lpm_crypto::random();
        let keys = Keys::derive(passphrase, &salt);
        let sealed = keys.encrypt(keys.iv(&meta), value);
        Self { meta, salt, sealed }
    }

    /// Costs one scrypt. `None` means a wrong passphrase or altered bytes.
    pub fn open(&self, passphrase: &Secret) -> Option<Opened> {
        let keys = Keys::derive(passphrase, &self.salt);
        let no_associated_data = Binding::verbatim(Vec::new());
        let value = keys.cipher.open_detached(&no_associated_data, self.sealed.clone()).ok()?.into_text()?;
        let (found, expected) = (self.sealed.nonce, keys.iv(&self.meta));
        let integrity = if found.ct_eq(&expected).into() {
            Integrity::Intact
        } else if found[..MARK_BYTES].ct_eq(&expected[..MARK_BYTES]).into() {
            Integrity::Altered
        } else {
            Integrity::Unbound
        };
        Some(Opened { value, integrity })
    }

    /// Reads the file that is named for `id`.
    pub fn parse(id: &KeyId, bytes: &[u8]) -> Result<Self> {
        let corrupt = |reason| Error::CorruptEnvelope { id: id.clone(), reason };
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let json: Json =
            serde_json::from_slice(bytes).map_err(|_| corrupt("it is not the JSON of an envelope"))?;
        if (json.v, json.alg.as_str(), json.kdf.as_str()) != (VERSION, CIPHER, KDF) {
            return Err(corrupt("its version or algorithm is unknown"));
        }
        if json.meta.id != *id {
            return Err(corrupt("the id inside differs from the file's name"));
        }
        Self::decode(json).ok_or_else(|| corrupt("its salt, IV, ciphertext or tag is malformed"))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let json = Json {
            v: VERSION,
            alg: CIPHER.to_owned(),
            kdf: KDF.to_owned(),
            salt: BASE64.encode(self.salt),
            iv: BASE64.encode(self.sealed.nonce),
            ciphertext: BASE64.encode(&self.sealed.ciphertext),
            tag: BASE64.encode(self.sealed.tag),
            meta: self.meta.clone(),
        };
        serde_json::to_vec(&json).expect("an envelope has only text as map keys")
    }

    fn decode(json: Json) -> Option<Self> {
        let bytes = |text: &str| BASE64.decode(text).ok().filter(|bytes| !bytes.is_empty());
        let sealed = Detached {
            nonce: bytes(&json.iv)?.try_into().ok()?,
            ciphertext: bytes(&json.ciphertext)?,
            tag: bytes(&json.tag)?.try_into().ok()?,
        };
        Some(Self { salt: bytes(&json.salt)?.try_into().ok()?, sealed, meta: json.meta })
    }
}

enum Cipher {}
enum Binder {}

struct Keys {
    cipher: Key<Cipher>,
    binder: Key<Binder>,
}

impl Keys {
    /// The first 32 bytes of scrypt's output are the same however many are asked for.
    fn derive(passphrase: &Secret, salt: &[u8]) -> Self {
        let cost = scrypt::Params::new(15, 8, 1).expect("the format's fixed cost is valid");
        let mut output = Zeroizing::new([0; 64]);
        scrypt::scrypt(passphrase.expose().as_bytes(), salt, &cost, &mut *output)
            .expect("scrypt can yield 64 bytes");
        let (cipher, binder) = output.split_at(32);
        let (cipher, binder) =
            Key::from_bytes(cipher).zip(Key::from_bytes(binder)).expect("each half has 32 bytes");
        Self { cipher, binder }
    }

    fn iv(&self, meta: &Meta) -> [u8; NONCE_BYTES] {
        let fields = [meta.id.as_str(), &meta.provider, &meta.label, &meta.created_at];
        let digest = fields.into_iter().fold(Binding::new("lpm/local-key/meta/v1"), Binding::field);
        let halves =
            [Binding::new("lpm/local-key/bound/v1"), digest].map(|half| self.binder.derive::<()>(&half));
        std::array::from_fn(|at| halves[at / MARK_BYTES].expose()[at % MARK_BYTES])
    }

    /// Not `Key::seal_detached`, which chooses the nonce itself.
    fn encrypt(&self, nonce: [u8; NONCE_BYTES], value: &Secret) -> Detached {
        let mut ciphertext = value.expose().as_bytes().to_vec();
        let tag = Aes256Gcm::new(self.cipher.expose().into())
            .encrypt_inout_detached((&nonce).into(), &[], ciphertext.as_mut_slice().into())
            .expect("GCM takes far more than the largest value");
        Detached { nonce, ciphertext, tag: tag.into() }
    }
}
