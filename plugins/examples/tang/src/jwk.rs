//! A P-521 point as a JSON Web Key.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use lpm_plugin_api::{Error, Result};
use p521::elliptic_curve::point::AffineCoordinates;
use p521::{ProjectivePoint, PublicKey};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const UNCOMPRESSED: u8 = 4;

#[derive(Serialize, Deserialize)]
pub struct Jwk {
    alg: String,
    crv: String,
    kty: String,
    x: String,
    y: String,
}

impl Jwk {
    pub fn of(point: ProjectivePoint) -> Self {
        let point = point.to_affine();
        let [x, y] = [point.x(), point.y()].map(|coordinate| BASE64_URL_SAFE_NO_PAD.encode(coordinate));
        Self { alg: "ECMR".into(), crv: "P-521".into(), kty: "EC".into(), x, y }
    }

    pub fn is_for_exchange(&self) -> bool {
        self.alg == "ECMR" && self.crv == "P-521"
    }

    /// It fails unless the point is on the curve.
    pub fn point(&self) -> Result<ProjectivePoint> {
        let [x, y] = [&self.x, &self.y].map(|text| BASE64_URL_SAFE_NO_PAD.decode(text).unwrap_or_default());
        let key = PublicKey::from_sec1_bytes(&[vec![UNCOMPRESSED], x, y].concat());
        Ok(key.map_err(|_| Error::Failed("a key is not a point on P-521".into()))?.to_projective())
    }

    /// As in RFC 7638, which is how the server names its keys.
    pub fn thumbprint(&self) -> String {
        let Self { crv, kty, x, y, .. } = self;
        BASE64_URL_SAFE_NO_PAD
            .encode(Sha256::digest(format!(r#"{{"crv":"{crv}","kty":"{kty}","x":"{x}","y":"{y}"}}"#)))
    }
}
