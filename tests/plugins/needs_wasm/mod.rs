//! Guests that are built from source.

mod authoring;
mod exposure;
mod needs_tang;
mod needs_wsgidav;
mod sandbox;
