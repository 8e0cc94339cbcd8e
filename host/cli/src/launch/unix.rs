use std::ffi::OsString;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::failure::Result;

/// Keeps keys out of core files and away from debuggers. The program that replaces us is not affected.
pub fn forbid_core_dumps() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
    // Elsewhere there is only the soft limit, which the program inherits, but is free to raise.
    #[cfg(not(target_os = "linux"))]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), ..getrlimit(Resource::Core) });
    }
}

/// Returns only with the reason why the program did not start.
pub(super) fn replace_this_process(command: &mut Command) -> Result<io::Error> {
    Ok(command.exec())
}

/// A shell that runs `steps` until one fails. The arguments go to the step at `main`.
pub(super) fn shell(steps: &[&str], main: usize, arguments: &[OsString]) -> Command {
    let last = steps.len() - 1;
    let step = |(index, step): (usize, &&str)| {
        let arguments = if index == main && !arguments.is_empty() { r#" "$@""# } else { "" };
        let step = format!(
            "{}{}{arguments}",
            if index == last && is_one_program(step) { "exec " } else { "" },
            step.trim()
        );
        // A subshell keeps one step's `cd` from the next, and the line feed ends a comment.
        if index == last { step } else { format!("({step}\n) || exit\n") }
    };
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(steps.iter().enumerate().map(step).collect::<String>()).arg("sh").args(arguments);
    command
}

/// Whether the shell can step aside, so that signals reach the program itself.
fn is_one_program(script: &str) -> bool {
    const SHELL_WORDS: &[&str] = &[
        "!", ".", ":", "cd", "command", "eval", "exec", "exit", "export", "read", "set", "trap", "type",
        "ulimit", "umask", "unset", "wait",
    ];
    let first = script.split_whitespace().next();
    !script.contains([';', '&', '|', '(', '\n'])
        && first.is_some_and(|word| !word.contains(['=', '#']) && !SHELL_WORDS.contains(&word))
}
