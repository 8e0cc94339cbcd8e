//! Lines and blanks, in bytes because a comment need not be UTF-8.

pub fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

/// No-break and zero-width spaces, which come along when text is copied from a page or a chat.
pub fn is_invisible(character: char) -> bool {
    matches!(character, '\u{a0}' | '\u{200b}'..='\u{200f}' | '\u{202f}' | '\u{2060}' | '\u{feff}')
}

pub fn trim_start(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| is_blank(byte)).count()..]
}

pub fn trim_end(text: &[u8]) -> &[u8] {
    &text[..text.len() - text.iter().rev().take_while(|&&byte| is_blank(byte)).count()]
}

/// The first line of `text`, without its line feed.
pub fn first_line(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(b'\n', text).unwrap_or(text.len())]
}

/// What follows the first line of `text`.
pub fn later_lines(text: &[u8]) -> &[u8] {
    memchr::memchr(b'\n', text).map_or(&[], |end| &text[end + 1..])
}

pub fn count_line_feeds(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count()
}

/// Whether the first line of `text` holds only blanks and perhaps a comment.
pub fn is_spent(text: &[u8]) -> bool {
    matches!(trim_start(text).first(), None | Some(b'\n' | b'#'))
}
