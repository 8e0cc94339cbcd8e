use crate::MAX_NAME_BYTES;

/// Whether `name` can be stored: ASCII letters, digits and `_`, with `.` and `-` after the first.
pub fn is_valid_name(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name_len(name.as_bytes()) == name.len()
}

/// Whether a shell accepts `name`: ASCII letters, digits and `_`, with no digit first.
pub fn is_portable_name(name: &str) -> bool {
    !name.is_empty() && portable_name_len(name.as_bytes()) == name.len()
}

/// The length of the name that `text` starts with.
pub(crate) fn name_len(text: &[u8]) -> usize {
    match text.first() {
        Some(b'.' | b'-') => 0,
        _ => text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(byte)).count(),
    }
}

/// The length of the portable name that `text` starts with.
pub(crate) fn portable_name_len(text: &[u8]) -> usize {
    match text.first() {
        Some(b'0'..=b'9') => 0,
        _ => text.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count(),
    }
}
