//! Variable files: decoding, reading, and writing what was read.

use lpm_dotenv::{Format, ImportOptions, import, is_valid_name, render};
use lpm_plugin_api::Variables;

use crate::{Reader, seeds};

pub const READERS: &[Reader] = &[
    Reader { read: file, seeds: || seeds(FILES) },
    Reader {
        read: file,
        seeds: || vec!["\u{feff}A=é\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect()],
    },
    Reader { read: legacy_file, seeds: || vec![b"A=caf\xe9".to_vec()] },
    Reader { read: value, seeds: || seeds(&["it's \"$A\" # \\n\n`", "C:\\new"]) },
];

const FILES: &[&str] = &[
    "# note\nexport A=1 # note\nB='two\nlines'\nC=\"${A}\\t${D:-x}\"\r\na.b-c=`x`\n",
    "PEM=\"-----BEGIN X-----\nAAAA\n-----END X-----\"\nJSON={\"a\": [1]}\n",
    r#"{"A": "\u00e9", "B": 1.50, "C": true}"#,
];

fn file(bytes: &[u8]) -> bool {
    let lenient = import(bytes, ImportOptions { encoding: None, skip_invalid: true });
    match import(bytes, ImportOptions::default()) {
        Ok(strict) => {
            assert!(strict.variables.keys().all(|name| is_valid_name(name)));
            assert_eq!(lenient.unwrap().variables, strict.variables);
            strict.warnings.summary();
            is_read_back(&strict.variables)
        }
        Err(refusal) => {
            drop((refusal.to_string(), refusal.advice()));
            false
        }
    }
}

fn legacy_file(bytes: &[u8]) -> bool {
    let options = |name: &str| ImportOptions { encoding: name.parse().ok(), skip_invalid: true };
    let outcomes = ["windows-1252", "shift_jis", "utf-16be"].map(|name| import(bytes, options(name)));
    outcomes.iter().any(Result::is_ok)
}

fn value(bytes: &[u8]) -> bool {
    str::from_utf8(bytes)
        .is_ok_and(|text| is_read_back(&["A", "B"].map(|name| (name.into(), text.into())).into()))
}

fn is_read_back(variables: &Variables) -> bool {
    for format in [Format::Shell, Format::Fish, Format::Powershell, Format::Docker, Format::GithubActions] {
        drop(render(format, variables, [0; 16]));
    }
    [Format::Json, Format::Dotenv].into_iter().all(|format| {
        let Ok(file) = render(format, variables, [0; 16]) else { return false };
        assert_eq!(
            &import(file.text.expose().as_bytes(), ImportOptions::default()).unwrap().variables,
            variables
        );
        true
    })
}
