//! Flags made from the settings that a plugin declares.
//!
//! Which plugin is meant is itself an argument, so [`declare`] looks ahead for it, and the parser
//! then treats its flags like any others: in `--help`, in errors and in any position.

use std::ffi::OsString;
use std::sync::OnceLock;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use lpm_plugin_api::{Descriptor, Prompt, Secret, Setting, SettingKind, Settings, Source};
use lpm_plugins::{Kind, Registry};

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::input;

/// The commands that name a plugin and flatten [`PluginFlags`].
const COMMANDS: &[([&str; 2], Kind)] = &[
    (["env", "connect"], Kind::Platform),
    (["env", "pull"], Kind::Platform),
    (["env", "push"], Kind::Platform),
    (["platform", "connect"], Kind::Platform),
    (["platform", "diff"], Kind::Platform),
    (["platform", "pull"], Kind::Platform),
    (["platform", "push"], Kind::Platform),
    (["factor", "add"], Kind::AuthFactor),
    (["storage", "move"], Kind::Storage),
];
const GLOBAL_FLAGS: &[&str] = &["color", "help", "json", "verbose", "yes"];

static DECLARED: OnceLock<Vec<Setting>> = OnceLock::new();

/// Finds the plugin that the arguments name, if any, and makes its settings known to the parser.
pub fn declare(registry: &Registry, arguments: impl Iterator<Item = OsString>) {
    let arguments: Vec<_> =
        arguments.map_while(|word| word.into_string().ok()).take_while(|word| word != "--").collect();
    let named = COMMANDS.iter().find_map(|(path, kind)| {
        let mut words = arguments
            .iter()
            .map(|word| word.strip_prefix("--to=").or(word.strip_prefix("--from=")).unwrap_or(word));
        path.iter().all(|part| words.any(|word| word == *part)).then_some(())?;
        let names = registry.names(*kind);
        registry.describe(*kind, words.find(|word| names.iter().any(|name| name == word))?).ok()
    });
    if let Some(descriptor) = named {
        DECLARED.get_or_init(|| descriptor.settings);
    }
}

/// The values of the generated flags.
#[derive(Debug, Default)]
pub struct PluginFlags {
    given: Settings,
    from_stdin: Vec<String>,
}

impl PluginFlags {
    /// The settings that were given, reading a secret one from stdin if that was asked for.
    pub fn given(&self) -> Result<Settings> {
        let mut settings = self.given.clone();
        match self.from_stdin.as_slice() {
            [] => {}
            [name] => match input::stdin_value()? {
                value if value.is_empty() => {
                    return Err(Failure::new(format!("--{name}-stdin read nothing")));
                }
                value => settings.set(name, value),
            },
            _ => return Err(Failure::usage("only one setting can come from standard input")),
        }
        Ok(settings)
    }

    /// [`given`](Self::given), and the user's answer for each required one that cannot be found.
    pub fn given_or_asked(&self, app: &App, plugin: &str, descriptor: &Descriptor) -> Result<Settings> {
        let mut settings = self.given()?;
        let found = app.registry.complete(descriptor, &settings);
        for setting in descriptor
            .settings
            .iter()
            .filter(|setting| setting.required && found.get(&setting.name).is_none())
        {
            settings.set(&setting.name, ask(app, plugin, setting)?);
        }
        Ok(settings)
    }
}

/// Asks for a setting that cannot be done without.
pub fn ask(app: &App, plugin: &str, setting: &Setting) -> Result<Secret> {
    let question = format!("[{plugin}] {} (--{})", setting.help, flag(setting));
    let prompt = Prompt { hidden: setting.kind == SettingKind::Secret, ..Prompt::hidden(question) };
    let variables = setting.sources.iter().filter_map(|source| match source {
        Source::Variable(name) => Some(format!(" or {name}")),
        _ => None,
    });
    match app
        .ui
        .ask(&prompt, &format!("--{}{}", flag(setting), variables.collect::<String>()))?
        .expose()
        .trim()
    {
        "" => Err(lpm_plugin_api::Error::missing(&setting.name).into()),
        answer => Ok(answer.into()),
    }
}

impl Args for PluginFlags {
    fn augment_args(command: Command) -> Command {
        declared().fold(command, |command, setting| {
            let flag = flag(setting);
            if GLOBAL_FLAGS.contains(&flag.as_str())
                || command.get_arguments().any(|own| own.get_long() == Some(&flag))
            {
                return command;
            }
            let help = crate::ui::printable(&setting.help);
            let default =
                setting.default.iter().map(|value| format!(" [default: {}]", crate::ui::printable(value)));
            let default: String = default.collect();
            let argument = Arg::new(id(setting)).long(flag).help_heading("The plugin's settings");
            command.arg(match setting.kind {
                SettingKind::Text => argument.value_name(setting.name.to_uppercase()).help(help + &default),
                SettingKind::Endpoint => argument.value_name("URL").help(help + &default),
                SettingKind::Switch => argument.action(ArgAction::SetTrue).help(help),
                SettingKind::Secret => {
                    argument.action(ArgAction::SetTrue).help(help + ", from standard input")
                }
            })
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for PluginFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self::default();
        for setting in declared() {
            let is_on = matches!(matches.try_get_one::<bool>(&id(setting)), Ok(Some(true)));
            match (setting.kind, matches.try_get_one::<String>(&id(setting))) {
                (SettingKind::Secret, _) if is_on => flags.from_stdin.push(setting.name.clone()),
                (SettingKind::Switch, _) if is_on => flags.given.set(&setting.name, "true"),
                (_, Ok(Some(value))) => flags.given.set(&setting.name, value.as_str()),
                _ => {}
            }
        }
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

fn declared() -> impl Iterator<Item = &'static Setting> {
    DECLARED.get().into_iter().flatten()
}

fn id(setting: &Setting) -> String {
    format!("setting:{}", setting.name)
}

pub fn flag(setting: &Setting) -> String {
    if setting.kind == SettingKind::Secret { format!("{}-stdin", setting.name) } else { setting.name.clone() }
}
