//! A plugin as its author ships it, and as it is kept once the user has approved it.

mod installed;
mod manifest;
mod remove;
mod scaffold;

use std::path::Path;

pub use installed::Grant;
pub(crate) use installed::Shelf;
use lpm_http::{Client, Request, Url};
use lpm_vault::project::read_user_file;
pub use manifest::{Manifest, Permissions, Runtime};
pub use scaffold::scaffold;
use sha2::{Digest, Sha256};

use crate::Error;

const MANIFEST_FILE: &str = "plugin.toml";
/// Where Cargo leaves the code of a crate that `lpm plugin new` wrote.
const CARGO_OUTPUT: &str = "target/wasm32-unknown-unknown/release";
const MAX_MANIFEST_BYTES: usize = 64 << 10;
const MAX_CODE_BYTES: usize = 64 << 20;
const MAX_REDIRECTS: usize = 5;

/// A manifest and its code, held in memory so that what is checked is what is used.
#[derive(Debug)]
pub struct Package {
    pub manifest: Manifest,
    /// What `sha256sum plugin.toml plugin.wasm | sha256sum` prints.
    pub digest: String,
    manifest_bytes: Vec<u8>,
    pub(crate) code: Vec<u8>,
}

/// What the user said beforehand about a plugin that they name.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trust<'a> {
    pub digest: Option<&'a str>,
    pub allow_native: bool,
}

/// A package that met the user's [`Trust`], which is the only kind that is ever loaded.
#[derive(Debug)]
pub struct Vetted(pub(crate) Package);

impl std::ops::Deref for Vetted {
    type Target = Package;

    fn deref(&self) -> &Package {
        &self.0
    }
}

impl Package {
    /// From a folder or a URL. None of its code runs.
    pub(crate) fn obtain(source: &str, trust: Trust<'_>, client: &Client) -> Result<Vetted, Error> {
        let package = match source.contains("://") {
            true if trust.digest.is_none() => return Err(Error::DigestNeeded),
            true => Self::fetch(source, client)?,
            false => Self::read(source.as_ref())?,
        };
        let is_native = package.manifest.runtime == Runtime::Native;
        if is_native && !(trust.allow_native && trust.digest.is_some()) {
            return Err(Error::NativeNotAllowed(package.manifest.name));
        }
        match trust.digest.map(|digest| digest.trim_start_matches("sha256:")) {
            Some(digest) if !digest.eq_ignore_ascii_case(&package.digest) => {
                Err(Error::DigestDiffers { actual: package.digest })
            }
            _ => Ok(Vetted(package)),
        }
    }

    fn read(folder: &Path) -> Result<Self, Error> {
        Self::assemble(|file, limit| {
            let found = [folder.join(file), folder.join(CARGO_OUTPUT).join(file)]
                .into_iter()
                .find(|path| path.is_file());
            let path = found
                .ok_or_else(|| Error::Missing { place: folder.display().to_string(), file: file.into() })?;
            Ok(read_user_file(&path, limit)?.expose().to_vec())
        })
    }

    /// `url` is that of the folder, or of either file in it.
    fn fetch(url: &str, client: &Client) -> Result<Self, Error> {
        let folder = match url.rsplit_once('/') {
            Some((folder, "" | MANIFEST_FILE | "plugin.wasm")) => folder,
            _ => url,
        };
        Self::assemble(|file, limit| {
            download(client, &format!("{folder}/{file}"), limit)
                .map_err(|reason| Error::Fetch { file: file.into(), reason })
        })
    }

    fn assemble(get: impl Fn(&str, usize) -> Result<Vec<u8>, Error>) -> Result<Self, Error> {
        let manifest_bytes = get(MANIFEST_FILE, MAX_MANIFEST_BYTES)?;
        let manifest = Manifest::parse(&manifest_bytes)?;
        let code = get(&manifest.code_file(), MAX_CODE_BYTES)?;
        let sum = |bytes: &[u8]| hex::encode(Sha256::digest(bytes));
        let sums =
            format!("{}  {MANIFEST_FILE}\n{}  {}\n", sum(&manifest_bytes), sum(&code), manifest.code_file());
        Ok(Self { manifest, digest: sum(sums.as_bytes()), manifest_bytes, code })
    }
}

/// Redirects are followed here alone: no credential is sent, and the digest decides.
fn download(client: &Client, url: &str, limit: usize) -> Result<Vec<u8>, String> {
    let mut url: Url = lpm_http::parse_url(url).map_err(|error| error.to_string())?;
    for _ in 0..=MAX_REDIRECTS {
        let response = client.send(&Request::new("GET", url.as_str())).map_err(|error| error.to_string())?;
        match (response.status, response.header("location").and_then(|location| url.join(location).ok())) {
            (200, _) if response.body.expose().len() <= limit => return Ok(response.body.expose().to_vec()),
            (200, _) => return Err(format!("it is larger than {limit} bytes")),
            (300..=399, Some(next)) if lpm_http::is_loopback(&url) || !lpm_http::is_loopback(&next) => {
                url = next
            }
            (status, _) => return Err(format!("the server answered HTTP {status}")),
        }
    }
    Err("the server keeps redirecting".into())
}
