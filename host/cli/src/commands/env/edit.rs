use std::path::Path;

use clap::Args;
use lpm_dotenv::MAX_FILE_BYTES;
use lpm_plugin_api::Variables;
use lpm_vault::edit::{self, Problem, Stored};
use lpm_vault::project::read_user_file;
use lpm_vault::{Diff, Project};
use serde_json::json;

use super::EnvFlag;
use crate::app::{App, variable};
use crate::failure::{Failure, Result};
use crate::launch::{self, Launch};

#[derive(Args, Debug)]
pub struct Edit {
    /// Do not check the changed values against envSchema
    #[arg(long)]
    no_env_check: bool,
    #[command(flatten)]
    env: EnvFlag,
}

impl Edit {
    pub fn run(self, app: &App) -> Result {
        let (project, editor) = (app.project()?, Editor::find(app)?);
        let environment = project.environment_name(self.env.given())?;
        let schema = if self.no_env_check { None } else { project.schema()? };
        let mut edit =
            edit::Edit::new(&environment, app.stored(&project)?.take(&environment), schema.as_ref());

        let scratch = launch::scratch(&app.ui)?;
        let mut problem = None;
        let diff = loop {
            let file = scratch.write(&format!("{environment}.env"), edit.text())?;
            editor.open(&file)?;
            let saved = read_user_file(&file, 2 * MAX_FILE_BYTES)?;
            match (saved.expose(), problem) {
                (saved, None) if saved == edit.text() => break Diff::default(),
                (saved, Some(Problem(problem))) if saved == edit.text() => {
                    return Err(Failure::new(format!("nothing was stored: {problem}")));
                }
                // More likely an editor's mishap than a wish, since our notes are gone too.
                ([], _) => {
                    return Err(Failure::new("the file is empty, so nothing was stored")
                        .hint("`lpm env drop` removes a whole environment"));
                }
                (saved, _) => match self.store(app, &project, &mut edit, saved)? {
                    Ok(diff) => break diff,
                    Err(found) => {
                        app.ui.warn(&found.0);
                        problem = Some(found);
                    }
                },
            }
        };

        let Diff { added, changed, removed, .. } = &diff;
        let message = match diff.is_empty() {
            true => "nothing was changed".to_owned(),
            false => format!("{} added, {} changed, {} removed", added.len(), changed.len(), removed.len()),
        };
        let report = json!({ "added": added, "changed": changed, "removed": removed, "env": environment });
        app.ui.done(&report, format!("{message} ({environment})"))
    }

    /// The inner error is one that the editor can mend.
    fn store(
        &self,
        app: &App,
        project: &Project,
        edit: &mut edit::Edit<'_>,
        saved: &[u8],
    ) -> Result<Result<Diff, Problem>> {
        let (edited, warnings) = match edit.read(saved) {
            Ok(read) => read,
            Err(problem) => return Ok(Err(problem)),
        };
        match self.env.write(app, project, "edit", |draft, _| edit.store(draft, &edited))? {
            (_, Stored::Conflicts(conflicts)) => Ok(Err(edit.show_conflicts(conflicts))),
            (_, Stored::Done(diff)) => {
                warnings.summary().iter().for_each(|warning| app.ui.warn(warning));
                Ok(Ok(diff))
            }
        }
    }
}

struct Editor {
    program: String,
    arguments: Vec<String>,
}

impl Editor {
    fn find(app: &App) -> Result<Self> {
        let hint = "set VISUAL or EDITOR, as in EDITOR='code --wait'";
        let line = match variable("VISUAL").or_else(|| variable("EDITOR")) {
            Some(line) => line.to_string_lossy().into_owned(),
            None if app.ui.is_interactive() => if cfg!(windows) { "notepad" } else { "vi" }.to_owned(),
            None => return Err(Failure::new("there is no terminal in which to open an editor").hint(hint)),
        };
        let words = if Path::new(&line).is_file() { Ok(vec![line]) } else { shell_words::split(&line) };
        let mut words = words.unwrap_or_default().into_iter();
        let program =
            words.next().ok_or_else(|| Failure::new("the editor's command cannot be read").hint(hint))?;
        Ok(Self { program, arguments: words.collect() })
    }

    fn open(&self, file: &Path) -> Result {
        let arguments: Vec<_> = self.arguments.iter().map(Into::into).chain([file.into()]).collect();
        match Launch::program(self.program.as_ref(), &arguments).supervise(&Variables::new(), None)? {
            status if status.success() => Ok(()),
            status => Err(Failure::new(format!("the editor failed ({status}), so nothing was stored"))),
        }
    }
}
