//! From a file's bytes to UTF-8.

use std::mem;
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8};
use lpm_plugin_api::Secret;
use zeroize::Zeroizing;

use crate::{Cause, MAX_FILE_BYTES, Refusal};

/// The character encoding of a file, parsed from a label such as `windows-1252` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

/// A label that names no known encoding.
#[derive(Debug, thiserror::Error)]
#[error("unknown encoding; use a label such as utf-8, utf-16le, windows-1252, iso-8859-2 or shift_jis")]
pub struct UnknownEncoding;

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        // Spellings from Python, iconv and Windows that the WHATWG list lacks.
        let label = match label.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
            "latin1" => "latin1",
            "utf8sig" => "utf-8",
            "utf16" | "utf16le" => "utf-16le",
            "utf16be" => "utf-16be",
            "macroman" => "macintosh",
            "cp874" => "windows-874",
            "cp932" | "shiftjis" => "shift_jis",
            "cp936" => "gbk",
            "cp949" | "euckr" => "euc-kr",
            "cp950" => "big5",
            _ => label,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or(UnknownEncoding)
    }
}

/// Decodes a text file strictly, leaving its line ends alone.
///
/// A byte-order mark decides the encoding and is dropped. Without one the file is in `encoding`,
/// or else UTF-8.
pub fn decode(bytes: &[u8], encoding: Option<Encoding>) -> Result<Secret, Refusal> {
    Ok(as_text(&transcode(bytes, encoding)?)?.into())
}

/// Like [`decode`], but passes UTF-8 through unchecked, since a comment may hold anything.
pub(crate) fn transcode(bytes: &[u8], encoding: Option<Encoding>) -> Result<Zeroizing<Vec<u8>>, Refusal> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Refusal::of_file(Cause::FileTooLarge));
    }
    let assumed = encoding.map_or(UTF_8, |encoding| encoding.0);
    let (encoding, mark) = encoding_rs::Encoding::for_bom(bytes).unwrap_or((assumed, 0));
    let body = &bytes[mark..];
    let text = if encoding == UTF_8 { Zeroizing::new(body.to_vec()) } else { convert(body, encoding)? };
    match memchr::memchr(0, &text) {
        Some(at) => Err(Refusal::at(line_after(&text[..at]), Cause::Nul)),
        None => Ok(text),
    }
}

pub(crate) fn as_text(bytes: &[u8]) -> Result<&str, Refusal> {
    str::from_utf8(bytes)
        .map_err(|error| Refusal::at(line_after(&bytes[..error.valid_up_to()]), Cause::NotUtf8))
}

/// Turns CRLF and a lone CR into LF.
pub(crate) fn unify_line_ends(text: &mut Vec<u8>) {
    if memchr::memchr(b'\r', text).is_none() {
        return;
    }
    let mut after_cr = false;
    text.retain_mut(|byte| {
        let ends_pair = mem::replace(&mut after_cr, *byte == b'\r') && *byte == b'\n';
        if after_cr {
            *byte = b'\n';
        }
        !ends_pair
    });
}

fn convert(body: &[u8], encoding: &'static encoding_rs::Encoding) -> Result<Zeroizing<Vec<u8>>, Refusal> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(body.len());
    let mut text = Zeroizing::new(vec![0; room.ok_or(Refusal::of_file(Cause::FileTooLarge))?]);
    let (result, _, written) = decoder.decode_to_utf8_without_replacement(body, &mut text, true);
    text.truncate(written);
    match result {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(Refusal::at(line_after(&text), Cause::Malformed { encoding: encoding.name() })),
    }
}

/// The number of the line on which the text after `before` starts.
fn line_after(before: &[u8]) -> usize {
    let ends = memchr::memchr2_iter(b'\r', b'\n', before);
    1 + ends.filter(|&at| !before[at..].starts_with(b"\r\n")).count()
}
