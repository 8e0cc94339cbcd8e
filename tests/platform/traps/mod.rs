//! What each platform does that a plain client would get wrong.

mod coolify;
mod fly;
mod generic;
mod github;
mod needs_moto;
mod railway;
mod vercel;
