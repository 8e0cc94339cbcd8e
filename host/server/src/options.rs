//! The command line. Each flag can also be an environment variable.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use ipnet::IpNet;
use lpm_plugin_api::Secret;
use lpm_protocol::Email;
use url::Url;

use crate::plan::Plan;

/// The self-hosted sync server of lpm
#[derive(Debug, Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub database: Database,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Storage")]
pub struct Database {
    /// The folder for the SQLite database and the server's own key
    #[arg(
        long,
        global = true,
        env = "LPM_SERVER_DATA",
        value_name = "DIR",
        default_value = "lpm-server-data"
    )]
    pub data: PathBuf,
    /// A postgres:// address, in place of SQLite
    #[arg(long, global = true, env = "LPM_SERVER_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub database_url: Option<Secret>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Serve until SIGINT or SIGTERM
    Serve(Box<Serve>),
    /// Write a consistent copy of the database, while the server runs
    Backup {
        /// A file that does not exist yet
        file: PathBuf,
    },
    /// Manage accounts
    #[command(subcommand)]
    User(User),
}

#[derive(Debug, Subcommand)]
pub enum User {
    /// Show every account
    List {
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a one-time code with which to sign up
    Invite {
        /// The only address that may use it
        email: Option<Email>,
    },
    /// End an account's sessions, and keep it from signing in
    Disable { email: Email },
    /// Let a disabled account sign in again
    Enable { email: Email },
    /// Choose what an account may use
    SetPlan { email: Email, plan: Plan },
    /// Print a new sign-in password, and turn TOTP off; the encryption password is out of our reach
    Reset { email: Email },
}

#[derive(Args, Debug)]
pub struct Serve {
    /// The address to listen on; beyond loopback it needs TLS or a trusted proxy
    #[arg(long, env = "LPM_SERVER_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:8710")]
    pub listen: SocketAddr,
    /// The address at which users reach the server [default: the listen address]
    #[arg(long, env = "LPM_SERVER_PUBLIC_URL", value_name = "URL")]
    pub public_url: Option<Url>,
    /// Who may make an account
    #[arg(long, env = "LPM_SERVER_SIGNUP", default_value = "invite")]
    pub signup: SignUp,
    /// The plan of new accounts
    #[arg(long, env = "LPM_SERVER_DEFAULT_PLAN", value_name = "PLAN", default_value = "org")]
    pub default_plan: Plan,

    /// A PEM certificate chain
    #[arg(
        long,
        env = "LPM_SERVER_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key",
        help_heading = "Network"
    )]
    pub tls_cert: Option<PathBuf>,
    /// Its PEM private key
    #[arg(
        long,
        env = "LPM_SERVER_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert",
        help_heading = "Network"
    )]
    pub tls_key: Option<PathBuf>,
    /// A proxy that ends TLS, and whose X-Forwarded-For is believed
    #[arg(long, env = "LPM_SERVER_TRUSTED_PROXY", value_name = "CIDR", value_delimiter = ',', value_parser = network, help_heading = "Network")]
    pub trusted_proxy: Vec<IpNet>,
    /// Who may read /metrics
    #[arg(long, env = "LPM_SERVER_METRICS_FROM", value_name = "CIDR", value_delimiter = ',', value_parser = network,
          default_value = "127.0.0.0/8,::1", help_heading = "Network")]
    pub metrics_from: Vec<IpNet>,

    /// The largest push
    #[arg(long, env = "LPM_SERVER_MAX_BODY_MIB", value_name = "MIB", default_value_t = 64,
          value_parser = clap::value_parser!(u8).range(1..=64), help_heading = "Limits")]
    pub max_body_mib: u8,
    /// What one account may store, its orgs' vaults included
    #[arg(
        long,
        env = "LPM_SERVER_STORAGE_MIB",
        value_name = "MIB",
        default_value_t = 256,
        help_heading = "Limits"
    )]
    pub storage_mib: u32,
    /// Requests a minute from one address to one replica; 0 for no limit
    #[arg(
        long,
        env = "LPM_SERVER_REQUESTS_PER_MINUTE",
        value_name = "N",
        default_value_t = 6000,
        help_heading = "Limits"
    )]
    pub requests_per_minute: u32,

    /// Where to send security notices, such as smtps://user:password@host; without it they are logged
    #[arg(
        long,
        env = "LPM_SERVER_SMTP_URL",
        value_name = "URL",
        hide_env_values = true,
        help_heading = "Mail"
    )]
    pub smtp_url: Option<Secret>,
    /// Their sender [default: lpm@ the public host]
    #[arg(long, env = "LPM_SERVER_MAIL_FROM", value_name = "ADDRESS", help_heading = "Mail")]
    pub mail_from: Option<lettre::message::Mailbox>,

    /// The issuer of GitHub Actions' tokens
    #[arg(long, env = "LPM_SERVER_OIDC_GITHUB_ISSUER", value_name = "URL", help_heading = "CI")]
    #[arg(default_value = "https://token.actions.githubusercontent.com")]
    pub oidc_github_issuer: String,
    /// The issuer of GitLab CI's tokens
    #[arg(long, env = "LPM_SERVER_OIDC_GITLAB_ISSUER", value_name = "URL", help_heading = "CI")]
    #[arg(default_value = "https://gitlab.com")]
    pub oidc_gitlab_issuer: String,
    /// More certificate authorities to trust when reaching an issuer
    #[arg(long, env = "LPM_SERVER_CA_FILE", value_name = "FILE", help_heading = "Network")]
    pub ca_file: Option<PathBuf>,

    /// An OpenID Connect provider to sign in through; it redirects to /dashboard/sso/callback
    #[arg(
        long,
        env = "LPM_SERVER_SSO_ISSUER",
        value_name = "URL",
        requires = "sso_client_id",
        help_heading = "Single sign-on"
    )]
    pub sso_issuer: Option<String>,
    /// This server's client id there
    #[arg(
        long,
        env = "LPM_SERVER_SSO_CLIENT_ID",
        value_name = "ID",
        requires = "sso_issuer",
        help_heading = "Single sign-on"
    )]
    pub sso_client_id: Option<String>,
    /// Its secret, unless it is a public client
    #[arg(
        long,
        env = "LPM_SERVER_SSO_CLIENT_SECRET",
        value_name = "SECRET",
        hide_env_values = true,
        help_heading = "Single sign-on"
    )]
    pub sso_client_secret: Option<Secret>,
    /// What the sign-in page calls the provider
    #[arg(
        long,
        env = "LPM_SERVER_SSO_NAME",
        value_name = "NAME",
        default_value = "single sign-on",
        help_heading = "Single sign-on"
    )]
    pub sso_name: String,
    /// A domain whose addresses need no invitation when they come through the provider
    #[arg(
        long,
        env = "LPM_SERVER_SSO_DOMAIN",
        value_name = "DOMAIN",
        value_delimiter = ',',
        help_heading = "Single sign-on"
    )]
    pub sso_domain: Vec<String>,

    /// Which log lines to write, such as warn or debug
    #[arg(long, env = "LPM_SERVER_LOG", value_name = "FILTER", default_value = "info")]
    pub log: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum SignUp {
    /// Only with a code from `user invite` or from an org
    Invite,
    /// Anybody
    Open,
}

fn network(text: &str) -> Result<IpNet, ipnet::AddrParseError> {
    text.parse::<IpAddr>().map(IpNet::from).or_else(|_| text.parse())
}
