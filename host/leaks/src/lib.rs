//! Keeping secret values from where they should not be.
//!
//! [`redact`] masks them in a stream, and [`child`] runs a program behind such a mask. [`scan`]
//! finds them in files, and [`git`] in what is about to be committed. A [`Scratch`] folder holds
//! them for a program that must have a file.

pub mod child;
mod error;
pub mod git;
mod patterns;
pub mod redact;
pub mod scan;
mod scratch;

pub use error::{Error, Result};
pub use scratch::Scratch;
