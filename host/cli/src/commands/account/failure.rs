use lpm_protocol::wire::code;
use lpm_sync::Error;

use crate::failure::Failure;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let failure = Self::new(&error);
        match error {
            Error::Vault(error) => error.into(),
            Error::Platform(error) => error.into(),
            Error::Http(_) => failure.code("network"),
            Error::Refused { problem, .. } => match problem.code.as_str() {
                code::SIGNED_OUT => failure.code("signed_out").hint("`lpm login` signs in again"),
                code::VAULT_CONFLICT => failure.code(code::VAULT_CONFLICT).hint(PULL_FIRST),
                code::NEEDS_SHARE => failure.code("needs_share").hint(ASK_FOR_SHARE),
                code::TOTP_REQUIRED => failure.code("totp_required").hint("--totp CODE gives one, or a backup code"),
                _ => failure.code("refused").maybe_hint(problem.hint),
            },
            Error::Unsigned(_) | Error::Replayed => failure.code("untrusted").hint("a proxy may be changing or caching the server's answers"),
            Error::Rejected(rejected) if rejected.may_be_a_restore() => failure.code("rollback").hint(
                "if the server was restored from a backup, `lpm env push --force` on a machine with the newest values republishes them \
                 (for an org, an owner's or admin's). If there is none, `lpm env pull --accept-rollback` takes what the server has",
            ),
            Error::Rejected(_) => failure.code("untrusted").hint("nothing was changed here; the server, or something on the way to it, is faulty or hostile"),
            Error::NoServer => failure.code("signed_out").hint("`lpm login --server URL` signs in, and `lpm signup --server URL` makes an account"),
            Error::SignedOut(_) | Error::NoKeys => failure.code("signed_out").hint("`lpm login` signs in, and unlocks them"),
            Error::WrongSecret("encryption password") => failure.hint("if it is lost, `lpm login --recover` takes the recovery code"),
            Error::RotationRequired => failure.code("rotation_required").hint("`lpm env rotate-sharing-key` replaces it; tell the server's operator too"),
            Error::OtherIdentity => failure.code("untrusted").hint("if you know that the account was made anew, `lpm login --force` accepts that"),
            Error::Vanished(_) => failure.code("untrusted").hint("share it from a machine that has synced it, which knows who had access. If it was withdrawn on purpose, take vaultSync out of lpm.json"),
            Error::DamagedSection { .. } => failure.code("damaged").hint("an owner or admin runs `lpm env rotate-key`, which puts back what they last pulled"),
            Error::Pairing(_) => failure.code("pairing_failed").hint("the dashboard gives a new code"),
            Error::UnknownInvite(_) => failure.hint("`lpm org invites SLUG` shows the open ones"),
            Error::NotPublished { org: Some(org) } => failure.code("not_found").hint(format!("an owner or admin publishes it with `lpm env share --org {org}`")),
            Error::NotPublished { org: None } => failure.code("not_found").hint("`lpm env push` sends it from a machine that has it; --org SLUG means an org's"),
            Error::Behind { .. } => failure.code(code::VAULT_CONFLICT).hint(PULL_FIRST),
            Error::Conflicts { .. } => failure.code("merge_conflict").hint("--ours keeps this machine's, and --theirs takes the server's; at a terminal, pull asks about each"),
            Error::NeedsShare => failure.code("needs_share").hint(ASK_FOR_SHARE),
            Error::Frozen => failure.code("rotation_required").hint("an owner or admin runs `lpm env rotate-key`"),
            Error::ReadOnly(_) => failure.hint("`lpm env undo` takes the change back, and `lpm env override set` keeps a value of your own"),
            Error::Legacy => failure.hint("`lpm env pull --migrate-legacy` opens and republishes it, and `lpm env push --force` replaces it"),
            Error::LegacyKey => failure.hint("`lpm env push --force` from a machine that has the values replaces it"),
            Error::NoSuchEnvironment(_) => failure.hint("`lpm env push` sends this machine's environments"),
            Error::Runner(_) => failure.hint("the job needs `permissions: id-token: write`"),
            Error::NeedsCiKey | Error::RevokedCiKey | Error::BadCiKey => failure.hint("LPM_CI_KEY holds the key that `lpm env oidc allow --ci-key` printed"),
            Error::UnknownCloudKey(_) => failure.code("not_found").hint("`lpm keys list --cloud` shows them"),
            Error::RevokedCloudKey(_) => failure.code("key_revoked"),
            Error::UndecryptableCloudKey(_) => failure.code("decryption_failed"),
            _ => failure,
        }
    }
}

const PULL_FIRST: &str = "`lpm env pull` merges those changes, and `lpm env sync` pulls and then pushes";
const ASK_FOR_SHARE: &str = "ask an owner or admin to run `lpm env share` in this project";
