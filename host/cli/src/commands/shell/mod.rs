//! lpm in an interactive shell: completion, man pages and the hook.

pub mod complete;
pub mod hook;

use std::path::PathBuf;

use clap::{Args, CommandFactory};
use serde_json::json;

use super::Cli;
use crate::app::App;
use crate::failure::{Failure, Result};

#[derive(Args, Debug)]
pub struct Man {
    /// Write a page for every command into this folder, such as ~/.local/share/man/man1
    folder: Option<PathBuf>,
}

impl Man {
    pub fn run(self, app: &App) -> Result {
        let Some(folder) = self.folder else {
            return app.ui.print(|out| clap_mangen::Man::new(Cli::command()).render(out));
        };
        (std::fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(Cli::command(), &folder)))
            .map_err(|error| Failure::new(format!("cannot write to {}: {error}", folder.display())))?;
        app.ui.done(
            &json!({ "to": folder.to_string_lossy() }),
            format!("wrote the man pages to {}", folder.display()),
        )
    }
}
