//! Reads `.env` files and flat JSON objects, and writes variables for other programs to read.
//!
//! There is no standard for `.env`, so [`import`] follows the majority of parsers, departs from it
//! where it would destroy what the author plainly meant, and warns wherever parsers differ.
//! `docs/dotenv.md` lists the rules. Nothing here touches a file or the process environment, and
//! no message quotes a value.

#![warn(missing_docs)]

mod buffer;
mod encoding;
mod import;
mod name;
mod refusal;
mod render;
mod warnings;

pub use encoding::{Encoding, UnknownEncoding, decode};
pub use import::{ImportOptions, Imported, import};
pub use name::{is_portable_name, is_valid_name};
pub use refusal::{Cause, Refusal, WayOut};
pub use render::{Format, Obstacle, Rendered, Unprintable, github_masks, render};
pub use warnings::{Warning, Warnings};

/// The longest value.
pub const MAX_VALUE_BYTES: usize = 1 << 20;
/// The longest name.
pub const MAX_NAME_BYTES: usize = 256;
/// The largest file, and the most that its values may add up to once references are expanded.
pub const MAX_FILE_BYTES: usize = 32 << 20;
/// The most variables in one file.
pub const MAX_VALUES: usize = 100_000;
