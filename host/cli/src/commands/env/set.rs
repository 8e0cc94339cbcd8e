use std::path::Path;

use clap::Args;
use lpm_dotenv::{MAX_VALUE_BYTES, is_portable_name};
use lpm_plugin_api::Secret;
use lpm_vault::{Error, check_variable_name};
use serde_json::json;

use super::EnvFlag;
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::input;
use crate::ui::some_of;

#[derive(Args, Debug)]
pub struct Set {
    /// Pairs to store, or one NAME whose value is then asked for, hidden
    #[arg(value_name = "NAME[=VALUE]", required_unless_present = "from_file")]
    words: Vec<Secret>,
    /// Read NAME's value from standard input; a single line loses its line end
    #[arg(long, conflicts_with = "from_file")]
    stdin: bool,
    /// Store a file's content, byte for byte
    #[arg(long, value_name = "NAME=PATH")]
    from_file: Vec<String>,
    /// Accept an empty value from standard input, a file or the prompt
    #[arg(long)]
    allow_empty: bool,
    #[command(flatten)]
    env: EnvFlag,
}

impl Set {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        project.environment_name(self.env.given())?;
        let pairs = self.pairs(app)?;
        if let Some((name, _)) = pairs.iter().find(|(_, value)| value.len() > MAX_VALUE_BYTES) {
            return Err(Error::ValueTooLarge((*name).to_owned()).into());
        }
        let (environment, ()) = self.env.write(app, &project, |draft, environment| {
            pairs.iter().try_for_each(|(name, value)| draft.set(environment, name, value))
        })?;

        let names: Vec<_> = pairs.iter().map(|(name, _)| *name).collect();
        let unusual: Vec<_> = names.iter().filter(|name| !is_portable_name(name)).collect();
        if !unusual.is_empty() {
            app.ui.warn(format!("a shell cannot use {} as a variable's name", some_of(&unusual)));
        }
        app.ui.done(
            &json!({ "stored": names, "env": environment }),
            format!("stored {} ({environment})", some_of(&names)),
        )
    }

    fn pairs(&self, app: &App) -> Result<Vec<(&str, Secret)>> {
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
