use lpm_leaks::Error;

use super::Failure;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_shared = matches!(error, Error::SharedHooks(_));
        Self::new(error)
            .maybe_hint(is_shared.then_some("add `lpm env scan --staged` to the hook there yourself"))
    }
}
