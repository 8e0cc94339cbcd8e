use lpm_test_support::sandbox;

#[test]
fn every_command_has_a_man_page() {
    let sandbox = sandbox!();
    assert!(sandbox.ok("man").stdout.contains(".TH lpm 1"));
    sandbox.ok("man man1");
    assert!(sandbox.read("man1/lpm-run.1").contains(r"\-\-redact"));
    assert!(sandbox.read("man1/lpm-env-history-forget.1").contains("Purge"));
}
