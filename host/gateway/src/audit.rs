//! The audit log: one JSON object a line, and never a key or a token.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use crate::KeyId;

pub const FILE: &str = "audit.log";
pub const OLDER_FILE: &str = "audit.log.1";
/// At this size the log replaces the older one, so the two stay near twice this.
const ROTATE_AT_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    List,
    Add,
    Update,
    Remove,
    Resolve,
    Rekey,
    AuthFailure,
    RateLimited,
}

/// Who asked, when it was the gateway's caller and not the CLI.
#[derive(Clone, Debug, Serialize)]
pub struct Context {
    pub route: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pairing: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Entry<'a> {
    ts: String,
    kind: Kind,
    ok: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_id: Option<&'a KeyId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<&'a Context>,
}

/// A log that cannot be written must not lock the owner out, so failures are left for `doctor` to find.
pub fn record(
    folder: &Path,
    kind: Kind,
    key_id: Option<&KeyId>,
    failure: Option<&str>,
    context: Option<&Context>,
) {
    let entry = Entry { ts: crate::now_iso(), kind, ok: failure.is_none(), key_id, reason: failure, context };
    if lpm_fs::refuse_link(folder).is_ok() {
        let _ = append(folder, &entry);
    }
}

pub fn is_writable(folder: &Path) -> bool {
    lpm_fs::refuse_link(folder).is_ok() && open(&folder.join(FILE)).is_ok()
}

fn append(folder: &Path, entry: &Entry<'_>) -> io::Result<()> {
    let path = folder.join(FILE);
    let mut line = serde_json::to_vec(entry)?;
    line.push(b'\n');
    let mut log = open(&path)?;
    log.write_all(&line)?;
    if log.metadata()?.len() >= ROTATE_AT_BYTES {
        // Of several writers that find it full, only the first may move it.
        log.lock()?;
        if fs::metadata(&path)?.len() >= ROTATE_AT_BYTES {
            fs::rename(&path, folder.join(OLDER_FILE))?;
        }
    }
    Ok(())
}

fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    {
        use std::os::unix::fs::OpenOptionsExt;

        use rustix::fs::OFlags;
        options.mode(0o600).custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits().cast_signed());
    }
    options.read(true).append(true).create(true).open(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_is_bounded_and_keeps_the_newest_entries() {
        let folder = tempfile::tempdir().unwrap();
        let context = Context { route: "r".repeat(1000), origin: None, pairing: None };
        for _ in 0..4000 {
            record(folder.path(), Kind::AuthFailure, None, Some("bad_token"), Some(&context));
        }
        record(folder.path(), Kind::Resolve, None, None, None);

        assert_eq!(lpm_fs::list(folder.path()).unwrap(), [FILE, OLDER_FILE]);
        let [newer, older] =
            [FILE, OLDER_FILE].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
        assert!(newer.len().max(older.len()) < ROTATE_AT_BYTES as usize + 2000);
        assert!(newer.ends_with("\"kind\":\"resolve\",\"ok\":true}\n"));
    }
}
