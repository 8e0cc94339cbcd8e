//! `lpm keys` and `lpm gateway`, end to end.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod access;
mod browser;
mod compatibility;
mod daemon;
mod harness;
mod keys;
mod passphrase;
mod routes;
mod tampering;
