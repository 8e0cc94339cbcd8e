use lpm_dotenv::{Cause, MAX_FILE_BYTES, MAX_NAME_BYTES, MAX_VALUE_BYTES, MAX_VALUES, import};

use crate::{SKIP_INVALID, read};

fn cause(file: impl AsRef<[u8]>) -> Option<Cause> {
    read(file).err().map(|refusal| refusal.cause().clone())
}

#[test]
fn each_limit_admits_its_bound_and_no_more() {
    let name = |len| format!("{}=1", "N".repeat(len));
    assert_eq!(cause(name(MAX_NAME_BYTES)), None);
    assert_eq!(cause(name(MAX_NAME_BYTES + 1)), Some(Cause::NameTooLong));

    let value = |len| format!("A=`{}`", "v".repeat(len));
    assert_eq!(cause(value(MAX_VALUE_BYTES)), None);
    assert_eq!(cause(value(MAX_VALUE_BYTES + 1)), Some(Cause::ValueTooLarge));

    let full: String = (0..MAX_VALUES).map(|n| format!("K{n}=\n")).collect();
    assert_eq!(read(full + "K0=again\nONE_MORE=").unwrap_err().line(), Some(MAX_VALUES + 2));

    assert_eq!(cause(vec![b'#'; MAX_FILE_BYTES + 1]), Some(Cause::FileTooLarge));
}

#[test]
fn references_cannot_outgrow_the_limits() {
    let doubling = |times| "A=x\n".to_owned() + &"A=$A$A\n".repeat(times);
    assert_eq!(cause(doubling(20)), None);
    assert_eq!(cause(doubling(64)), Some(Cause::ValueTooLarge));
    assert_eq!(cause(doubling(20) + &"B=$A\n".repeat(100_000)), Some(Cause::TotalTooLarge));
}

/// Each of these would run for many minutes if the parser searched afresh from every opener.
#[test]
fn openers_that_never_close_are_read_in_one_pass() {
    let braces = "${".repeat(200_000);
    assert_eq!(read(format!("A={braces}")).unwrap().variables["A"].expose(), braces);
    for line in ["A=\"x\n", "A='x\n", "A=-----BEGIN X-----\nB=\n"] {
        let file = line.repeat(30_000);
        let imported = import(file.as_bytes(), SKIP_INVALID).unwrap();
        assert_eq!(imported.variables.is_empty(), imported.warnings.skipped() == 30_000);
    }
}
