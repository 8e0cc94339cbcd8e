//! The example in Python, which is a component already and uses nothing of our SDK.

use std::sync::{Arc, Mutex};

use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{repository, sandbox, tool};
use serde_json::{Map, json};

#[test]
#[ignore = "needs componentize_py"]
fn a_platform_in_python_pushes_prunes_and_pulls() {
    let (sandbox, source) = (sandbox!(), "plugins/examples/heroku");
    sandbox.write("app.py", std::fs::read(repository(source).join("app.py")).unwrap());
    let build = sandbox.program(tool("componentize-py/bin/componentize-py")).arg("-d").arg(repository("wit"));
    build.args("-w platform-plugin componentize --stub-wasi app -o built.wasm".split(' ')).ok();
    sandbox
        .lpm("plugin install --yes")
        .arg(sandbox.package(source, &sandbox.path("built.wasm"), "plugin.wasm"))
        .ok();

    let held = Arc::new(Mutex::new(Map::from_iter([("THEIRS".into(), "kept".into())])));
    let config = held.clone();
    let server = Server::start(move |request| {
        if (request.target.as_str(), request.header("authorization"))
            != ("/apps/shop/config-vars", "Bearer key")
        {
            return Reply::new(401, "");
        }
        let mut config = config.lock().unwrap();
        config.extend(request.json().as_object().cloned().unwrap_or_default());
        config.retain(|_, value| !value.is_null());
        Reply::json(200, json!(*config))
    });
    let connect = || sandbox.lpm("platform connect heroku --app shop --url").arg(server.url());
    connect().env("HEROKU_API_KEY", "wrong").fails("credential was refused");
    connect().env("HEROKU_API_KEY", "key").ok();
    sandbox.ok("env set A=pässwörd B=2 HEROKU_C=3");
    sandbox.fails("platform push heroku --yes", "HEROKU_C: the name is reserved").says("restarts the app");
    sandbox.ok("platform push heroku --except HEROKU_* --yes");
    sandbox.ok("env delete B HEROKU_C --yes");
    sandbox.ok("platform push heroku --prune --yes");
    sandbox.ok("platform pull heroku");
    let expected = json!({ "A": "pässwörd", "THEIRS": "kept" });
    assert_eq!((json!(*held.lock().unwrap()), sandbox.values("default")), (expected.clone(), expected));
}
