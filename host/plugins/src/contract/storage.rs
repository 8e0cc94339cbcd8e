use lpm_plugin_api::storage::Storage;
use lpm_plugin_api::{Context, Error, Result};

use super::{Checks, ensure, refused, scratch_name};

pub(super) fn check(checks: &mut Checks, storage: &dyn Storage, context: Context<'_>) {
    // A vault's id may hold any of these.
    let name = format!("{} #?%é", scratch_name());
    let first: Vec<u8> = (0..=255).cycle().take(1 << 20).collect();
    let second: Vec<u8> = first.iter().rev().copied().collect();
    let held =
        || storage.read(context, &name)?.ok_or_else(|| Error::Failed("what was written is not there".into()));
    let conflicts = |result: Result<()>| match result {
        Err(Error::Conflict) => Ok(()),
        other => other.and(ensure(false, "the write went through")),
    };

    checks.run("a name that was never written holds nothing", || {
        ensure(storage.read(context, &name)?.is_none(), "it holds something")
    });
    checks.run("bytes come back exactly", || {
        storage.write(context, &name, &first, None)?;
        ensure(held()?.sealed == first, "they differ")
    });
    checks.run("creating what exists is a conflict", || {
        conflicts(storage.write(context, &name, &second, None))
    });
    checks.run("a write of the same size changes the version, and the old one then conflicts", || {
        let old = held()?.version;
        storage.write(context, &name, &second, Some(&old))?;
        ensure(held()?.version != old, "the version stayed the same")?;
        conflicts(storage.write(context, &name, &first, Some(&old)))?;
        ensure(held()?.sealed == second, "the refused write changed it")
    });
    checks.run("deleting works, and works again", || {
        storage.delete(context, &name)?;
        ensure(storage.read(context, &name)?.is_none(), "it is still there")?;
        storage.delete(context, &name)
    });
    checks.when_the_server_fails(
        "a failure is never taken for absence or success",
        context.settings,
        |context| {
            refused(storage.read(context, &name), "read succeeded")?;
            refused(storage.write(context, &name, b"sealed", None), "write succeeded")?;
            refused(storage.delete(context, &name), "delete succeeded")
        },
    );
}
