//! Requests that the host sends for a plugin.

use crate::{Secret, SecretBytes};

/// An HTTP request.
#[derive(Clone, Debug)]
pub struct Request {
    /// The method, in upper case.
    pub method: String,
    /// The absolute URL.
    pub url: String,
    /// Header names and values.
    pub headers: Vec<(String, Secret)>,
    /// The body, which may be empty.
    pub body: SecretBytes,
}

/// An HTTP response, read to its end.
#[derive(Clone, Debug)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// Header names, in lower case, and values.
    pub headers: Vec<(String, String)>,
    /// The body.
    pub body: SecretBytes,
}
