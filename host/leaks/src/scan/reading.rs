//! The forms that a value takes in a file.
//!
//! Encoders differ in what they escape and where they break lines, so a file is read into one
//! spelling of each form, and the values are looked for in that.

use base64::prelude::*;
use lpm_plugin_api::{Secret, SecretBytes};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Form {
    Plain,
    UrlEncoded,
    Base64,
}

/// The latest part of a file, in the one spelling of a form.
pub struct Reading {
    form: Form,
    text: Vec<u8>,
    /// Where in `text` each further line starts.
    line_starts: Vec<usize>,
    first_line: usize,
    /// The length of a `%XX` escape that has begun, at the end of `text`.
    escape: usize,
}

impl Form {
    /// What to look for in a [`Reading`] of this form.
    pub(super) fn spellings(self, value: &str) -> Vec<SecretBytes> {
        let fold = |bytes: &[u8]| Vec::from_iter(bytes.iter().filter_map(|byte| self.fold(*byte))).into();
        match self {
            Self::Plain => {
                let quoted = Secret::from(serde_json::to_string(value).expect("a string always serializes"));
                vec![fold(value.as_bytes()), fold(&quoted.expose().as_bytes()[1..quoted.len() - 1])]
            }
            Self::UrlEncoded => vec![fold(value.as_bytes())],
            Self::Base64 => (0..3).map(|offset| base64_core(value, offset)).collect(),
        }
    }

    /// Dropping NUL makes the ASCII in a UTF-16 file readable.
    fn fold(self, byte: u8) -> Option<u8> {
        match (self, byte) {
            (_, b'\0' | b'\r') | (Self::Base64, b'\n' | b' ' | b'\t') => None,
            (Self::UrlEncoded, b'+') => Some(b' '),
            (Self::Base64, b'-') => Some(b'+'),
            (Self::Base64, b'_') => Some(b'/'),
            _ => Some(byte),
        }
    }
}

impl Reading {
    pub fn new(form: Form) -> Self {
        Self { form, text: Vec::new(), line_starts: Vec::new(), first_line: 1, escape: 0 }
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn line_at(&self, place: usize) -> usize {
        self.first_line + self.line_starts.partition_point(|start| *start <= place)
    }

    pub fn extend(&mut self, bytes: &[u8]) {
        self.text.reserve(bytes.len());
        for &byte in bytes {
            if let Some(folded) = self.form.fold(byte) {
                self.text.push(folded);
                if self.form == Form::UrlEncoded {
                    self.unescape(byte);
                }
            }
            if byte == b'\n' {
                self.line_starts.push(self.text.len());
            }
        }
    }

    /// Forgets all but what a pattern of `length` could still start in.
    pub fn keep_last(&mut self, length: usize) {
        let cut = self.text.len().saturating_sub(length + self.escape);
        let passed = self.line_at(cut) - self.first_line;
        self.first_line += passed;
        self.text.drain(..cut);
        self.line_starts.drain(..passed);
        self.line_starts.iter_mut().for_each(|start| *start -= cut);
    }

    fn unescape(&mut self, latest: u8) {
        self.escape = match latest {
            b'%' => 1,
            _ if self.escape > 0 && latest.is_ascii_hexdigit() => self.escape + 1,
            _ => 0,
        };
        if self.escape == "%XX".len() {
            let digits = self.text.drain(self.text.len() - self.escape..);
            let byte =
                digits.filter_map(|it| char::from(it).to_digit(16)).fold(0, |sum, it| sum * 16 + it as u8);
            self.text.extend(self.form.fold(byte));
            self.escape = 0;
        }
    }
}

/// The characters that encode `value` and nothing beside it, when `offset` bytes come first in its group of three.
fn base64_core(value: &str, offset: usize) -> SecretBytes {
    let shifted = SecretBytes::from([&[0; 2][..offset], value.as_bytes()].concat());
    let encoded = Secret::from(BASE64_STANDARD.encode(shifted.expose()));
    encoded.expose().as_bytes()[(offset * 8).div_ceil(6)..shifted.expose().len() * 8 / 6].to_vec().into()
}
