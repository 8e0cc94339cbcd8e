//! `lpm setup ci`.

use clap::Subcommand;
use lpm_protocol::policy::Provider;
use lpm_sync::Server;
use serde_json::json;

use crate::app::App;
use crate::failure::Result;

#[derive(Debug, Subcommand)]
pub enum Setup {
    /// Print a CI job that runs a command with an environment's secrets
    Ci {
        /// github or gitlab [default: gitlab if the project has a .gitlab-ci.yml]
        #[arg(long)]
        provider: Option<Provider>,
        /// The environment that the job pulls
        #[arg(long, short, value_name = "NAME", default_value = "production")]
        env: String,
        /// The job proves itself by OIDC, which is the only way there is
        #[arg(long)]
        oidc: bool,
    },
}

impl Setup {
    pub fn run(self, app: &App) -> Result {
        let Self::Ci { provider, env, .. } = self;
        let project = app.project()?;
        let provider = provider.unwrap_or(if project.root().join(".gitlab-ci.yml").exists() {
            Provider::Gitlab
        } else {
            Provider::Github
        });
        let server = Server::find(&app.store, app.config.server.as_deref(), None)?;
        let template = match provider {
            Provider::Github => include_str!("github.yml"),
            Provider::Gitlab => include_str!("gitlab.yml"),
        };
        // A JSON string is a YAML one too, whatever is in it.
        let job = template
            .replace("ENVIRONMENT", &project.environment_name(Some(&env))?)
            .replace("SERVER_ADDRESS", &json!(server.url()).to_string());
        if !app.ui.is_json() {
            app.ui.note("set the CI variable LPM_SOURCE to the git address of lpm, or replace the line that installs it; then put in your own command");
        }
        app.ui.report(&json!({ "provider": provider, "job": job }), |out| out.write_all(job.as_bytes()))
    }
}
