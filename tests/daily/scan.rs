use base64::prelude::*;
use serde_json::json;

use crate::{TOKEN, with, with_token};

#[test]
fn finds_are_named_by_place_and_key_and_never_by_value() {
    let sandbox = with(&format!("TOKEN={TOKEN} SHORT=3000 SITE=example.test"));
    sandbox.lpm("env set PASSWORD --stdin -e production").stdin("p@ss word/9!").ok();
    sandbox.ok("env override set MINE=only-on-this-machine");
    sandbox.configure(json!({ "envSchema": { "vars": { "SITE": { "secret": false } } } }));
    sandbox.write("clean.txt", "3000 example.test");
    sandbox.ok("env scan").says("none of the vault's values in 2 files");

    sandbox.write(".hidden", "only-on-this-machine");
    sandbox.write("src/a.js", format!("\n\nkey = '{TOKEN}'\nurl = 'db://u:p%40ss%20word%2F9%21@host'\n"));
    sandbox.write("src/b.yml", format!("auth: {}\n", BASE64_STANDARD.encode(format!("user:{TOKEN}"))));
    assert_eq!(
        sandbox.fails("env scan", "4 places").hides(TOKEN).stdout,
        ".hidden:1: MINE\nsrc/a.js:3: TOKEN\nsrc/a.js:4: PASSWORD (URL-encoded)\nsrc/b.yml:1: TOKEN (in base64)\n"
    );
    let report = sandbox.lpm("env scan src/b.yml --json").exits(1, "").json();
    assert_eq!(
        report["finds"],
        json!([{ "path": "src/b.yml", "line": 1, "name": "TOKEN", "form": "base64" }])
    );
    sandbox.fails("env scan absent", "cannot read absent");
}

#[test]
fn ignored_files_are_passed_over_unless_named() {
    let sandbox = with_token();
    sandbox.write(".gitignore", ".env\nbuild/\n");
    for file in [".env", "build/out.js", ".git/config"] {
        sandbox.write(file, TOKEN);
    }
    sandbox.ok("env scan");
    sandbox.fails("env scan .env", "1 place");
}
