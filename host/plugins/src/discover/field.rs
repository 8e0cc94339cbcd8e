//! Reading one field of a vendor's file. [`lpm_plugin_api::Source::File`] gives the syntax.

use std::ffi::OsStr;
use std::path::Path;

use lpm_plugin_api::{Secret, Settings};
use serde_json::Value;

const DIRECTORY: &str = "{dir}";

/// What the placeholders in a field stand for.
pub(super) struct Place<'a> {
    /// Where a relative folder in the file starts from.
    pub base: &'a Path,
    pub directory: &'a Path,
    pub settings: &'a Settings,
}

/// The parsers' own errors are dropped, as they quote the file, which may hold a token.
pub(super) fn parse(file: &Path, bytes: &[u8]) -> Result<Value, String> {
    // The fields that we want are ASCII, so a comment in a legacy code page need not stop us.
    let text = lpm_dotenv::decode(bytes, None)
        .unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned().into());
    let text = Secret::from(text.expose().replace("\r\n", "\n").replace('\r', "\n"));
    match file.extension().and_then(OsStr::to_str) {
        Some("toml") => toml::from_str(text.expose()).map_err(|_| "it is not valid TOML".into()),
        Some("yml" | "yaml") => Ok(top_level_of_yaml(text.expose())),
        _ => serde_json::from_str(text.expose())
            .map_err(|error| format!("it is not valid JSON (line {})", error.line())),
    }
}

pub(super) fn select(document: &Value, field: &str, place: &Place<'_>) -> Option<Secret> {
    let found = field.split('/').try_fold(document, |value, step| match step.split_once('=') {
        None if step == DIRECTORY => {
            place.nearest(value.as_object()?.iter().map(|(key, item)| (key.as_str(), item)))
        }
        None => value.get(step),
        Some((key, DIRECTORY)) => {
            place.nearest(value.as_array()?.iter().filter_map(|item| Some((item.get(key)?.as_str()?, item))))
        }
        Some((key, wanted)) => {
            let setting = wanted.strip_prefix('{').and_then(|name| name.strip_suffix('}'));
            let wanted = setting.map_or(Some(wanted), |name| place.settings.get(name))?.trim_end_matches('/');
            let is_wanted = |found: String| found.trim_end_matches('/') == wanted;
            value.as_array()?.iter().find(|item| item.get(key).and_then(scalar).is_some_and(is_wanted))
        }
    });
    scalar(found?).map(|text| text.trim().into())
}

impl Place<'_> {
    /// Of items that each belong to a folder, the one whose folder most closely holds ours.
    fn nearest<'v>(&self, items: impl Iterator<Item = (&'v str, &'v Value)>) -> Option<&'v Value> {
        let folders = items.map(|(folder, item)| (self.base.join(folder), item));
        let holding = folders.filter(|(folder, _)| self.directory.starts_with(folder));
        holding.max_by_key(|(folder, _)| folder.components().count()).map(|(_, item)| item)
    }
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        _ => None,
    }
}

/// Only `key: value` lines at the margin: all that is needed, and no way to expand an alias.
fn top_level_of_yaml(text: &str) -> Value {
    let pair = |line: &str| {
        let (key, rest) = line.split_once(':')?;
        let value = match rest.trim().split_at_checked(1)? {
            (quote @ ("\"" | "'"), quoted) => quoted.split_once(quote)?.0,
            ("|" | ">" | "&" | "*" | "[" | "{" | "#", _) => return None,
            _ => rest.split(" #").next()?,
        };
        Some((key.trim_end().to_owned(), Value::from(value)))
    };
    Value::Object(text.lines().filter_map(pair).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(name: &str, bytes: impl AsRef<[u8]>, field: &str) -> Option<String> {
        let settings = Settings::from_iter([("url", "https://b.example/")]);
        let place =
            Place { base: "/repo".as_ref(), directory: "/repo/apps/web/src".as_ref(), settings: &settings };
        select(&parse(name.as_ref(), bytes.as_ref()).unwrap(), field, &place)
            .map(|value| value.expose().into())
    }

    #[test]
    fn the_nearest_folder_wins_and_a_sibling_never_does() {
        let list = r#"{"p": [{"d": ".", "id": "root"}, {"d": "apps/web", "id": "web"}, {"d": "apps/we", "id": "no"}]}"#;
        assert_eq!(read("a.json", list, "p/d={dir}/id").as_deref(), Some("web"));
        let map = r#"{"/repo/apps": {"id": "apps"}, "/repo/apps/api": {"id": "no"}}"#;
        assert_eq!(read("a.json", map, "{dir}/id").as_deref(), Some("apps"));
    }

    #[test]
    fn an_item_is_picked_by_a_value_or_by_another_setting() {
        let list =
            r#"[{"url": "https://a.example", "on": true, "t": "a"}, {"url": "https://b.example", "t": "b"}]"#;
        assert_eq!(read("a.json", list, "on=true/t").as_deref(), Some("a"));
        assert_eq!(read("a.json", list, "url={url}/t").as_deref(), Some("b"));
        assert_eq!(read("a.json", list, "url={other}/t"), None);
    }

    #[test]
    fn any_ordinary_way_of_saving_the_file_reads_the_same() {
        let utf16: Vec<u8> = "\u{feff}app = 'shop'\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (name, bytes) in [
            ("fly.toml", utf16.as_slice()),
            ("fly.toml", b"# caf\xe9\napp = \"shop\"\n[env]\napp = \"no\""),
            ("fly.json", "\u{feff}{\"app\": \"shop\"}".as_bytes()),
            ("fly.yaml", b"env:\n  app: no\napp: shop # ours\r\n"),
            ("fly.yml", b"app: \"shop\" # ours"),
        ] {
            assert_eq!(read(name, bytes, "app").as_deref(), Some("shop"), "{name}");
        }
    }
}
