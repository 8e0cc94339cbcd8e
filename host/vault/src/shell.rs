//! Putting variables into a running shell, and taking them out again.
//!
//! The shell carries all that is known of it in [`STATE_VARIABLE`], so a shell that it starts can
//! take out what it inherited.

use std::env::VarError;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use lpm_dotenv::{Format, Unprintable, is_portable_name};
use lpm_plugin_api::{Secret, Variables, secret};
use serde::{Deserialize, Serialize};

pub const STATE_VARIABLE: &str = "LPM_HOOK_STATE";

/// Past these, Linux would refuse to start any program from the shell.
const MAX_VARIABLE_BYTES: usize = 120 << 10;
const MAX_TOTAL_BYTES: usize = 512 << 10;

/// Names that bash, zsh or fish act on or keep for themselves, and those that make everyday tools
/// run a command. Several are evaluated as code when they are assigned or shown.
const SHELL_NAMES: &str = "ARGC BAUD BROWSER CDPATH COLUMNS DIRSTACK DIRSTACKSIZE EDITOR EGID EPOCHREALTIME \
    EPOCHSECONDS ERRNO EUID FCEDIT FIGNORE FPATH FUNCNAME FUNCNEST GID GLOBIGNORE GROUPS HISTCHARS HISTCMD \
    HISTCONTROL HISTFILE HISTFILESIZE HISTIGNORE HISTSIZE INPUTRC KEYTIMEOUT LESSCLOSE LESSOPEN LINENO LINES \
    LISTMAX LOGCHECK MAILCHECK MAILPATH MANPAGER MODULE_PATH NULLCMD OLDPWD OPTARG OPTIND PAGER PERIOD \
    PIPESTATUS POSIXLY_CORRECT PPID PROMPT PROMPT2 PROMPT3 PROMPT4 PROMPT_EOL_MARK PS0 PS1 PS2 PS3 PWD RANDOM \
    READNULLCMD REPORTMEMORY REPORTTIME RPROMPT RPROMPT2 RPS1 RPS2 SAVEHIST SECONDS SHLVL SPROMPT SRANDOM \
    SSH_ASKPASS STTY SUDO_ASKPASS TMOUT TMPPREFIX TRY_BLOCK_ERROR TRY_BLOCK_INTERRUPT TTYIDLE UID USERNAME \
    VISUAL XDG_CONFIG_HOME XDG_DATA_DIRS aliases argv builtins cdpath commands fignore fpath functions \
    histchars history hostname mailpath manpath module_path options parameters pipestatus prompt psvar \
    signals status status_generation umask version watch";
const SHELL_PREFIXES: &[&str] = &[
    "_",
    "BASH",
    "COMP_",
    "FISH_",
    "GIT_CONFIG",
    "GIT_EDITOR",
    "GIT_EXTERNAL",
    "GIT_PAGER",
    "READLINE_",
    "ZLE_",
    "ZSH_",
    "fish_",
    "zle_",
    "zsh_",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// bash and zsh.
    Posix,
    Fish,
}

/// What the hook last did to a shell.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct State {
    /// The [`stamp`] of what it acted on.
    pub stamp: u64,
    /// The data key was out of reach, so it should try again.
    pub locked: bool,
    added: Vec<String>,
    #[serde(serialize_with = "secret::expose_variables")]
    replaced: Variables,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the environment is too large for a shell to pass on")]
    TooLarge,
    #[error(transparent)]
    Unprintable(#[from] Unprintable),
}

/// A number that changes when `identity` or one of the files does.
pub fn stamp(identity: impl Hash, files: impl IntoIterator<Item = PathBuf>) -> u64 {
    let mut hasher = DefaultHasher::new();
    identity.hash(&mut hasher);
    for file in files {
        fs::metadata(file).ok().map(|it| (it.len(), it.modified().ok())).hash(&mut hasher);
    }
    hasher.finish()
}

/// Takes out what a shell must not or cannot be given, and names it.
pub fn withhold(variables: &mut Variables, allowed: &[String]) -> Vec<String> {
    let steers = |name: &str| {
        SHELL_NAMES.split_ascii_whitespace().any(|special| special == name)
            || SHELL_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
            || name.ends_with("_functions")
    };
    let unfit = |name: &String, value: &mut Secret| {
        !is_portable_name(name)
            || value.len() > MAX_VARIABLE_BYTES
            || value.expose().contains('\0')
            || (steers(name) && !allowed.contains(name))
    };
    variables.extract_if(.., unfit).map(|(name, _)| name).collect()
}

impl State {
    /// Nothing is loaded.
    pub fn idle(stamp: u64, locked: bool) -> Self {
        Self { stamp, locked, ..Self::default() }
    }

    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }

    /// How many variables are loaded.
    pub fn count(&self) -> usize {
        self.added.len() + self.replaced.len()
    }

    /// The commands that set `variables`, and note what `inherited` had in their place.
    pub fn load(
        mut self,
        dialect: Dialect,
        mut variables: Variables,
        inherited: impl Fn(&str) -> Result<String, VarError>,
    ) -> Result<Secret, Error> {
        variables.retain(|name, _| {
            match inherited(name) {
                Ok(old) => drop(self.replaced.insert(name.clone(), old.into())),
                Err(VarError::NotPresent) => self.added.push(name.clone()),
                // It could not be put back.
                Err(VarError::NotUnicode(_)) => return false,
            }
            true
        });
        let state = Secret::from(serde_json::to_string(&self).expect("the state has only text as map keys"));
        let total: usize = variables.iter().map(|(name, value)| name.len() + value.len()).sum();
        if state.len() > MAX_VARIABLE_BYTES || total > MAX_TOTAL_BYTES {
            return Err(Error::TooLarge);
        }
        variables.insert(STATE_VARIABLE.into(), state);
        dialect.set(&variables)
    }

    /// The commands that put everything back.
    pub fn unload(&self, dialect: Dialect) -> Result<Secret, Error> {
        let added = self.added.iter().map(String::as_str).filter(|name| is_portable_name(name));
        let unset = if dialect == Dialect::Fish { "set -eg" } else { "unset -v" };
        let removals: String =
            added.chain([STATE_VARIABLE]).map(|name| format!("{unset} {name}\n")).collect();
        Ok([&removals, dialect.set(&self.replaced)?.expose()].concat().into())
    }
}

impl Dialect {
    fn set(self, variables: &Variables) -> Result<Secret, Error> {
        let format = if self == Self::Fish { Format::Fish } else { Format::Shell };
        // Only another format has a use for the nonce.
        Ok(lpm_dotenv::render(format, variables, [0; 16])?.text)
    }
}
