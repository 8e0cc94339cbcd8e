//! `lpm platform`, against moto and against stand-ins that reproduce each vendor's traps.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod commands;
mod contract;
mod needs_conformance;
mod peers;
mod rig;
mod traps;
