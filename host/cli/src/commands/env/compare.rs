//! `copy` and `diff`, the commands that take two environments.

use clap::Args;
use console::style;
use lpm_vault::Diff;
use serde::Serialize;
use serde_json::json;

use super::{EnvFlag, on_existing};
use crate::app::App;
use crate::commands::shell::complete;
use crate::commands::sync::{self, target::Whose};
use crate::failure::{Failure, Result};
use crate::ui::{count, printable};

#[derive(Args, Debug)]
pub struct CopyValues {
    /// The environment to copy from
    #[arg(add = complete::environments())]
    source: String,
    /// The environment to copy into, which may be new
    #[arg(add = complete::environments())]
    target: String,
    /// Replace values that the target has already
    #[arg(long)]
    overwrite: bool,
}

#[derive(Args, Debug)]
pub struct Compare {
    /// An environment [default: default]
    #[arg(add = complete::environments())]
    left: Option<String>,
    /// Another environment; without it, the same one on the sync server
    #[arg(conflicts_with_all = ["org", "personal"], add = complete::environments())]
    right: Option<String>,
    /// The same as LEFT
    #[arg(long, short, value_name = "NAME", conflicts_with = "left", add = complete::environments())]
    env: Option<String>,
    #[command(flatten)]
    whose: Whose,
}

impl CopyValues {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let (source, variables) = EnvFlag { env: Some(self.source) }.read(app, &project)?;
        if source == project.environment_name(Some(&self.target))? {
            return Err(Failure::new(format!("the source and the target are both \"{source}\"")));
        }
        if variables.is_empty() {
            return Err(Failure::new(format!("\"{source}\" has no values to copy")));
        }
        let (target, merged) =
            EnvFlag { env: Some(self.target) }.write(app, &project, "copy", |draft, target| {
                let variables = draft.variables(&source).clone();
                draft.merge(target, &variables, on_existing(self.overwrite))
            })?;
        super::import::warn_of_kept(app, &merged);
        let skipped = merged.kept_same + merged.kept_different.len();
        let report =
            json!({ "copied": merged.written, "skipped": skipped, "source": source, "target": target });
        app.ui.done(&report, format!("copied {} from {source} to {target}", count(merged.written, "secret")))
    }
}

impl Compare {
    pub fn run(self, app: &App) -> Result {
        if self.right.is_none() {
            return sync::diff(app, &self.whose, self.left.or(self.env).as_deref());
        }
        let project = app.project()?;
        let stored = app.stored(&project)?;
        let left = project.existing_environment(self.left.as_deref(), &stored)?;
        let right = project.existing_environment(self.right.as_deref(), &stored)?;
        let diff = Diff::between(stored.variables(&left), stored.variables(&right));
        show_diff(app, &format!("{left} (local)"), &format!("{right} (local)"), &diff)
    }
}

pub fn show_diff(app: &App, left: &str, right: &str, diff: &Diff) -> Result {
    #[derive(Serialize)]
    struct Report<'a> {
        left: &'a str,
        right: &'a str,
        #[serde(flatten)]
        diff: &'a Diff,
    }

    app.ui.report(&Report { left, right, diff }, |out| {
        for (sign, names, remark) in [
            (style("+").green(), &diff.added, format!("only in {left}")),
            (style("-").red(), &diff.removed, format!("only in {right}")),
            (style("~").yellow(), &diff.changed, "differs".to_owned()),
        ] {
            names.iter().try_for_each(|name| {
                writeln!(out, "  {sign} {} {}", printable(name), style(&remark).dim())
            })?;
        }
        Ok(())
    })?;
    if !app.ui.is_json() {
        let differing = diff.added.len() + diff.removed.len() + diff.changed.len();
        app.ui.note(format!("{}, and {} the same", count(differing, "difference"), diff.unchanged));
    }
    Ok(())
}
