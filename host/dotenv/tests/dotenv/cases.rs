use base64::prelude::*;
use serde::Deserialize;

use crate::{Plain, plain, read};

#[derive(Deserialize)]
struct Case {
    name: String,
    input_base64: String,
    /// Absent when the file must be refused.
    expect: Option<Plain>,
}

#[test]
fn every_case_reads_as_expected() {
    let cases = include_str!("../../../../tests/fixtures/dotenv/cases.json");
    for Case { name, input_base64, expect } in serde_json::from_str::<Vec<Case>>(cases).unwrap() {
        let imported = read(BASE64_STANDARD.decode(input_base64).unwrap());
        assert_eq!(imported.as_ref().ok().map(|found| plain(&found.variables)), expect, "{name}");
        if let Ok(imported) = imported {
            assert_eq!(!imported.warnings.is_empty(), name.ends_with("-warns"), "{name}: {imported:?}");
        }
    }
}

mod needs_conformance {
    use std::fs;
    use std::path::PathBuf;

    use lpm_test_support::conformance;

    use super::*;

    fn files_in(folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(conformance(folder)).unwrap().map(|entry| entry.unwrap().path());
        let files: Vec<_> = entries.filter(|path| path.extension().is_some_and(|it| it == "env")).collect();
        assert!(!files.is_empty(), "no files in {folder}");
        files
    }

    #[test]
    #[ignore = "needs conformance"]
    fn other_parsers_test_files_read_alike() {
        for file in files_in("dotenv/public") {
            let imported = read(fs::read(&file).unwrap()).unwrap_or_else(|why| panic!("{file:?}: {why}"));
            let found = plain(&imported.variables);
            let expected = fs::read(file.with_extension("expected.json")).unwrap();
            for (name, value) in serde_json::from_slice::<Plain>(&expected).unwrap() {
                assert_eq!(found.get(&name), Some(&value), "{name} in {file:?}");
            }
        }
    }

    #[test]
    #[ignore = "needs conformance"]
    fn files_that_other_parsers_refuse_are_refused() {
        for file in files_in("dotenv/public/refused") {
            assert!(read(fs::read(&file).unwrap()).is_err(), "{file:?}");
        }
    }
}
