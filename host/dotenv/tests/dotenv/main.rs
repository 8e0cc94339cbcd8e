//! Reading and writing variable files, through the public interface.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod cases;
mod limits;
mod properties;
mod readers;
mod reading;
mod writing;

use std::collections::BTreeMap;

use lpm_dotenv::{Format, ImportOptions, Imported, Refusal, import, render};
use lpm_plugin_api::Variables;

type Plain = BTreeMap<String, String>;

const SKIP_INVALID: ImportOptions = ImportOptions { encoding: None, skip_invalid: true };

fn read(file: impl AsRef<[u8]>) -> Result<Imported, Refusal> {
    import(file.as_ref(), ImportOptions::default())
}

fn write(format: Format, variables: &Variables) -> String {
    render(format, variables, [0; 16]).unwrap().text.expose().to_owned()
}

fn variables(pairs: &[(&str, &str)]) -> Variables {
    pairs.iter().map(|&(name, value)| (name.to_owned(), value.into())).collect()
}

/// The values in clear, so that a failed comparison shows them.
fn plain(variables: &Variables) -> Plain {
    variables.iter().map(|(name, value)| (name.clone(), value.expose().to_owned())).collect()
}
