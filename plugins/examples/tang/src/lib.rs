//! Opens the vault only where a [Tang](https://github.com/latchset/tang) server can be reached.
//!
//! This is the McCallum-Relyea exchange. Enrolling agrees on a point with the server's public key,
//! and forgets its own half. Unlocking has the server multiply a blinded point, so neither the
//! server nor the network ever learns the secret, and the server stores nothing.

mod jwk;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::http::Request;
use lpm_plugin_api::{Context, Descriptor, Error, Result, SecretBytes, Setting, SettingKind};
use p521::elliptic_curve::point::AffineCoordinates;
use p521::{ProjectivePoint, Scalar, SecretKey};
use serde::{Deserialize, Serialize};

use crate::jwk::Jwk;

struct Tang;

lpm_plugin_api::export_auth_factor!(Tang);

/// Two public keys, which are of no use without the server.
#[derive(Serialize, Deserialize)]
struct State {
    server: Jwk,
    client: Jwk,
}

impl AuthFactor for Tang {
    fn describe(&self) -> Descriptor {
        Descriptor::new("Being able to reach a Tang server")
            .with(Setting::new(SettingKind::Endpoint, "url", "The server's URL").required())
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        let (server, ours) = (advertised_key(context)?, random_scalar(context)?);
        let secret = secret_of(server.point()? * ours);
        let state = State { server, client: Jwk::of(ProjectivePoint::GENERATOR * ours) };
        // Nobody should rely on a slot that the server cannot open.
        if recover(context, &state)? != secret {
            return Err(Error::Failed("the server does not hold the key that it advertises".into()));
        }
        Ok(Enrollment { secret, state: serde_json::json!(state).to_string().into_bytes() })
    }

    fn unlock(&self, context: Context<'_>, state: &[u8]) -> Result<SecretBytes> {
        recover(
            context,
            &serde_json::from_slice(state).map_err(|_| Error::Failed("its slot is damaged".into()))?,
        )
    }
}

fn recover(context: Context<'_>, State { server, client }: &State) -> Result<SecretBytes> {
    let blind = random_scalar(context)?;
    let blinded = Jwk::of(client.point()? + ProjectivePoint::GENERATOR * blind);
    let url = format!("{}/rec/{}", context.settings.endpoint("url")?, server.thumbprint());
    let request = Request::new("POST", url).header("content-type", "application/jwk+json");
    let request = request.body(serde_json::json!(blinded).to_string().into_bytes()).repeatable();
    let answer: Jwk = context.host.http(request)?.success()?.json()?;
    Ok(secret_of(answer.point()? - server.point()? * blind))
}

/// The advertisement's signature goes unchecked: lpm reaches the server only over TLS or loopback.
fn advertised_key(context: Context<'_>) -> Result<Jwk> {
    #[derive(Deserialize)]
    struct Signed {
        payload: String,
    }
    #[derive(Deserialize)]
    struct Keys {
        keys: Vec<serde_json::Value>,
    }
    let url = format!("{}/adv", context.settings.endpoint("url")?);
    let signed: Signed = context.host.http(Request::new("GET", url))?.success()?.json()?;
    let payload = BASE64_URL_SAFE_NO_PAD.decode(signed.payload).unwrap_or_default();
    let keys = serde_json::from_slice::<Keys>(&payload).into_iter().flat_map(|payload| payload.keys);
    (keys.filter_map(|key| serde_json::from_value(key).ok()).find(Jwk::is_for_exchange))
        .ok_or(Error::Failed("the server advertises no P-521 exchange key".into()))
}

fn random_scalar(context: Context<'_>) -> Result<Scalar> {
    let mut bytes = context.host.random(66)?;
    // 521 bits fall short of the group's order all but once in 2^260 times.
    bytes.expose_mut()[0] &= 1;
    let key =
        SecretKey::from_slice(bytes.expose()).map_err(|_| Error::Failed("no key could be made".into()))?;
    Ok(*key.to_nonzero_scalar())
}

fn secret_of(point: ProjectivePoint) -> SecretBytes {
    point.to_affine().x().to_vec().into()
}
