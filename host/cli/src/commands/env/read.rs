//! `get`, `list` and `ls`.

use std::collections::BTreeMap;

use clap::Args;
use lpm_plugin_api::{Secret, Variables};
use lpm_vault::project::{Known, Origin};
use lpm_vault::{check_variable_name, nearest};
use serde::Serialize;
use serde_json::json;

use super::EnvFlag;
use crate::app::App;
use crate::commands::shell::complete;
use crate::failure::{Failure, Result};
use crate::ui::{MASK, Table, printable, some_of};

#[derive(Args, Debug)]
pub struct Get {
    /// The variable's name
    #[arg(add = complete::names())]
    name: String,
    /// Print the value itself, and nothing else
    #[arg(long)]
    reveal: bool,
    #[command(flatten)]
    env: EnvFlag,
}

#[derive(Args, Debug, Default)]
pub struct List {
    /// Show the values in clear
    #[arg(long)]
    reveal: bool,
    #[command(flatten)]
    pub(super) env: EnvFlag,
}

impl Get {
    pub fn run(self, app: &App) -> Result {
        check_variable_name(&self.name)?;
        let (environment, variables, _) = self.env.read_personal(app, &app.project()?)?;
        let value = variables.get(&self.name).ok_or_else(|| {
            let nearest = nearest(&self.name, variables.keys().map(String::as_str));
            Failure::new(format!("secret '{}' not found in {environment}", self.name)).hint(
                nearest.map_or_else(
                    || format!("`lpm env set {}` stores it", self.name),
                    |it| format!("did you mean {it}?"),
                ),
            )
        })?;
        let shown = shown(value, self.reveal);
        app.ui.report(&BTreeMap::from([(&self.name, shown)]), |out| match self.reveal {
            true => writeln!(out, "{shown}"),
            false => writeln!(out, "{} = {shown}", self.name),
        })
    }
}

impl List {
    pub fn run(self, app: &App) -> Result {
        let (environment, variables, overridden) = self.env.read_personal(app, &app.project()?)?;
        if variables.is_empty() && !app.ui.is_json() {
            app.ui.note(format!(
                "{environment} has no values; `lpm env import FILE` or `lpm env set NAME` stores some"
            ));
        }
        self.show(app, &variables, &overridden)
    }

    /// `overridden` is sorted.
    pub(super) fn show(&self, app: &App, variables: &Variables, overridden: &[String]) -> Result {
        let mut shown = variables.iter().map(|(name, value)| (name, shown(value, self.reveal)));
        if app.ui.is_json() {
            if !overridden.is_empty() {
                app.ui.note(format!("overridden on this machine: {}", some_of(overridden)));
            }
            return app.ui.json(&shown.collect::<BTreeMap<_, _>>());
        }
        app.ui.print(|out| {
            shown.try_for_each(|(name, value)| {
                let mark = if overridden.binary_search(name).is_ok() { "  (override)" } else { "" };
                writeln!(out, "  {} = {value}{mark}", printable(name))
            })
        })
    }
}

pub fn environments(app: &App) -> Result {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Row {
        environment: String,
        variables: usize,
        alias: Option<String>,
        source: Origin,
        #[serde(skip_serializing_if = "Option::is_none")]
        schema_valid: Option<usize>,
        #[serde(skip_serializing_if = "Option::is_none")]
        schema_total: Option<usize>,
    }

    let project = app.project()?;
    let (stored, schema) = (app.stored(&project)?, project.schema()?);
    let mut table = Table::new(["Environment", "Variables", "Required", "Alias"]);
    let row = |Known { name, alias, origin }| {
        let variables = stored.variables(&name);
        let required =
            schema.as_ref().map(|schema| schema.required_met(variables)).filter(|(_, total)| *total > 0);
        let fraction = required.map_or("-".to_owned(), |(met, total)| format!("{met}/{total}"));
        table.row([&name, &variables.len(), &fraction, &alias.as_deref().unwrap_or("-")]);
        let (schema_valid, schema_total) = required.unzip();
        Row {
            variables: variables.len(),
            environment: name,
            alias,
            source: origin,
            schema_valid,
            schema_total,
        }
    };
    let rows: Vec<_> = project.environments(&stored).into_iter().map(row).collect();
    app.ui.report(&json!({ "environments": rows }), |out| table.write(out))
}

fn shown(value: &Secret, reveal: bool) -> &str {
    if reveal { value.expose() } else { MASK }
}
