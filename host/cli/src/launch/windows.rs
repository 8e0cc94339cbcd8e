use std::ffi::OsString;
use std::io;
use std::os::windows::process::CommandExt;
use std::process::{self, Command};

use lpm_plugin_api::Variables;

use super::unsettled;

/// There is no `exec` here, so we wait, and pass the status on.
pub(super) fn replace_this_process(command: &mut Command, variables: &Variables) -> io::Error {
    command.envs(unsettled(variables, command));
    match command.status() {
        Ok(status) => process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    }
}

/// A shell that runs `steps` until one fails. The arguments go to the step at `main`.
pub(super) fn shell(steps: &[&str], main: usize, arguments: &[OsString]) -> Command {
    let mut steps: Vec<String> = steps.iter().map(|step| (*step).to_owned()).collect();
    for argument in arguments {
        // Quoted for the program's parser, then with each of cmd's own characters escaped.
        let text = argument.to_string_lossy();
        let quoted = format!(
            "\"{}{}\"",
            text.replace('"', "\"\""),
            "\\".repeat(text.len() - text.trim_end_matches('\\').len())
        );
        steps[main].push(' ');
        steps[main].extend(
            quoted.chars().flat_map(|c| "()%!^\"<>&| ".contains(c).then_some('^').into_iter().chain([c])),
        );
    }
    let mut command = Command::new("cmd.exe");
    command.args(["/d", "/s", "/c"]).raw_arg(format!("\"{}\"", steps.join(" && ")));
    command
}
