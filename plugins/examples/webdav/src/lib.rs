//! Keeps each vault as one file in a WebDAV folder. The server's ETags do the compare-and-swap.
//!
//! Some servers make an ETag from a file's size and its time in whole seconds, so two quick writes
//! could share one. A trailer therefore gives each write another size, and the version that lpm
//! sees is that size and the ETag.

use base64::prelude::{BASE64_STANDARD, Engine};
use lpm_plugin_api::http::{Request, encode};
use lpm_plugin_api::storage::{Storage, Stored};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret, Setting, SettingKind};

struct WebDav;

lpm_plugin_api::export_storage!(WebDav);

impl Storage for WebDav {
    fn describe(&self) -> Descriptor {
        let password = Setting::new(SettingKind::Secret, "password", "The password");
        Descriptor::new("A folder on a WebDAV server")
            .with(Setting::new(SettingKind::Endpoint, "url", "The folder's URL").required())
            .with(Setting::new(SettingKind::Text, "user", "The user's name").required())
            .with(password.required().variable("WEBDAV_PASSWORD"))
    }

    fn read(&self, context: Context<'_>, name: &str) -> Result<Option<Stored>> {
        let response = context.host.http(request(context, "GET", &file(name))?)?;
        if response.status == 404 {
            return Ok(None);
        }
        let response = response.success()?;
        let etag = response.header("etag").filter(|etag| !etag.starts_with("W/"));
        let etag =
            etag.ok_or(Error::Failed("the server gives no strong ETag, so writes would not be safe".into()))?;
        let body = response.body.expose();
        let length = body.last().and_then(|padding| body.len().checked_sub(usize::from(*padding) + 1));
        let length = length.ok_or(Error::Failed("the file is not one that this plugin wrote".into()))?;
        Ok(Some(Stored { sealed: body[..length].to_vec(), version: format!("{} {etag}", body.len()) }))
    }

    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()> {
        let (old_length, etag) = expected.and_then(|version| version.split_once(' ')).unzip();
        let old_length = old_length.and_then(|length| length.parse().ok()).unwrap_or(0);
        let put = request(context, "PUT", &file(name))?.body(padded(sealed, old_length));
        let put = match etag {
            Some(etag) => put.header("if-match", etag),
            None => put.header("if-none-match", "*"),
        };
        let mut response = context.host.http(put.clone())?;
        // The folder does not exist yet.
        if matches!(response.status, 404 | 409) && expected.is_none() {
            context.host.http(request(context, "MKCOL", "")?)?;
            response = context.host.http(put)?;
        }
        if response.status == 412 { Err(Error::Conflict) } else { response.success().map(drop) }
    }

    fn delete(&self, context: Context<'_>, name: &str) -> Result<()> {
        let response = context.host.http(request(context, "DELETE", &file(name))?.repeatable())?;
        if response.status == 404 { Ok(()) } else { response.success().map(drop) }
    }
}

/// The file's length, modulo 256, counts the writes. Its last byte says how much padding precedes it.
fn padded(sealed: &[u8], old_length: usize) -> Vec<u8> {
    let padding = old_length.wrapping_sub(sealed.len()) as u8;
    [sealed, &vec![padding; usize::from(padding) + 1]].concat()
}

fn file(name: &str) -> String {
    format!("{}.lpm", encode(name))
}

fn request(context: Context<'_>, method: &str, file: &str) -> Result<Request> {
    let settings = context.settings;
    let login = Secret::from([settings.require("user")?, settings.require("password")?].join(":"));
    let request = Request::new(method, format!("{}/{file}", settings.endpoint("url")?));
    Ok(request.header("authorization", format!("Basic {}", BASE64_STANDARD.encode(login.expose()))))
}
