//! What is typed, pasted or streamed: codes, names, addresses, and output that may hold a secret.

use lpm_crypto::{Digest, Identity, SharedWrap};
use lpm_gateway::{AllowList, KeyId, Lifetime, Origin, Reach};
use lpm_leaks::redact::{MIN_BYTES, Secrets};
use lpm_leaks::scan::{self, Report, Scanner};
use lpm_plugin_api::Secret;
use lpm_protocol::{Email, Owner, Slug};
use lpm_sync::account::RecoveryCode;
use lpm_sync::ci::CiKey;
use lpm_sync::org::InviteCode;
use lpm_vault::shell::{Dialect, State};

use crate::{Reader, seeds};

pub const READERS: &[Reader] = &[
    Reader {
        read: |bytes| as_text(bytes, code),
        seeds: || {
            let anchor = format!(r#"{{"place":{{"owner":"org:{}","vault":"v"}},"#, Digest::of(""));
            let ci_key = format!(r#"{:32}{anchor}"environment":"e","counter":1,"access":1}}"#, "");
            let ci_key = base32::encode(base32::Alphabet::Rfc4648Lower { padding: false }, ci_key.as_bytes());
            seeds(&[
                &"7K2M-".repeat(8),
                &format!("lpm_invite_{}", "a".repeat(103)),
                &format!("lpm_cikey_{ci_key}"),
            ])
        },
    },
    Reader { read: |bytes| as_text(bytes, name), seeds: || seeds(&["a@example.test", "acme", "12h"]) },
    Reader {
        read: |bytes| as_text(bytes, address),
        seeds: || seeds(&["https://a.example:8", "http://[::1]"]),
    },
    Reader {
        read: |bytes| as_text(bytes, hook_state),
        seeds: || vec![serde_json::to_vec(&State::idle(1, false)).unwrap()],
    },
    Reader {
        read: |bytes| as_text(bytes, redact),
        seeds: || seeds(&["secret|second\nline|a secret, a sec"]),
    },
    Reader {
        read: |bytes| as_text(bytes, leak),
        seeds: || seeds(&["a secret/1|x=a%20secret%2F1 YSBzZWNyZXQvMQ=="]),
    },
];

fn as_text(bytes: &[u8], read: fn(&str) -> bool) -> bool {
    str::from_utf8(bytes).is_ok_and(read)
}

fn code(text: &str) -> bool {
    let respell = |text: &Secret| {
        (RecoveryCode::parse(text).map(|code| code.spelt()))
            .or_else(|| Some(InviteCode::parse(text).ok()?.spelt()))
            .or_else(|| Some(CiKey::parse(text).ok()?.spelt()))
    };
    respell(&text.into()).inspect(|spelt| assert_eq!(respell(spelt).as_ref(), Some(spelt))).is_some()
}

fn name(text: &str) -> bool {
    [
        text.parse::<Email>().inspect(|it| assert_eq!(it.as_str().parse::<Email>().as_ref(), Ok(it))).is_ok(),
        text.parse::<Slug>().is_ok(),
        text.parse::<Owner>().is_ok(),
        text.parse::<Identity>().is_ok(),
        text.parse::<SharedWrap>().is_ok(),
        text.parse::<KeyId>().is_ok(),
        text.parse::<Lifetime>().is_ok(),
        text.parse::<lpm_vault::VaultId>().inspect(|id| assert!(!id.as_str().contains(['/', '\\']))).is_ok(),
    ]
    .contains(&true)
}

fn address(text: &str) -> bool {
    drop(lpm_http::parse_url(text));
    let list = AllowList::new(Reach::of([127, 0, 0, 1].into()), &[text.into()], &[]);
    let Ok(origin) = text.parse::<Origin>() else { return false };
    assert_eq!(origin.as_str().parse::<Origin>().unwrap().as_str(), origin.as_str());
    list.is_ok_and(|list| list.allows(&origin))
}

fn hook_state(text: &str) -> bool {
    State::parse(text)
        .is_some_and(|state| [Dialect::Posix, Dialect::Fish].map(|it| state.unload(it))[0].is_ok())
}

/// Values and then a stream, with `|` between. How the stream is cut must make no difference.
fn redact(text: &str) -> bool {
    let Some((values, stream)) = text.rsplit_once('|') else { return false };
    let values: Vec<Secret> = values.split('|').map(Into::into).collect();
    let secrets = Secrets::new(&values);
    let [whole, in_threes, in_bytes] = [usize::MAX, 3, 1].map(|length| {
        let (mut redactor, mut out) = (secrets.redactor(), Vec::new());
        stream.as_bytes().chunks(length).for_each(|chunk| redactor.push(chunk, &mut out));
        redactor.flush(&mut out);
        out
    });
    assert!(whole == in_threes && whole == in_bytes);
    let shown = String::from_utf8(whole).unwrap();
    let mut masked = values.iter().map(Secret::expose).filter(|value| value.len() >= MIN_BYTES);
    assert!(masked.all(|value| shown.split(lpm_leaks::redact::MASK).all(|part| !part.contains(value))));
    true
}

/// A value, `|`, and a file.
fn leak(text: &str) -> bool {
    let Some((value, file)) = text.split_once('|') else { return false };
    let (secret, mut report) = (Secret::from(value), Report::default());
    Scanner::new([("A", &secret)]).scan("file".as_ref(), file.as_bytes(), &mut report).unwrap();
    let is_there =
        value.trim().len() >= scan::MIN_BYTES && !text.contains(['\0', '\r']) && file.contains(value);
    assert!(!is_there || !report.finds.is_empty());
    !report.finds.is_empty()
}
