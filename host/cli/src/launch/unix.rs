use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{env, io, ptr};

use lpm_plugin_api::{SecretBytes, Variables};

use super::unsettled;

/// Returns only with the reason why the program did not start.
///
/// `Command::envs` would copy and sort every variable twice, which for a large vault takes longer
/// than all the rest of a run. So the environment is laid out here, in one block.
pub(super) fn replace_this_process(command: &mut Command, variables: &Variables) -> io::Error {
    let is_replaced = |name: &OsStr| {
        command.get_envs().any(|(settled, _)| settled == name)
            || name.to_str().is_some_and(|name| variables.contains_key(name))
    };
    let inherited: Vec<_> = env::vars_os().filter(|(name, _)| !is_replaced(name)).collect();
    let entries = (inherited.iter().map(|(name, value)| (&**name, &**value)))
        .chain(command.get_envs().filter_map(|(name, value)| Some((name, value?))).collect::<Vec<_>>())
        .chain(unsettled(variables, command));

    let mut block =
        Vec::with_capacity(entries.clone().map(|(name, value)| name.len() + value.len() + 2).sum());
    let append = |(name, value): (&OsStr, &OsStr)| {
        let start = block.len();
        [name.as_bytes(), b"=", value.as_bytes(), b"\0"]
            .iter()
            .for_each(|part| block.extend_from_slice(part));
        start
    };
    let starts: Vec<usize> = entries.map(append).collect();
    let block = SecretBytes::from(block);
    let pointers: Vec<_> =
        starts.into_iter().map(|start| block.expose()[start..].as_ptr()).chain([ptr::null()]).collect();

    let mut bare = Command::new(command.get_program());
    bare.args(command.get_args());
    if let Some(directory) = command.get_current_dir() {
        bare.current_dir(directory);
    }
    // SAFETY: `pointers` is a null-terminated list of C strings, and outlives its time in `environ`.
    // Nothing in this process writes to the environment. `exec` makes this same swap when it is
    // given variables.
    #[allow(unsafe_code, reason = "the standard library takes no ready-made environment")]
    unsafe {
        unsafe extern "C" {
            static mut environ: *const *const u8;
        }
        let usual = ptr::replace(&raw mut environ, pointers.as_ptr());
        let error = bare.exec();
        environ = usual;
        error
    }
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
