use lpm_dotenv::{Format, Obstacle, import, is_valid_name, render};
use lpm_plugin_api::Variables;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::{SKIP_INVALID, plain, read, write};

/// The pieces that quoting goes wrong on.
#[rustfmt::skip]
const PIECES: &[&str] = &[
    "'", "\"", "`", "\\", "$", "${", "}", "{", "[", "]", "#", " #", " ", "\t", "\n", "\r", "=", ":", ":-", "!", "%",
    "A", "n", "C:", "\nA=", "export ", "'\\''", "'\"'\"'", "$(id)", "é", "🔑", "\u{2019}", "\u{feff}",
    "-----BEGIN X-----", "\n-----END X-----",
];

const STARTS: &[&[u8]] = &[b"", b"A=", b"A=\"", b"{\"A\":", b"\xff\xfe"];

pub fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(0x6c706d), failure_persistence: None, ..Config::default() }
}

pub fn value() -> impl Strategy<Value = String> {
    let piece = prop_oneof![9 => select(PIECES).prop_map(str::to_owned), 1 => "[^\\x00]"];
    vec(piece, 0..10).prop_map(|pieces| pieces.concat())
}

fn environment() -> impl Strategy<Value = Variables> {
    btree_map("[A-C_]|export", value().prop_map(Into::into), 0..4)
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn dotenv_is_read_back_unchanged(variables in environment()) {
        match render(Format::Dotenv, &variables, [0; 16]) {
            Ok(file) => prop_assert_eq!(plain(&read(file.text.expose()).unwrap().variables), plain(&variables)),
            Err(error) => {
                prop_assert_eq!(error.obstacle, Obstacle::Ambiguous);
                let value = variables[&error.name].expose().as_bytes();
                prop_assert!(matches!(value, [_, b':', b'"' | b'$' | b'`' | b'\r', ..]));
            }
        }
    }

    #[test]
    fn json_is_read_back_unchanged(mut variables in environment(), anything in "(?s).*") {
        variables.insert("any.text".into(), (anything + "\0").into());
        prop_assert_eq!(plain(&read(write(Format::Json, &variables)).unwrap().variables), plain(&variables));
    }

    /// Import reads a CR as a line end, and `\'` on a later line as an apostrophe; a shell does neither.
    #[test]
    fn shell_is_read_back_unchanged(mut variables in environment()) {
        variables.retain(|_, value| !value.expose().contains('\r') && !value.expose().ends_with('\\'));
        prop_assert_eq!(plain(&read(write(Format::Shell, &variables)).unwrap().variables), plain(&variables));
    }

    #[test]
    fn no_text_panics_and_skipping_changes_no_valid_file(parts in vec(value(), 0..4)) {
        let file = format!("A={}", parts.concat());
        let lenient = import(file.as_bytes(), SKIP_INVALID).unwrap();
        match read(&file) {
            Ok(strict) => prop_assert_eq!(strict.variables, lenient.variables),
            Err(_) => prop_assert!(lenient.warnings.skipped() > 0),
        }
    }

    #[test]
    fn no_bytes_panic(start in select(STARTS), rest in vec(any::<u8>(), 0..40)) {
        if let Ok(imported) = import(&[start, &rest].concat(), SKIP_INVALID) {
            prop_assert!(imported.variables.keys().all(|name| is_valid_name(name)));
        }
    }
}
