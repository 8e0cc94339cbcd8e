//! Failing and killing a command at each call by which it changes a file.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::PathBuf;

use lpm_test_support::{Cmd, Sandbox, files_under};

use super::traced;

/// With `?`, a call that this architecture lacks is no error.
const CALLS: &str = "trace=openat,?open,write,fsync,fdatasync,?rename,?renameat,renameat2,?link,linkat,\
                     ?unlink,unlinkat,?mkdir,mkdirat,?rmdir,fchmod,ftruncate,flock";

/// One call of one run, and what befalls it.
#[derive(Debug)]
pub struct Fault {
    call: String,
    /// Its place among the calls of that name.
    number: usize,
    effect: &'static str,
}

/// A command, and how to see it to its end. That gives its exit code and what it said.
pub struct Job<'a> {
    pub sandbox: &'a Sandbox,
    pub words: &'a str,
    pub drive: fn(Cmd) -> (Option<i32>, String),
}

impl<'a> Job<'a> {
    pub fn new(sandbox: &'a Sandbox, words: &'a str) -> Self {
        let drive = |command: Cmd| {
            let outcome = command.run();
            (outcome.status.code(), outcome.stderr)
        };
        Self { sandbox, words, drive }
    }

    /// Runs it unharmed, and gives a failure and a kill for each call that changed a file.
    pub fn faults(&self) -> Vec<Fault> {
        let (code, said) = (self.drive)(traced(self.sandbox, &["-y", "-e", CALLS], self.words));
        assert_eq!(code, Some(0), "{said}");
        let (mut counts, mut faults) = (BTreeMap::new(), Vec::new());
        let folders = ["home", "project"].map(|name| self.sandbox.scratch(name).display().to_string());
        for line in self.trace().lines() {
            let Some((call, arguments)) = line.split_once('(') else { continue };
            let number = *counts.entry(call).and_modify(|count| *count += 1).or_insert(1);
            let subject = if call == "write" { arguments.split(',').next().unwrap() } else { arguments };
            let only_reads = call.starts_with("open") && !arguments.contains("O_CREAT");
            if !only_reads && folders.iter().any(|folder| subject.contains(folder)) {
                let needs_room = ["open", "write", "mkdir", "rename"].iter().any(|it| call.starts_with(it));
                let failure = if needs_room { "error=ENOSPC" } else { "error=EIO" };
                let effects = [failure, "error=EIO:signal=KILL"];
                faults.extend(effects.map(|effect| Fault { call: call.into(), number, effect }));
            }
        }
        assert!(faults.len() >= 4, "`{}` changed no file:\n{}", self.words, self.trace());
        faults
    }

    /// Runs it with the fault, and says whether it claimed success.
    #[expect(clippy::print_stdout, reason = "a failed test's output says which fault it met")]
    pub fn suffer(&self, Fault { call, number, effect }: &Fault) -> bool {
        let inject = format!("inject={call}:{effect}:when={number}");
        let (code, said) =
            (self.drive)(traced(self.sandbox, &["-y", "-e", CALLS, "-e", &inject], self.words));
        let trace = self.trace();
        let hit =
            trace.lines().find(|line| line.contains("(INJECTED)") || line.contains("killed by SIGKILL"));
        // Threads wake each other by writes, whose number varies. Such a write cannot really fail.
        let is_astray =
            call == "write" && trace.contains("eventfd") && hit.is_none_or(|it| it.contains("eventfd"));
        println!("{inject}: {code:?} {hit:?}\n{said}");
        assert!(is_astray || (hit.is_some() && matches!(code, None | Some(0 | 1))));
        code == Some(0)
    }

    /// After any fault `observe` sees the old state or the new, and running the command again brings the new.
    ///
    /// The home and the project are put back before each run, and `reset` puts back anything else.
    pub fn is_all_or_nothing<T: Debug + PartialEq>(&self, reset: impl Fn(), observe: impl Fn() -> T) {
        let shell = |script| {
            self.sandbox.program("sh").args(["-ec", script]).in_folder(self.sandbox.scratch("")).ok()
        };
        shell("rm -rf saved; mkdir saved; cp -a home project saved");
        let restore = || {
            shell("rm -r home project; cp -a saved/* .");
            reset();
        };
        let old = observe();
        restore();
        let faults = self.faults();
        let (new, files) = (observe(), self.files_in_home());
        for fault in faults {
            restore();
            let succeeded = self.suffer(&fault);
            let state = observe();
            assert!(state == new || (state == old && !succeeded), "{state:?} is neither {old:?} nor {new:?}");
            let (code, said) = (self.drive)(self.sandbox.lpm(self.words));
            assert!(code == Some(0) || state == new, "{said}");
            assert_eq!(observe(), new);
            let left = self.files_in_home();
            assert!(left.len() <= files.len(), "{left:#?} are more than {files:#?}");
        }
    }

    /// Vaults and hidden files, which is what a key file and a half-written file are.
    /// Sealed passphrases of local keys are left out: none is ever deleted, by design.
    fn files_in_home(&self) -> Vec<PathBuf> {
        let mut files = files_under(&self.sandbox.lpm_home(""));
        files.retain(|file| {
            let (folder, name) = (file.parent().unwrap(), file.file_name().unwrap().to_str().unwrap());
            (name.starts_with('.') || name.ends_with(".enc")) && !folder.ends_with("local-keys")
        });
        files
    }

    fn trace(&self) -> String {
        self.sandbox.read(self.sandbox.scratch("trace"))
    }
}
