use lpm_test_support::http::Reply;

use crate::peers::Fly;
use crate::rig::{Rig, held};

#[test]
fn the_app_endpoint_and_a_deploy_token_are_found_as_flyctl_finds_them() {
    let rig = Rig::<Fly>::new();
    rig.write("fly.toml", "app = 'shop'\n[env]\napp = 'no'\n");
    rig.write(rig.scratch("home/.fly/config.yml"), "access_token: FlyV1 fm2_a,fm2_b,fo1_oauth\n");
    let connect = || rig.platform("connect", "").env("FLY_FLAPS_BASE_URL", rig.server.url());
    connect().ok().says("app from fly.toml, token from ~/.fly/config.yml").hides("fm2_a");
    connect()
        .env("FLY_ACCESS_TOKEN", "first")
        .env("FLY_API_TOKEN", "fm2_a,fm2_b")
        .fails("credential was refused");

    rig.write("fly.toml", "app = ");
    connect().fails("fly.toml: it is not valid TOML").says("use --app or FLY_APP");
}

#[test]
fn a_lagging_read_is_not_taken_for_drift() {
    let rig = Rig::<Fly>::with(&[("A", "1")]);
    rig.peer().lags = true;
    rig.push("").says("`fly secrets sync -a shop`, then `fly secrets deploy -a shop`");
    assert_eq!(rig.status(), "in-sync");
}

#[test]
fn an_app_that_was_made_anew_is_filled_again() {
    let rig = Rig::<Fly>::with(&[("A", "1"), ("FLY_B", "2")]);
    rig.push("").says("FLY_B: Fly.io keeps names");
    *rig.peer() = Fly::default();
    rig.push("").says("+ A  (removed on the platform");
    assert_eq!(rig.held(), held(&[("A", "1"), ("FLY_B", "2")]));
}

#[test]
fn a_reply_of_another_shape_is_not_an_empty_app() {
    let rig = Rig::<Fly>::with(&[("A", "1")]);
    rig.intercept(|_, _| Some(Reply::new(200, "{}")));
    rig.push_fails("", "not the JSON that was expected");
    rig.intercept(|_, _| Some(Reply::new(501, "<html>").header("fly-request-id", "01ABC")));
    rig.push_fails("", "01ABC").hides("<html>");
}
