//! The history on disk: sealed lines in a few segment files.
//!
//! A record is made durable before its vault is written, and confirmed afterwards with one byte
//! that nobody waits for. An unconfirmed record counts only if the vault that it names is the one
//! that the next writer or reader found. So a crash anywhere leaves the two in agreement, and a
//! write costs one sync and reads nothing.

use std::path::PathBuf;
use std::time::SystemTime;

use lpm_crypto::{Binding, Key, base64, purpose};
use lpm_fs::Appender;
use lpm_plugin_api::SecretBytes;

use super::{Vault, format};
use crate::history::{Entry, History, Record, Scope};
use crate::{MAX_VAULT_BYTES, Result};

const TOPIC: &str = "history";
/// The segment that is written to. A closed one is named by the number of its last entry.
const OPEN: &str = "open";
const CONFIRMED: &[u8] = b"!";
/// A segment is closed by the first write that finds it this long.
const SEGMENT_BYTES: u64 = 64 << 10;
const KEPT_SEGMENTS: usize = 16;
const KEPT_BYTES: u64 = 128 << 20;
/// One record can hold a whole vault twice over, with a description of each value.
const MAX_SEGMENT_BYTES: usize = 8 * MAX_VAULT_BYTES;

/// A record whose vault has yet to be written.
#[must_use]
pub(super) struct Announced(Appender);

pub(super) struct Journal<'a> {
    vault: &'a Vault<'a>,
    folder: PathBuf,
    key: Key<purpose::State>,
    binding: Binding,
}

impl Vault<'_> {
    pub fn history(&self) -> Result<History> {
        let mut history =
            History { entries: Vec::new(), ends_in_gap: false, damaged: 0, current: Default::default() };
        if !self.store.state().exists(&self.state_name(TOPIC)) {
            return Ok(history);
        }
        let _guard = self.store.lock()?;
        history.current = self.read()?.unwrap_or_default();
        let (journal, mark) = (Journal::of(self)?, self.mark()?);
        let closed = journal.closed()?;
        let segments = closed.iter().map(|last| (last.to_string(), Some(*last))).chain([(OPEN.into(), None)]);
        for (name, last) in segments {
            let records = journal.read(&name, mark.as_deref().filter(|_| last.is_none()))?;
            let before = match last {
                Some(last) => last.saturating_sub(records.len() as u64),
                None => closed.last().copied().unwrap_or(0),
            };
            history.damaged += records.iter().filter(|record| record.is_none()).count();
            for (number, record) in (before + 1..).zip(records) {
                let Some(record) = record else { continue };
                let follows_gap = history.entries.last().is_some_and(|last| last.record.to != record.from);
                history.entries.push(Entry { number, follows_gap, record });
            }
        }
        history.ends_in_gap = history.entries.last().is_some_and(|last| last.record.to != mark);
        Ok(history)
    }

    /// Purges the values of `scope` from the history, and says from how many changes. The vault
    /// keeps its present values, and the history the names.
    pub fn forget(&self, scope: Scope<'_>) -> Result<usize> {
        let _guard = self.store.lock()?;
        let (journal, mark) = (Journal::of(self)?, self.mark()?);
        let mut purged = 0;
        for name in self.store.state().list(&self.state_name(TOPIC))? {
            // Rewriting also drops the records of writes that never happened.
            let mut records = journal.read(&name, mark.as_deref().filter(|_| name == OPEN))?;
            let changes = records.iter_mut().flatten().flat_map(|record| &mut record.changes);
            purged += changes.filter(|it| scope.covers(it)).filter_map(|it| it.values.take()).count();
            let line = |record: &Option<Record>| {
                [record.as_ref().map_or_else(|| b"\n".into(), |it| journal.seal(it)), CONFIRMED.into()]
                    .concat()
            };
            let lines: Vec<u8> = records.iter().flat_map(line).collect();
            lpm_fs::write_exclusive(&journal.folder.join(name), &lines)?;
        }
        Ok(purged)
    }

    /// A file that changes with every write of ours, whichever backend holds the vault.
    pub(super) fn journal_path(&self) -> PathBuf {
        self.store.state().path(&self.state_name(TOPIC)).join(OPEN)
    }

    fn mark(&self) -> Result<Option<String>> {
        Ok(self.find()?.1.map(|stored| format::mark(&stored.sealed)))
    }
}

impl<'a> Journal<'a> {
    pub fn of(vault: &'a Vault<'a>) -> Result<Self> {
        let (state, name) = (vault.store.state(), vault.state_name(TOPIC));
        let binding = Binding::new("lpm/history/v1").field(vault.id.as_str());
        Ok(Self { vault, folder: state.path(&name), key: state.key()?, binding })
    }

    /// Records that the sealed vault `from` is about to become `to`. The caller holds the lock.
    pub fn announce(&self, record: Record, from: Option<&[u8]>, to: &[u8]) -> Result<Announced> {
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let record = Record { time, from: from.map(format::mark), to: Some(format::mark(to)), ..record };
        self.vault.store.state().create_folders(&format!("{}/{OPEN}", self.vault.state_name(TOPIC)))?;
        let path = self.folder.join(OPEN);
        let mut segment = Appender::open(&path)?;
        if segment.initial_len() >= SEGMENT_BYTES {
            self.close(segment, record.from.as_deref())?;
            segment = Appender::open(&path)?;
        }
        segment.append(&self.seal(&record))?;
        segment.sync()?;
        Ok(Announced(segment))
    }

    fn close(&self, segment: Appender, mark: Option<&str>) -> Result<()> {
        let text = self.text(OPEN)?;
        let lines = self.settled(&text, mark);
        // A closed segment is read without the vault at hand, so its last line must speak for itself.
        if !text.ends_with(CONFIRMED) && lines.last().is_some_and(|last| text.ends_with(last)) {
            segment.append(CONFIRMED)?;
        }
        segment.sync()?;
        if lines.is_empty() {
            drop(segment);
            return Ok(lpm_fs::remove(&self.folder.join(OPEN))?);
        }
        let mut closed = self.closed()?;
        let last = closed.last().unwrap_or(&0).saturating_add(lines.len() as u64);
        segment.rename(&last.to_string())?;

        // The newest stays whatever its size, as it carries the numbering.
        let mut bytes = text.len() as u64;
        closed.reverse();
        for (age, number) in (1..).zip(closed) {
            let path = self.folder.join(number.to_string());
            bytes += path.metadata().map_or(0, |metadata| metadata.len());
            if age >= KEPT_SEGMENTS || bytes > KEPT_BYTES {
                lpm_fs::remove(&path)?;
            }
        }
        Ok(())
    }

    fn closed(&self) -> Result<Vec<u64>> {
        let mut numbers: Vec<_> =
            lpm_fs::list(&self.folder)?.iter().filter_map(|name| name.parse().ok()).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// The records of the writes that happened. A damaged one is `None`, and keeps its number.
    fn read(&self, segment: &str, mark: Option<&str>) -> Result<Vec<Option<Record>>> {
        Ok(self.settled(&self.text(segment)?, mark).into_iter().map(|line| self.open(line)).collect())
    }

    /// The lines of the writes that happened, given the `mark` of the vault that followed them all.
    fn settled<'t>(&self, text: &'t [u8], mark: Option<&str>) -> Vec<&'t [u8]> {
        let lines: Vec<_> = text.split(|byte| *byte == b'\n').collect();
        let happened = |index: usize| {
            let Some(record) = self.open(lines[index]) else { return false };
            let next = lines[index + 1..].iter().find_map(|line| self.open(line));
            record.to.as_deref() == next.as_ref().map_or(mark, |next| next.from.as_deref())
        };
        let settled = (0..lines.len()).filter(|&index| lines[index].ends_with(CONFIRMED) || happened(index));
        settled.map(|index| lines[index]).collect()
    }

    fn text(&self, segment: &str) -> Result<Vec<u8>> {
        Ok(lpm_fs::read(&self.folder.join(segment), MAX_SEGMENT_BYTES)?.unwrap_or_default())
    }

    /// The line feed comes first, so that a line that was cut short does not spoil the next.
    fn seal(&self, record: &Record) -> Vec<u8> {
        let json = SecretBytes::from(serde_json::to_vec(record).expect("a record has no maps"));
        let mut line = String::from("\n");
        base64::encode_onto(&mut line, &self.key.seal(&self.binding, json.expose()));
        line.into_bytes()
    }

    fn open(&self, line: &[u8]) -> Option<Record> {
        let sealed: Vec<u8> = base64::decode(line.strip_suffix(CONFIRMED).unwrap_or(line))?;
        serde_json::from_slice(self.key.open(&self.binding, &sealed).ok()?.expose()).ok()
    }
}

impl Announced {
    /// The vault is written by now, and bears the record out even if this fails.
    pub fn confirm(self) {
        let _ = self.0.append(CONFIRMED);
    }
}
