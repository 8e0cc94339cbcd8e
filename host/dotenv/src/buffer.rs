use std::{io, mem};

use lpm_plugin_api::{Secret, SecretBytes};
use zeroize::Zeroizing;

/// Text under construction. Unlike a `String`, it leaves no copy behind when it grows.
#[derive(Default)]
pub(crate) struct Buffer(Zeroizing<Vec<u8>>);

impl Buffer {
    pub fn push(&mut self, text: &str) {
        self.extend(text.as_bytes());
    }

    pub fn push_all<'a>(&mut self, parts: impl IntoIterator<Item = &'a str>) {
        parts.into_iter().for_each(|part| self.push(part));
    }

    /// Appends `text`, respelling each character for which `escape` has a spelling.
    pub fn push_escaped(&mut self, text: &str, escape: impl Fn(char) -> Option<&'static str>) {
        let mut copied = 0;
        for (at, character) in text.char_indices() {
            if let Some(spelling) = escape(character) {
                self.push_all([&text[copied..at], spelling]);
                copied = at + character.len_utf8();
            }
        }
        self.push(&text[copied..]);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn finish(mut self) -> Secret {
        SecretBytes::from(mem::take(&mut *self.0)).into_text().expect("only text is written to a buffer")
    }

    fn extend(&mut self, bytes: &[u8]) {
        let needed = self.0.len() + bytes.len();
        if needed > self.0.capacity() {
            let mut larger = Vec::with_capacity(needed.max(self.0.capacity() * 2));
            larger.extend_from_slice(&self.0);
            self.0 = Zeroizing::new(larger);
        }
        self.0.extend_from_slice(bytes);
    }
}

impl io::Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.extend(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
