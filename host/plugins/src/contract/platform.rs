use lpm_plugin_api::platform::{Changes, Content, Entry, Platform, Query, Write};
use lpm_plugin_api::{Context, Error, Result};

use super::{Checks, ensure, refused, scratch_name};

const AWKWARD: &str = "two\nlines, \"quotes\", \\, $HOME, 100% & pässwörd 🔑";

pub(super) fn check(checks: &mut Checks, platform: &dyn Platform, context: Context<'_>) {
    let (first, second) = (scratch_name(), scratch_name());
    let list = || platform.list(context, &Query::default()).map(|listing| listing.entries);
    let entry = |name: &str| Ok::<_, Error>(list()?.into_iter().find(|entry| entry.name == name));
    let holds = |name: &str, value: &str| match entry(name)?.map(|entry| entry.content) {
        Some(Content::Text(held) | Content::Template(held)) => {
            ensure(held.expose() == value, "the value differs")
        }
        other => ensure(other == Some(Content::Hidden), "it is not listed"),
    };
    let apply = |changes: Changes| apply(platform, context, &changes);

    let mut before = None;
    checks.run("it lists what is there", || list().map(|entries| before = Some(entries)));
    // Whatever cannot be read must not be written to.
    if let Some(before) = before {
        checks.run("new keys arrive, and an awkward value comes back exactly", || {
            apply(writing(&[(&first, "plain"), (&second, AWKWARD)]))?;
            holds(&first, "plain").and(holds(&second, AWKWARD))
        });
        checks.run("a change shows in the value or the version, and can be repeated", || {
            let old = entry(&first)?;
            apply(writing(&[(&first, "changed")]))?;
            let is_untraceable = |entry: &Entry| entry.content == Content::Hidden && entry.version.is_none();
            ensure(
                old.as_ref().is_some_and(is_untraceable) || entry(&first)? != old,
                "the entry stayed the same",
            )?;
            apply(writing(&[(&first, "changed")]))?;
            holds(&first, "changed").and(holds(&second, AWKWARD))
        });
        checks.run("removing works, works again, and leaves the rest as it was", || {
            for _ in 0..2 {
                apply(Changes { writes: Vec::new(), removals: vec![first.clone(), second.clone()] })?;
            }
            let after = list()?;
            let is_kept =
                |old: &Entry| after.iter().any(|new| (&new.name, &new.content) == (&old.name, &old.content));
            ensure(after.len() == before.len() && before.iter().all(is_kept), "the platform is not as it was")
        });
    }
    checks.when_the_server_fails(
        "a failure is never taken for emptiness or success",
        context.settings,
        |context| {
            refused(platform.list(context, &Query::default()), "list succeeded")?;
            match platform.apply(context, &writing(&[(&first, "plain")])) {
                Ok(outcome) => ensure(outcome.done.is_empty(), "apply reported a key as done"),
                failed => refused(failed, ""),
            }
        },
    );
}

fn writing(values: &[(&String, &str)]) -> Changes {
    let write = |&(name, value): &(&String, &str)| Write {
        name: name.clone(),
        value: value.into(),
        replaces_hidden: false,
    };
    Changes { writes: values.iter().map(write).collect(), removals: Vec::new() }
}

fn apply(platform: &dyn Platform, context: Context<'_>, changes: &Changes) -> Result<()> {
    if let Some(refusal) =
        platform.review(context.settings, changes).into_iter().find(|remark| remark.refuses)
    {
        return Err(Error::Failed(refusal.text));
    }
    let outcome = platform.apply(context, changes)?;
    if let Some(failure) = outcome.failed.into_iter().next() {
        return Err(Error::Failed(failure.reason));
    }
    ensure(
        changes.names().all(|name| outcome.done.iter().any(|done| done.name == name)),
        "the outcome leaves a key out",
    )?;
    ensure(!outcome.next_step.is_empty(), "the outcome has no next step")
}
