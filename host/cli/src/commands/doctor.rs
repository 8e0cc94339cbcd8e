//! `lpm doctor`. It changes no setting and mends nothing itself.

use lpm_dotenv::{ImportOptions, Warning};
use lpm_leaks::git::Git;
use lpm_vault::store::{BACKUP_FOLDER, KEY_FILE};
use lpm_vault::{Error, Project};
use serde::Serialize;
use serde_json::json;

use super::{account, agent};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::ui::{count, mark, printable, some_of};

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    ok: bool,
    message: String,
    mends: Vec<String>,
}

/// Each item is what is well, or what is wrong and its mend.
type Outcomes = Vec<Result<String>>;

pub fn run(app: &App) -> Result {
    let key_store = key_store(app);
    let project = app.project().map_err(|failure| failure.or_hint("mend lpm.json, or take it back from git"));
    // Without the key, every check that needs it would ask again, and fail the same way.
    let has_key = key_store.is_ok();
    let in_git = tracked_files(app, project.as_ref().ok());
    let checks: [(_, Outcomes); _] = [
        ("key store", [key_store].into_iter().chain(old_key(app)).collect()),
        ("permissions", permissions(app)),
        ("project", vec![project.and_then(|project| project_file(app, &project))]),
        ("vaults", if has_key { vaults(app) } else { Vec::new() }),
        ("plugins", plugins(app)),
        ("server", if has_key { vec![server(app)] } else { Vec::new() }),
        ("git", in_git),
    ];
    let mut findings = Vec::new();
    for (check, outcomes) in checks {
        findings.extend(outcomes.into_iter().map(|outcome| {
            let ok = outcome.is_ok();
            let (message, mends) = outcome.map_or_else(Failure::into_parts, |message| (message, Vec::new()));
            Finding { check, ok, message, mends }
        }));
    }
    app.ui.verdict(findings.iter().all(|finding| finding.ok), &json!({ "checks": findings }), |out| {
        findings.iter().try_for_each(|Finding { check, ok, message, mends }| {
            writeln!(out, "{} {check}: {}", mark(*ok), printable(message))?;
            mends.iter().try_for_each(|mend| writeln!(out, "    {}", printable(mend)))
        })
    })
}

fn key_store(app: &App) -> Result<String> {
    let slots = app.store.slots()?;
    if slots.is_empty() && app.store.vault_ids()?.is_empty() {
        return Ok("there is no data key yet; the first write makes one".into());
    }
    app.store.unlock().map_err(|error| {
        Failure::from(error)
            .or_hint("`lpm factor list` shows what can open it")
            .hint("vaults and server were not checked")
    })?;
    let agent = agent::process_id(app).map_err(|it| it.hint("`lpm unlock` starts another"))?;
    let agent = agent.map(|id| format!("; an agent holds it (process {id})")).unwrap_or_default();
    let names: Vec<_> = app.store.slots()?.into_iter().map(|slot| slot.name).collect();
    Ok(format!("the data key opens, guarded by {}{agent}", some_of(&names)))
}

/// A conversion's leftover undoes any factor that is stronger than a key file.
fn old_key(app: &App) -> Option<Result<String>> {
    let folder = app.store.home().join(BACKUP_FOLDER);
    (folder.exists() && app.store.slots().ok()?.iter().all(|slot| slot.factor != KEY_FILE)).then(|| {
        Err(Failure::new("the key file of the 0.6x format still opens your vaults")
            .hint(format!("delete {} once you are satisfied with the conversion", folder.display())))
    })
}

fn permissions(app: &App) -> Outcomes {
    let exposed = match app.store.exposed_paths() {
        Ok(exposed) if exposed.is_empty() => {
            return vec![Ok("keys, vaults and state are yours alone".into())];
        }
        Ok(exposed) => exposed,
        Err(error) => return vec![Err(Failure::from(error).hint("make your user the owner of lpm's home"))],
    };
    let paths: Vec<_> =
        exposed.iter().map(|(path, mode)| format!("{} ({mode:04o})", path.display())).collect();
    let mend =
        format!("`chmod -R go= {}` closes them", shell_words::quote(&app.store.home().to_string_lossy()));
    vec![Err(Failure::new(format!("other users have access to {}", some_of(&paths))).hint(mend))]
}

fn project_file(app: &App, project: &Project) -> Result<String> {
    project.schema().map_err(|error| Failure::from(error).hint("mend that rule in lpm.json"))?;
    match app.vault_id(project)? {
        Some(id) if app.store.vault_ids()?.contains(&id) => Ok(format!("it uses the vault {id}")),
        Some(id) => {
            Err(Failure::from(Error::NoVault(id)).hint("so do `lpm env pull` and `lpm env restore FILE`"))
        }
        None => Ok("this folder has no vault".into()),
    }
}

fn vaults(app: &App) -> Outcomes {
    let check = |id: &lpm_vault::VaultId| {
        let vault = app.store.vault(id.clone());
        let Some(content) = vault.read()? else { return Ok(None) };
        vault
            .overrides()
            .map_err(|error| Failure::from(error).hint("delete that file, and set them again"))?;
        match vault.history()?.damaged {
            0 => Ok(Some(content.count())),
            damaged => {
                Err(Failure::new(format!("the history of {id} has {}", count(damaged, "damaged change")))
                    .hint(format!(
                        "the vault is sound; deleting state/{} starts it afresh",
                        vault.state_name("history")
                    )))
            }
        }
    };
    let ids = match app.store.vault_ids() {
        Ok(ids) => ids,
        Err(error) => return vec![Err(error.into())],
    };
    let (mut outcomes, mut sound) = (Vec::new(), Vec::new());
    for id in &ids {
        match check(id) {
            Ok(values) => sound.extend(values),
            Err(failure) => {
                outcomes.push(Err(failure.or_hint("check the backend that `lpm storage list` shows")))
            }
        }
    }
    if outcomes.is_empty() || !sound.is_empty() {
        outcomes.insert(
            0,
            Ok(format!("opened {} with {}", count(sound.len(), "vault"), count(sound.iter().sum(), "value"))),
        );
    }
    outcomes
}

fn plugins(app: &App) -> Outcomes {
    let (registry, installed) = (&app.registry, app.registry.installed());
    let built_in = registry.built_in().map(|(kind, name)| Ok(registry.describe(kind, name).map(drop)?));
    let third_party = installed.iter().map(|name| {
        registry.try_loading(name).map_err(|error| {
            Failure::new(format!("{name}: {error}"))
                .hint(format!("`lpm plugin install` it again, or `lpm plugin remove {name}`"))
        })
    });
    let failures: Outcomes = built_in.chain(third_party).filter_map(Result::err).map(Err).collect();
    let well = format!(
        "{} built in, and {} installed and as approved",
        registry.built_in().count(),
        installed.len()
    );
    if failures.is_empty() { vec![Ok(well)] } else { failures }
}

fn server(app: &App) -> Result<String> {
    let status =
        account::check_server(app).map_err(|it| it.or_hint("check the network and the `server` setting"))?;
    Ok(status.unwrap_or_else(|| "none is set up".into()))
}

fn tracked_files(app: &App, project: Option<&Project>) -> Outcomes {
    let root = project.map_or(&*app.directory, Project::root);
    let files = match Git(root).tracked_variable_files() {
        Ok(files) => files,
        Err(error) => return vec![Ok(format!("not checked ({error})"))],
    };
    let in_clear = |file: &&std::path::PathBuf| {
        let options = ImportOptions { skip_invalid: true, ..ImportOptions::default() };
        // One that is deleted or unreadable here is in the repository all the same.
        let read =
            project.and_then(|project| project.read_variables(&file.to_string_lossy(), options).ok()?);
        read.is_none_or(|read| {
            read.variables.values().any(|value| !value.is_empty())
                && !read.warnings.causes().any(|cause| cause == Warning::Encrypted)
        })
    };
    let failure = |file: &std::path::PathBuf| {
        let file = file.to_string_lossy();
        let word = shell_words::quote(&file);
        Err(Failure::new(format!("{file} is tracked, and holds values in clear"))
            .hint(format!("`lpm env import {word} && git rm --cached {word}` moves them into the vault"))
            .hint("then change those secrets, as earlier commits still have them"))
    };
    let failures: Outcomes = files.iter().filter(in_clear).map(failure).collect();
    if failures.is_empty() {
        vec![Ok("no .env file with values in clear is tracked".into())]
    } else {
        failures
    }
}
