use lpm_plugin_api::factor::{AuthFactor, MIN_SECRET_BYTES};
use lpm_plugin_api::{Context, Error};

use super::{Checks, ensure};

pub(super) fn check(checks: &mut Checks, factor: &dyn AuthFactor, context: Context<'_>) {
    let mut enrolled = None;
    checks.run("enrolling yields a long enough secret, and keeps it out of the state", || {
        let enrollment = enrolled.insert(factor.enroll(context)?);
        let secret = enrollment.secret.expose();
        ensure(secret.len() >= MIN_SECRET_BYTES, "the secret is under 16 bytes")?;
        ensure(
            !enrollment.state.windows(secret.len()).any(|part| part == secret),
            "the state holds the secret",
        )
    });
    let Some(first) = enrolled else { return };
    let yields_it = |context: Context<'_>| {
        ensure(factor.unlock(context, &first.state)? == first.secret, "the secret differs")
    };

    checks.run("unlocking yields the same secret", || yields_it(context));
    checks.run("a second slot has its own secret, and leaves the first working", || {
        ensure(factor.enroll(context)?.secret != first.secret, "the two secrets are the same")?;
        yields_it(context)
    });
    checks.run("a damaged state does not crash it", || {
        [&[][..], &first.state[..first.state.len() / 2], &[0xff; 64]].into_iter().try_for_each(|state| {
            match factor.unlock(context, state) {
                Err(broken @ Error::Broken(_)) => Err(broken),
                _ => Ok(()),
            }
        })
    });
}
