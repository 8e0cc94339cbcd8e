//! Values that arrive by pipe or file, so that they need never be an argument.

use std::io;
use std::path::Path;

use lpm_dotenv::MAX_VALUE_BYTES;
use lpm_plugin_api::{Secret, SecretBytes};
use lpm_vault::project::read_user_file;

use crate::failure::{Failure, Result};

/// All of stdin.
pub fn stdin_bytes(limit: usize) -> Result<SecretBytes> {
    let bytes = lpm_fs::read_at_most(io::stdin().lock(), 0, limit);
    bytes
        .map(SecretBytes::from)
        .map_err(|problem| Failure::new(format!("cannot read standard input: {problem}")))
}

/// One value from stdin. A single line loses its line end, and anything longer is kept whole.
pub fn stdin_value() -> Result<Secret> {
    text(without_lone_line_end(stdin_bytes(MAX_VALUE_BYTES + "\r\n".len())?), "standard input")
}

/// A file's content, byte for byte.
pub fn file_value(path: &Path) -> Result<Secret> {
    text(read_user_file(path, MAX_VALUE_BYTES)?, &path.display().to_string())
}

pub fn without_lone_line_end(bytes: SecretBytes) -> SecretBytes {
    match bytes.expose().strip_suffix(b"\n") {
        Some(line) if !line.contains(&b'\n') => line.strip_suffix(b"\r").unwrap_or(line).to_vec().into(),
        _ => bytes,
    }
}

fn text(bytes: SecretBytes, source: &str) -> Result<Secret> {
    bytes.into_text().ok_or_else(|| {
        Failure::new(format!("{source} is not UTF-8, and a value is text"))
            .hint("convert text with iconv, and encode anything else with base64")
    })
}
