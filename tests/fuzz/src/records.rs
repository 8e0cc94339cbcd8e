//! Signed records. No mutation keeps a signature valid, so the input is the bodies and they are signed here.

use std::sync::LazyLock;

use lpm_crypto::{Binding, Digest, Key, SharingKey, SigningKey};
use lpm_protocol::chain::{Entry, Role, Roster, join_message};
use lpm_protocol::revision::{AccessList, Authority, Header, Manifest, Revision};
use lpm_protocol::{Record, Signed};
use serde_json::{Value, json};

use crate::{Reader, seeds};

pub const READERS: &[Reader] = &[
    Reader { read: |bytes| chain(&String::from_utf8_lossy(bytes)).is_some(), seeds: || seeds(&[CHAIN]) },
    Reader { read: |bytes| revision(&blob(&String::from_utf8_lossy(bytes))), seeds: || seeds(&[REVISION]) },
    Reader { read: |bytes| revision(&String::from_utf8_lossy(bytes)), seeds: || vec![blob(REVISION).into()] },
];

/// A line is its signer's digit and a change. `@0` to `@3` are identities, and `@3` is also the invite's key.
const CHAIN: &str = r#"0{"found":{"slug":"acme","email":"a@example.test","sharing":"@S"}}
0{"invite":{"key":"@3","role":"admin","environments":null,"expires":9}}
1{"join":{"invite":"@3","email":"b@example.test","sharing":"@S","proof":"@J"}}
1{"invite":{"key":"@2","role":"member","environments":["e"],"expires":9}}
0{"withdraw":{"invite":"@2"}}
0{"setRole":{"member":"@1","role":"member","pins":{"v":"@D"}}}
1{"rekey":{"sharing":"@T","pins":{}}}
0{"remove":{"member":"@1","pins":{}}}"#;

/// The access list, a header and the manifest. `@A` and `@H` are the digests of the first two.
const REVISION: &str = r#"0{"place":@P,"sequence":1,"chain":@L,"epoch":1,"generation":0,"recipients":{"@0":{"sharing":"@S","grant":{"environments":null,"readOnly":false},"wraps":"@D"}},"escrow":{},"ciKeys":[],"floors":{"e":1}}
0{"place":@P,"environment":"e","epoch":1,"counter":1,"previous":null,"content":null}
0{"place":@P,"version":1,"access":"@A","sections":{"e":"@H"}}"#;

static KEYS: LazyLock<[SigningKey; 4]> =
    LazyLock::new(|| [0, 1, 2, 3].map(|byte| SigningKey::new(&Key::from_bytes(&[byte; 32]).unwrap())));
static ROSTER: LazyLock<Roster> = LazyLock::new(|| chain(CHAIN).unwrap());
static NAMES: LazyLock<Vec<(String, String)>> = LazyLock::new(|| {
    let sharing = |byte| SharingKey::new(Key::from_bytes(&[byte; 32]).unwrap()).public().to_string();
    let identities =
        KEYS.iter().zip(0..).map(|(key, digit)| (format!("@{digit}"), key.identity().to_string()));
    let others = [("@S", sharing(8)), ("@T", sharing(16)), ("@D", Digest::of("").to_string())];
    identities.chain(others.map(|(name, text)| (name.into(), text))).collect()
});

fn chain(lines: &str) -> Option<Roster> {
    let mut roster: Option<Roster> = None;
    for line in lines.lines() {
        let (key, mut change) = signer_and_body(line);
        if let Some(roster) = roster.as_ref().filter(|_| change.contains("@J")) {
            let message = join_message(roster.id(), key.identity(), &"b@example.test".parse().unwrap());
            change = change.replace("@J", &KEYS[3].sign(&message).to_string());
        }
        let (previous, change) = (roster.as_ref().map(Roster::head), serde_json::from_str(&change).ok()?);
        let entry = Signed::new(Entry { previous, author: key.identity(), at: 0, change }, key);
        let next = Roster::replay(roster, [&entry]).ok()?;
        assert!(next.members().values().any(|member| member.role == Role::Owner));
        roster = Some(next);
    }
    roster
}

fn blob(lines: &str) -> String {
    let lines = lines
        .replace("@P", &json!(Authority::Org(&ROSTER).place("v")).to_string())
        .replace("@L", &json!(ROSTER.head()).to_string());
    let mut lines = lines.lines();
    let mut next = || lines.next().unwrap_or_default();
    let ((access, access_digest), (header, header_digest)) =
        (sign::<AccessList>(next()), sign::<Header>(next()));
    let (manifest, _) = sign::<Manifest>(&next().replace("@A", &access_digest).replace("@H", &header_digest));
    json!({ "format": 1, "manifest": manifest, "access": access, "sections": { "e": { "header": header } } })
        .to_string()
}

fn revision(blob: &str) -> bool {
    lpm_protocol::revision::split_sealed(blob);
    let Ok(revision) = Revision::parse(blob) else { return false };
    assert_eq!(Revision::parse(&revision.to_blob()).unwrap().manifest.digest(), revision.manifest.digest());
    if revision.verify(Authority::Org(&ROSTER), "v").is_err() {
        return false;
    }
    assert!(ROSTER.role(revision.access.signer()).is_some_and(Role::administers));
    let lineage = revision.lineage();
    drop((revision.verify_complete(), revision.follows(&lineage)));
    lineage.is_not_before(&lineage).is_ok()
}

fn sign<T: Record>(line: &str) -> (Value, String) {
    let (key, body) = signer_and_body(line);
    let digest = T::digest_of(&body);
    let signature = key.sign(&Binding::new("lpm/signature/v1").field(digest));
    (json!({ "body": body, "signer": key.identity(), "signature": signature }), digest.to_string())
}

fn signer_and_body(line: &str) -> (&'static SigningKey, String) {
    let mut characters = line.chars();
    let key = &KEYS[characters.next().map_or(0, |digit| digit as usize % KEYS.len())];
    (key, NAMES.iter().fold(characters.as_str().to_owned(), |body, (name, text)| body.replace(name, text)))
}
