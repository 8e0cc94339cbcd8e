//! A storage backend for a server that honours `If-Match` on `PUT`.

use lpm_plugin_api::http::{Request, encode};
use lpm_plugin_api::storage::{Storage, Stored};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Setting, SettingKind};

struct Plugin;

lpm_plugin_api::export_storage!(Plugin);

impl Storage for Plugin {
    fn describe(&self) -> Descriptor {
        let token = Setting::new(SettingKind::Secret, "token", "An access token");
        Descriptor::new("A folder on an HTTP server")
            .with(Setting::new(SettingKind::Endpoint, "url", "The folder's URL").required())
            .with(token.required().variable("PLUGIN_NAME_TOKEN"))
    }

    fn read(&self, context: Context<'_>, name: &str) -> Result<Option<Stored>> {
        let response = context.host.http(request(context, "GET", name)?)?;
        // Only a definite "not there" is `None`: lpm takes it as leave to start a new vault.
        if response.status == 404 {
            return Ok(None);
        }
        let response = response.success()?;
        let version = response.header("etag").ok_or(Error::Failed("the server sent no ETag".into()))?;
        Ok(Some(Stored { sealed: response.body.expose().to_vec(), version: version.into() }))
    }

    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()> {
        let put = request(context, "PUT", name)?.body(sealed.to_vec());
        let response = context.host.http(match expected {
            Some(version) => put.header("if-match", version),
            None => put.header("if-none-match", "*"),
        })?;
        if response.status == 412 { Err(Error::Conflict) } else { response.success().map(drop) }
    }

    fn delete(&self, context: Context<'_>, name: &str) -> Result<()> {
        let response = context.host.http(request(context, "DELETE", name)?.repeatable())?;
        if response.status == 404 { Ok(()) } else { response.success().map(drop) }
    }
}

fn request(context: Context<'_>, method: &str, name: &str) -> Result<Request> {
    let url = format!("{}/{}", context.settings.endpoint("url")?, encode(name));
    Ok(Request::new(method, url).bearer(context.settings.require("token")?))
}
