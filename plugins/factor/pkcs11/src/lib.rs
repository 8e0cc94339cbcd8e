//! The `pkcs11` factor: a hardware token signs a random challenge, and the signature is the secret.
//!
//! The key is an HMAC key that is made on the token and cannot leave it or, for tokens that have
//! none, an RSA key that is already there. Both sign the same challenge the same way each time.
//! A slot's state is the challenge, which is also the id of an HMAC key.

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as TokenError, RvError};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::{Attribute, KeyType, ObjectClass};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::{Slot, TokenInfo};
use cryptoki::types::AuthPin;
use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::{Context, Descriptor, Error, Prompt, Result, SecretBytes, Setting, SettingKind};

const CHALLENGE_BYTES: u32 = 32;
/// Keeps the token from being made to sign anything that means something elsewhere.
const LABEL: &[u8] = b"lpm/pkcs11/v1";

#[derive(Default)]
struct Token;

lpm_plugin_api::export_native_factor!(Token);

impl AuthFactor for Token {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Secret, Text};
        Descriptor::new("A hardware token, through its PKCS #11 module")
            .with(
                Setting::new(Text, "module", "The absolute path of the vendor's PKCS #11 library").required(),
            )
            .with(Setting::new(Text, "token", "The token's label, if there are several"))
            .with(Setting::new(
                Text,
                "rsa-key",
                "The label of an RSA key to use, for a token that has no HMAC",
            ))
            .with(Setting::new(Secret, "pin", "The user PIN").variable("PKCS11_PIN"))
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        let challenge = context.host.random(CHALLENGE_BYTES)?.expose().to_vec();
        let makes_key = context.settings.get("rsa-key").is_none();
        let secret = with_session(context, makes_key, |session| {
            if makes_key {
                make_key(session, &challenge)?;
            }
            sign(context, session, &challenge)
        })?;
        Ok(Enrollment { secret, state: challenge })
    }

    fn unlock(&self, context: Context<'_>, challenge: &[u8]) -> Result<SecretBytes> {
        if challenge.len() != CHALLENGE_BYTES as usize {
            return Err(Error::Failed("its slot is damaged".into()));
        }
        with_session(context, false, |session| sign(context, session, challenge))
    }
}

fn make_key(session: &Session, id: &[u8]) -> Result<()> {
    let template = [
        Attribute::Id(id.to_vec()),
        Attribute::Label(b"lpm".to_vec()),
        Attribute::ValueLen(32.into()),
        Attribute::Token(true),
        Attribute::Private(true),
        Attribute::Sensitive(true),
        Attribute::Extractable(false),
        Attribute::Sign(true),
    ];
    let made = session.generate_key(&Mechanism::GenericSecretKeyGen, &template);
    made.map(drop).map_err(|error| {
        explain(error).map_text(|reason| format!("{reason}; --rsa-key uses an existing key"))
    })
}

fn sign(context: Context<'_>, session: &Session, challenge: &[u8]) -> Result<SecretBytes> {
    let (mechanism, template) = match context.settings.get("rsa-key") {
        None => (
            Mechanism::Sha256Hmac,
            vec![Attribute::Class(ObjectClass::SECRET_KEY), Attribute::Id(challenge.to_vec())],
        ),
        Some(label) => (
            Mechanism::Sha256RsaPkcs,
            vec![
                Attribute::Class(ObjectClass::PRIVATE_KEY),
                Attribute::KeyType(KeyType::RSA),
                Attribute::Label(label.into()),
            ],
        ),
    };
    let [key] = session.find_objects(&template).map_err(explain)?[..] else {
        return Err(Error::NotFound(
            "the token does not hold the key, or holds several of that label".into(),
        ));
    };
    Ok(session.sign(&mechanism, key, &[LABEL, challenge].concat()).map_err(explain)?.into())
}

fn with_session<T>(
    context: Context<'_>,
    writes: bool,
    work: impl FnOnce(&Session) -> Result<T>,
) -> Result<T> {
    let path = context.settings.require("module")?;
    // A relative one would be looked for in whichever repository lpm is run in.
    if !std::path::Path::new(path).is_absolute() {
        return Err(Error::InvalidSetting("--module must be an absolute path".into()));
    }
    let module =
        Pkcs11::new(path).map_err(|error| Error::Unavailable(format!("cannot load {path}: {error}")))?;
    module.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)).map_err(explain)?;
    let result = log_in(context, &module, writes).and_then(|session| work(&session));
    drop(module.finalize());
    result
}

fn log_in(context: Context<'_>, module: &Pkcs11, writes: bool) -> Result<Session> {
    let (slot, token) = find_token(module, context.settings.get("token"))?;
    let session =
        if writes { module.open_rw_session(slot) } else { module.open_ro_session(slot) }.map_err(explain)?;
    let pin = match context.settings.get("pin") {
        Some(pin) => Some(pin.into()),
        // The reader has a keypad of its own.
        None if token.protected_authentication_path() => None,
        None => Some(context.host.prompt(Prompt::hidden(format!("PIN of {}", token.label())))?),
    };
    session.login(UserType::User, pin.map(|pin| AuthPin::from(pin.expose())).as_ref()).map_err(explain)?;
    Ok(session)
}

/// It never guesses, as a PIN that is tried on the wrong token counts against that one.
fn find_token(module: &Pkcs11, label: Option<&str>) -> Result<(Slot, TokenInfo)> {
    let slots = module.get_slots_with_initialized_token().map_err(explain)?;
    let tokens = slots.into_iter().filter_map(|slot| Some((slot, module.get_token_info(slot).ok()?)));
    let mut matching = tokens.filter(|(_, token)| label.is_none_or(|label| token.label() == label));
    match (matching.next(), matching.next()) {
        (Some(only), None) => Ok(only),
        (None, _) => Err(Error::Unavailable("the token is not plugged in".into())),
        _ => Err(Error::InvalidSetting(
            "several tokens are plugged in; enrol with --token, or unplug the others".into(),
        )),
    }
}

fn explain(error: TokenError) -> Error {
    match error {
        TokenError::Pkcs11(RvError::PinIncorrect | RvError::PinLenRange, _) => {
            Error::Unauthorized("the PIN is wrong".into())
        }
        TokenError::Pkcs11(RvError::PinLocked, _) => Error::Unauthorized("the PIN is locked".into()),
        TokenError::Pkcs11(code, function) => {
            Error::Failed(format!("the token answered {function} with {code:?}"))
        }
        other => Error::Failed(other.to_string()),
    }
}
