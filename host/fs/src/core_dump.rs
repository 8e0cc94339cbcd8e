/// Keeps keys out of core files and away from debuggers. The program that replaces us is not affected.
///
/// Windows writes no crash dump unless an administrator asks for them.
pub fn forbid_core_dumps() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
    // Other Unixes have only the soft limit, which the program inherits, but is free to raise.
    #[cfg(all(unix, not(target_os = "linux")))]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), ..getrlimit(Resource::Core) });
    }
}
