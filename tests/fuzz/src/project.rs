//! Files that come with a repository: `lpm.json`, `package.json`, plugin manifests and vendors' settings.

use lpm_plugin_api::{Descriptor, Setting, SettingKind, Settings, Source, Variables};
use lpm_plugins::{Kind, Trust};
use lpm_vault::project::Package;
use lpm_vault::{Environments, Project};

use crate::machine::Machine;
use crate::{Reader, seeds};

pub const READERS: &[Reader] = &[
    Reader { read: project_file, seeds: || seeds(&[PROJECT]) },
    Reader { read: package, seeds: || seeds(&[r#"{"name":"a","scripts":{"dev":"b"}}"#]) },
    Reader { read: manifest, seeds: || seeds(&[MANIFEST]) },
    Reader { read: |bytes| discovers("fly", "fly.toml", bytes), seeds: || seeds(&["app = 'shop'\n[env]"]) },
    Reader { read: |bytes| discovers("fly", "fly.yaml", bytes), seeds: || seeds(&["app: \"shop\" # ours"]) },
    Reader {
        read: |bytes| discovers("vercel", ".vercel/repo.json", bytes),
        seeds: || seeds(&[r#"{"orgId":"team_1","projects":[{"id":"shop","directory":"."}]}"#]),
    },
    Reader { read: git_config, seeds: || seeds(&["[remote \"origin\"]\n\turl = git@github.com:o/r.git\n"]) },
];

const PROJECT: &str = r#"{"vault":"v","name":"n","env":{"dev":".env.development"},"tasks":{"t":{"env":"staging"}},
"environments":{"base":"base.env","staging":{"extends":"base","file":"a/b.env"}},
"envSchema":{"vars":{"A":{"required":true,"format":"url","secret":true,"description":"d"},
"B":{"format":"port","default":"3000","secret":false},"C":{"pattern":"a*","enum":["a"]}}}}"#;

const MANIFEST: &str = r#"name = "a"
version = "0.1.0"
kind = "platform"
api = "0.1.0"
[permissions]
hosts = ["api.example.com"]
variables = ["A_TOKEN"]
files = []"#;

fn project_file(bytes: &[u8]) -> bool {
    let machine = Machine::with(&[("lpm.json", bytes)]);
    let Ok(project) = Project::find(&machine.path("")) else { return false };
    drop((
        project.name(),
        project.environments(&Environments::default()),
        project.environment_name(Some("dev")),
    ));
    for file in project.named_files(project.environment_of_script("t").unwrap_or("default")) {
        assert!(project.path_inside(file).ok().is_none_or(|path| path.starts_with(project.root())));
    }
    if project.set_field(&machine.store, &["vault"], &"new".into()).is_ok() {
        let edited = Project::find(&machine.path("")).unwrap();
        assert_eq!(edited.vault_id().unwrap().unwrap().as_str(), "new");
    }
    let Ok(Some(schema)) = project.schema() else { return false };
    // Defaults serve as values, so that the fuzzer steers what each format is shown.
    let rules = schema.rules().iter();
    let variables: Variables =
        rules.map(|(name, rule)| (name.clone(), rule.default.as_deref().unwrap_or("a").into())).collect();
    schema.check(&variables);
    schema.example().is_ok()
}

fn package(bytes: &[u8]) -> bool {
    matches!(Package::find(&Machine::with(&[("package.json", bytes)]).path("")), Ok(Some(_)))
}

fn manifest(bytes: &[u8]) -> bool {
    let machine = Machine::with(&[("p/plugin.toml", bytes), ("p/plugin.wasm", b"\0asm\x0d\0\x01\0")]);
    machine.registry.obtain(machine.path("p").to_str().unwrap(), Trust::default()).is_ok()
}

fn git_config(bytes: &[u8]) -> bool {
    let setting =
        Setting::new(SettingKind::Text, "repository", "").found_in(Source::GitRemote("github.com".into()));
    let machine = Machine::with(&[(".git/config", bytes)]);
    machine
        .registry
        .complete(&Descriptor::new("").with(setting), &Settings::default())
        .get("repository")
        .is_some()
}

fn discovers(platform: &str, file: &str, bytes: &[u8]) -> bool {
    let machine = Machine::with(&[(file, bytes)]);
    let descriptor = machine.registry.describe(Kind::Platform, platform).unwrap();
    let settings = machine.registry.complete(&descriptor, &Settings::default());
    ["app", "project"].iter().any(|name| settings.get(name).is_some())
}
