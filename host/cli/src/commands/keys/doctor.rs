use std::io::{self, Write};

use lpm_gateway::keys::{Diagnosis, Issue};

use super::Local;
use crate::app::App;
use crate::failure::Result;
use crate::ui::{count, mark, printable};

pub(super) fn run(app: &App, local: &Local) -> Result {
    let progress = app.ui.progress("decrypting every key");
    let diagnosis = local.keys.doctor(&local.keeper)?;
    drop(progress);

    let verdict = app.ui.verdict(diagnosis.is_healthy(), &diagnosis, |out| write(out, &diagnosis));
    if !app.ui.is_json() {
        advice(&diagnosis).for_each(|advice| app.ui.note(advice));
    }
    verdict
}

fn write(out: &mut dyn Write, diagnosis: &Diagnosis) -> io::Result<()> {
    let mut line = |good, text: String| writeln!(out, "{} {}", mark(good), printable(text));
    if let Some(source) = diagnosis.passphrase_source {
        line(true, format!("the master passphrase is {source}"))?;
        let sound = diagnosis.keys_decrypted > 0 || diagnosis.file_issues.is_empty();
        line(
            sound,
            format!(
                "decrypted {} in {}",
                count(diagnosis.keys_decrypted, "key"),
                diagnosis.keys_dir.display()
            ),
        )?;
    }
    if let Some(error) = &diagnosis.passphrase_error {
        line(false, error.to_string())?;
    }
    for found in &diagnosis.file_issues {
        let mode = found.mode.map(|mode| format!(" (mode {mode:04o})")).unwrap_or_default();
        line(false, format!("{}: {}{mode}", found.path.display(), found.issue))?;
    }
    if diagnosis.keys_dir_exists && !diagnosis.audit_log_writable {
        line(false, "the audit log cannot be written".into())?;
    }
    Ok(())
}

fn advice(diagnosis: &Diagnosis) -> impl Iterator<Item = String> {
    let found = |issues: &[Issue]| diagnosis.file_issues.iter().any(|found| issues.contains(&found.issue));
    let unbound = diagnosis.unbound_keys.len();
    [
        (!diagnosis.keys_dir_exists).then(|| "there is no key store yet; `lpm keys add` makes it".into()),
        found(&[Issue::WorldReadable, Issue::WorldWritable])
            .then(|| format!("`chmod -R go= {}` closes the store to other users", diagnosis.keys_dir.display())),
        found(&[Issue::IsSymlink]).then(|| "links are never followed; LPM_KEYS_DIR puts the store elsewhere".into()),
        found(&[Issue::MetadataAltered]).then(|| "`lpm keys rotate ID --accept-metadata` keeps an edit of yours".into()),
        (unbound > 0).then(|| {
            let keys = count(unbound, "key");
            format!("another program wrote {keys}; `lpm keys rotate ID` protects the provider and label from editing")
        }),
    ]
    .into_iter()
    .flatten()
}
