use std::path::Path;

use clap::{Args, value_parser};
use lpm_dotenv::{MAX_VALUE_BYTES, is_portable_name};
use lpm_plugin_api::Secret;
use lpm_vault::{Error, check_variable_name};
use serde_json::json;

use super::EnvFlag;
use crate::app::App;
use crate::commands::shell::complete;
use crate::failure::{Failure, Result};
use crate::input;
use crate::ui::some_of;

/// 190 bits.
const GENERATED_LENGTH: u32 = 32;

#[derive(Args, Debug)]
pub struct Set {
    /// Pairs to store, or one NAME whose value is then asked for, hidden
    #[arg(value_name = "NAME[=VALUE]", required_unless_present = "from_file", add = complete::names())]
    words: Vec<Secret>,
    /// Read NAME's value from standard input; a single line loses its line end
    #[arg(long, conflicts_with = "from_file")]
    stdin: bool,
    /// Store a file's content, byte for byte
    #[arg(long, value_name = "NAME=PATH")]
    from_file: Vec<String>,
    /// Give each NAME a value of random letters and digits
    #[arg(long, conflicts_with_all = ["stdin", "from_file"])]
    generate: bool,
    /// How many characters to generate [default: 32]
    #[arg(long, value_name = "N", requires = "generate", value_parser = value_parser!(u32).range(1..=MAX_VALUE_BYTES as i64))]
    length: Option<u32>,
    /// Accept an empty value from standard input, a file or the prompt
    #[arg(long)]
    allow_empty: bool,
    #[command(flatten)]
    pub(super) env: EnvFlag,
}

impl Set {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        project.environment_name(self.env.given())?;
        let pairs = self.pairs(app)?;
        if let Some((name, _)) = pairs.iter().find(|(_, value)| value.len() > MAX_VALUE_BYTES) {
            return Err(Error::ValueTooLarge((*name).to_owned()).into());
        }
        let (environment, ()) = self.env.write(
            app,
            &project,
            if self.generate { "generate" } else { "set" },
            |draft, environment| {
                pairs.iter().try_for_each(|(name, value)| draft.set(environment, name, value))
            },
        )?;

        let names: Vec<_> = pairs.iter().map(|(name, _)| *name).collect();
        let unusual: Vec<_> = names.iter().filter(|name| !is_portable_name(name)).collect();
        if !unusual.is_empty() {
            app.ui.warn(format!("a shell cannot use {} as a variable's name", some_of(&unusual)));
        }
        // The values are stored by now, so overrides that cannot be read are no failure of this command.
        let overrides = app.overrides(&project).unwrap_or_default();
        let hidden: Vec<_> =
            names.iter().filter(|name| overrides.value(&environment, name).is_some()).collect();
        if !hidden.is_empty() {
            app.ui.warn(format!("your override of {} still wins on this machine", some_of(&hidden)));
        }
        app.ui.done(
            &json!({ "stored": names, "env": environment }),
            format!("stored {} ({environment})", some_of(&names)),
        )
    }

    pub(super) fn pairs(&self, app: &App) -> Result<Vec<(&str, Secret)>> {
        if self.generate {
            if self.words.iter().any(|word| word.expose().contains('=')) {
                return Err(Failure::usage("--generate takes names, with no values"));
            }
            let length = self.length.unwrap_or(GENERATED_LENGTH) as usize;
            let names = self.words.iter().map(Secret::expose);
            return names
                .map(|name| Ok(check_variable_name(name).map(|()| (name, lpm_vault::generate(length)))?))
                .collect();
        }
        if let ([word], []) = (&self.words[..], &self.from_file[..])
            && let name = word.expose()
            && !name.contains('=')
        {
            check_variable_name(name)?;
            let value = match self.stdin {
                true => input::stdin_value()?,
                false => app.ui.ask_for_value(&format!("Value of {name}"), "--stdin or --from-file")?,
            };
            return Ok(vec![(name, self.unless_empty(name, value)?)]);
        }
        if self.stdin {
            return Err(Failure::usage("--stdin takes exactly one NAME, with no value"));
        }
        let given = self.words.iter().enumerate().map(|(index, word)| {
            // The word itself is not shown: it is likely to be a value that lost its name.
            let (name, value) = word.expose().split_once('=').ok_or_else(|| {
                Failure::usage(format!("argument {} is not NAME=VALUE, so nothing was stored", index + 1))
                    .hint("quote a value that holds spaces, or leave it out to be asked for it")
            })?;
            check_variable_name(name)?;
            Ok((name, value.into()))
        });
        let from_files = self.from_file.iter().map(|pair| {
            let (name, path) =
                pair.split_once('=').ok_or_else(|| Failure::usage("--from-file takes NAME=PATH"))?;
            check_variable_name(name)?;
            Ok((name, self.unless_empty(name, input::file_value(Path::new(path))?)?))
        });
        given.chain(from_files).collect()
    }

    /// An empty pipe is usually a command that failed further up.
    fn unless_empty(&self, name: &str, value: Secret) -> Result<Secret> {
        if value.is_empty() && !self.allow_empty {
            return Err(Failure::new(format!("the value for {name} is empty, so nothing was stored"))
                .hint("--allow-empty stores it"));
        }
        Ok(value)
    }
}
