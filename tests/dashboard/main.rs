//! The dashboard and pairing, through the real server and the real client.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod guards;
mod needs_browser;
mod pairing;
mod tab;
#[allow(dead_code, reason = "the sync tests use the rest")]
#[path = "../sync/world.rs"]
mod world;
