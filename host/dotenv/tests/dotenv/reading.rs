use lpm_dotenv::{Cause, Encoding, ImportOptions, Warning, WayOut, decode, import};

use crate::{SKIP_INVALID, plain, read, variables};

#[test]
fn values_and_their_warnings() {
    use Warning::*;
    let table: &[(&str, &str, &[Warning])] = &[
        ("A=mint$leaf$9", "mint$leaf$9", &[DollarKept]),
        ("A='{\n \"s\": \"x\\ny\"\n}'", "{\n \"s\": \"x\\ny\"\n}", &[]),
        (r"A=D:\reports\new", r"D:\reports\new", &[]),
        (r"A=D:\$Recycle.Bin # bin", r"D:\$Recycle.Bin", &[DrivePath]),
        (r#"A="C:\say \"hi\"""#, r#"C:\say "hi""#, &[EscapeDecoded, BackslashKept]),
        (r"A='Mia\'s'", "Mia's", &[Apostrophe]),
        (r"A='a\'\''b'", r"a\'b", &[Apostrophe]),
        ("A='one\ntwo\\'\nthree'", "one\ntwo'\nthree", &[Apostrophe]),
        ("A=\"x\"#note", "x", &[CommentTouchesQuote]),
        ("A=\"x\nB=y\n\"", "x\nB=y\n", &[SwallowedAssignment]),
        (r#"A="say "hi"\n$B""#, "say \"hi\"\n$B", &[InnerQuotes]),
        (r#"A=["a\" #b"] # note"#, r#"["a\" #b"]"#, &[HashKept]),
        ("A=`a` b # note", "`a` b", &[BacktickKept]),
        ("B=1\nA=${C:-${B}}$B", "${C:-${B}}1", &[ReferenceExpanded, DollarKept]),
        ("B=1\nA=${ $B", "${ 1", &[ReferenceExpanded, DollarKept]),
        ("B=1\nA=$$B", "$$B", &[DollarKept]),
        ("A=1\nA=${A}2", "12", &[Duplicate, ReferenceExpanded]),
        ("A=1\rA=1\r", "1", &[]),
        ("B=1\n\u{feff}A=2", "2", &[]),
        ("A=encrypted:abc", "encrypted:abc", &[Encrypted]),
        ("A=\u{201c}x\u{201d}", "\u{201c}x\u{201d}", &[OddEdge]),
        ("A=x\u{a0}", "x\u{a0}", &[OddEdge]),
    ];
    for &(file, value, warnings) in table {
        let imported = read(file).unwrap();
        assert_eq!(imported.variables["A"].expose(), value, "{file}");
        assert_eq!(imported.warnings.causes().collect::<Vec<_>>(), warnings, "{file}");
    }
}

#[test]
fn refusals_name_the_line_and_the_cause_but_no_secret() {
    let table: &[(&[u8], Cause)] = &[
        (b"hunter2 is the password", Cause::NotAnAssignment),
        (b"user:hunter2==", Cause::NotAnAssignment),
        (b"pg://u:hunter2@h/d?ssl=1", Cause::NotAnAssignment),
        (b"Mail:Host=hunter2", Cause::ColonInName { mended: "Mail__Host".into() }),
        (b"set A=hunter2", Cause::SpaceInName),
        (b"'A'=hunter2", Cause::InvalidName),
        (b"A\xc2\xa0=hunter2", Cause::InvisibleCharacter),
        (b"A: # hunter2", Cause::ColonWithoutValue),
        (b"A=\"hunter2\nB=\"x\"", Cause::UnclosedQuote { quote: '"' }),
        (b"A='hunter2' x", Cause::TextAfterQuote { quote: '\'' }),
        (b"A=-----BEGIN KEY-----\nhunter2=\n-----END KEY-----", Cause::UnquotedPem),
        (b"A={\n\"k\": \"hunter2\"\n}", Cause::UnquotedJson),
        (b"<<<<<<< HEAD\nA=hunter2", Cause::MergeConflict),
        (b"A=hunter2\xe9", Cause::NotUtf8),
        (b"A=hunter2\0", Cause::Nul),
    ];
    for (entry, cause) in table {
        let refusal = read([b"OK='1\r\n'\r\n", *entry].concat()).unwrap_err();
        assert_eq!((refusal.line(), refusal.cause()), (Some(3), cause));
        let said = format!("{refusal} {refusal:?} {}", refusal.advice().unwrap());
        assert!(said.starts_with("line 3: ") && !said.contains("hunter2"), "{said}");
    }
}

#[test]
fn a_colon_in_a_name_gets_the_mended_name() {
    let refusal = read("OK=1\nMail:Host=m.test").unwrap_err();
    assert_eq!(refusal.advice().unwrap(), "write __ for each colon: Mail__Host");
    assert_eq!(refusal.way_out(), Some(WayOut::SkipInvalid));
}

#[test]
fn skipping_leaves_no_fragment_of_a_broken_entry() {
    let file = "A=1\nstray text\nKEY=-----BEGIN KEY-----\nZmFrZQ==\n-----END KEY-----\n\
                CFG={\n\"a\": 1\n}\nQ=\"open $X\nB=2\n";
    let imported = import(file.as_bytes(), SKIP_INVALID).unwrap();
    assert_eq!(plain(&imported.variables), plain(&variables(&[("A", "1"), ("B", "2")])));
    assert_eq!(imported.warnings.skipped(), 8);
    assert_eq!(
        imported.warnings.summary(),
        ["lines 2, 3, 4, 5, 6, 7, 8, 9: could not be read, and left out"]
    );
}

#[test]
fn a_merge_conflict_cannot_be_skipped() {
    let file = b"<<<<<<< HEAD\nA=1\n=======\nA=2\n>>>>>>> theirs\n";
    assert_eq!(import(file, SKIP_INVALID).unwrap_err().way_out(), None);
}

#[test]
fn warnings_are_grouped_by_cause() {
    let file: String = (0..50).map(|n| format!("K{n}=a#b#c\n")).collect();
    let summary = read(file + "a.b=1").unwrap().warnings.summary();
    assert_eq!(summary.len(), 2);
    assert!(summary[0].starts_with("lines 1, 2, 3, 4, 5, 6, 7, 8 and 42 more: a # was kept"));
    assert!(summary[1].starts_with("line 51: shells cannot"));
}

#[test]
fn a_named_encoding_is_the_way_out_of_a_code_page() {
    let table: &[(&str, &[u8], &str)] = &[
        ("cp1252", b"A=caf\xe9\x80", "café€"),
        ("Latin-1", b"A=caf\xe9", "café"),
        ("shift_jis", b"A=\"\x95\x5c\"", "表"),
        ("utf-16le", b"A\0=\0\xe9\0", "é"),
    ];
    for &(label, file, value) in table {
        assert_eq!(read(file).unwrap_err().way_out(), Some(WayOut::Encoding), "{label}");
        let options = ImportOptions { encoding: Some(label.parse().unwrap()), skip_invalid: false };
        assert_eq!(import(file, options).unwrap().variables["A"].expose(), value);
    }
    assert!("klingon".parse::<Encoding>().is_err());
}

#[test]
fn decoding_obeys_the_mark_and_keeps_line_ends() {
    let latin1 = Some("latin1".parse().unwrap());
    assert_eq!(decode(b"\xef\xbb\xbf\xc3\xa9\r\n", latin1).unwrap().expose(), "é\r\n");
    assert_eq!(decode(b"\xfe\xff\0a\0\r", None).unwrap().expose(), "a\r");
    assert_eq!(decode(b"a\r\n# \xe9", None).unwrap_err().to_string(), "line 2: the text is not valid UTF-8");
    let cut_short = decode(b"\xff\xfea\0\n\0b", None).unwrap_err();
    assert_eq!(cut_short.to_string(), "line 2: the text is not valid UTF-16LE");
}

#[test]
fn json_scalars_stay_as_written() {
    let file = r#" {"S": "a\n$B \u00e9", "V": 1.10, "ID": 12345678901234567890123, "E": 1E3, "ON": true}"#;
    let expected =
        [("S", "a\n$B é"), ("V", "1.10"), ("ID", "12345678901234567890123"), ("E", "1E3"), ("ON", "true")];
    let imported = read(file).unwrap();
    assert_eq!(plain(&imported.variables), plain(&variables(&expected)));
    assert!(imported.warnings.is_empty());
}

#[test]
fn json_that_is_not_flat_is_refused_or_skipped() {
    for (value, kind) in [(r#"{"a": "hunter2"}"#, "an object"), ("[1]", "an array"), ("null", "null")] {
        let file = format!("{{\n\"A\": 1,\n\"B\": {value}\n}}");
        let expected = format!("line 3: the value of B is {kind}, not text, a number or a boolean");
        assert_eq!(read(&file).unwrap_err().to_string(), expected);
        assert_eq!(import(file.as_bytes(), SKIP_INVALID).unwrap().variables, variables(&[("A", "1")]));
    }
}

#[test]
fn broken_json_is_refused_by_position() {
    for (file, column) in [
        ("{\n\"A\": hunter2}", 6),
        ("{\"A\": 1,\n}", 1),
        ("{}\nhunter2", 1),
        ("\n// note\n{}", 1),
        ("\n```json\n{}\n```", 1),
    ] {
        let refusal = import(file.as_bytes(), SKIP_INVALID).unwrap_err();
        assert_eq!((refusal.line(), refusal.cause()), (Some(2), &Cause::InvalidJson { column }));
    }
    assert_eq!(read(r#"[{"A": "1"}]"#).unwrap_err().cause(), &Cause::NotAnAssignment);
}
