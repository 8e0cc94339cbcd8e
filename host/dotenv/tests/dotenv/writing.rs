use lpm_dotenv::{Format, Obstacle, github_masks, render};

use crate::{variables, write};

#[test]
fn dotenv_uses_the_plainest_spelling_that_fits() {
    let table = [
        ("", "K=\n", false),
        ("pg://u:p%40@h/d,a=b", "K=pg://u:p%40@h/d,a=b\n", false),
        ("wow!ok", "K='wow!ok'\n", false),
        (r"LAB\tess", "K='LAB\\tess'\n", false),
        (r#"{"pem":"a\nb"}"#, "K='{\"pem\":\"a\\nb\"}'\n", false),
        ("${HOME}", "K='${HOME}'\n", true),
        ("it's!\nok", "K=\"it's!\nok\"\n", false),
        (r"x$y\", "K=\"x\\$y\\\\\"\n", true),
        ("a\r\n", "K=\"a\\r\n\"\n", true),
    ];
    for (value, text, warns) in table {
        let rendered = render(Format::Dotenv, &variables(&[("K", value)]), [0; 16]).unwrap();
        assert_eq!(rendered.text.expose(), text);
        assert_eq!(rendered.warnings.iter().any(|warning| warning.starts_with("K: ")), warns, "{value}");
    }
}

#[test]
fn each_format_quotes_in_its_own_way() {
    let value = variables(&[("K", "a'b\\c\u{2019}$d")]);
    assert_eq!(write(Format::Shell, &value), "export K='a'\\''b\\c\u{2019}$d'\n");
    assert_eq!(write(Format::Fish, &value), "set -gx K 'a\\'b\\\\c\u{2019}$d'\n");
    assert_eq!(write(Format::Powershell, &value), "$env:K = 'a''b\\c\u{2019}\u{2019}$d'\n");
    assert_eq!(write(Format::Docker, &value), "K=a'b\\c\u{2019}$d\n");
    assert_eq!(write(Format::Json, &value), "{\n  \"K\": \"a'b\\\\c\u{2019}$d\"\n}\n");
}

#[test]
fn a_value_cannot_end_its_actions_block() {
    let value = format!("top\nEOF\nLPM_{:032}\nZ=1\n", 0);
    let delimiter = format!("LPM_{:032}", 1);
    let expected = format!("K<<{delimiter}\n{value}\n{delimiter}\n");
    assert_eq!(write(Format::GithubActions, &variables(&[("K", &value)])), expected);
}

#[test]
fn every_line_of_a_value_is_masked() {
    assert_eq!(github_masks(&"5%\r\n\nb\n".into()).expose(), "::add-mask::5%25%0D\n::add-mask::b\n");
}

#[test]
fn what_a_format_cannot_carry_is_named() {
    let long = "v".repeat(65_534);
    let table = [
        (Format::Shell, "a.b", "hunter2", Obstacle::Name),
        (Format::Fish, "2FA", "hunter2", Obstacle::Name),
        (Format::Powershell, "a-b", "hunter2", Obstacle::Name),
        (Format::Docker, "a b", "hunter2", Obstacle::Name),
        (Format::Dotenv, "K", "hunter2\0", Obstacle::Nul),
        (Format::Dotenv, "K", "C:$hunter2'", Obstacle::Ambiguous),
        (Format::Docker, "K", "hunter2\n", Obstacle::LineFeed),
        (Format::Docker, "K", "hunter2\r", Obstacle::FinalCarriageReturn),
        (Format::Docker, "K", &long, Obstacle::LineTooLong),
        (Format::GithubActions, "K", "hunter2\r", Obstacle::FinalCarriageReturn),
        (Format::GithubActions, "NODE_OPTIONS", "hunter2", Obstacle::Reserved),
    ];
    for (format, name, value, obstacle) in table {
        let error = render(format, &variables(&[("A", "fine"), (name, value)]), [0; 16]).unwrap_err();
        assert_eq!(error.obstacle, obstacle);
        assert!(error.to_string().contains(name) && !error.to_string().contains("hunter2"), "{error}");
    }
    assert_eq!(write(Format::Docker, &variables(&[("K", &long[1..])])).len(), 65_536);
}
