//! Requests that the host sends for a plugin.

use std::fmt::Write;
use std::sync::mpsc;
use std::{panic, thread};

use serde::de::DeserializeOwned;

use crate::{Error, Host, Result, Secret, SecretBytes};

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
    /// Whether sending it twice does no harm. Only then does the host try again after a server
    /// error or a lost connection. A request that was throttled is always tried again.
    pub repeatable: bool,
}

impl Request {
    /// A request with no headers or body. A `GET` or `HEAD` starts out repeatable.
    pub fn new(method: &str, url: impl Into<String>) -> Self {
        Self {
            method: method.into(),
            url: url.into(),
            headers: Vec::new(),
            body: SecretBytes::default(),
            repeatable: matches!(method, "GET" | "HEAD"),
        }
    }

    /// Adds a parameter to the URL's query.
    #[must_use]
    pub fn query(mut self, name: &str, value: &str) -> Self {
        let separator = if self.url.contains('?') { '&' } else { '?' };
        self.url = format!("{}{separator}{}={}", self.url, encode(name), encode(value));
        self
    }

    /// Adds a header.
    #[must_use]
    pub fn header(mut self, name: &str, value: impl Into<Secret>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Adds `Authorization: Bearer TOKEN`.
    #[must_use]
    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", ["Bearer ", token].concat())
    }

    /// Sets the body.
    #[must_use]
    pub fn body(self, body: impl Into<SecretBytes>) -> Self {
        Self { body: body.into(), ..self }
    }

    /// Sets a JSON body and its content type.
    #[must_use]
    pub fn json(self, document: &serde_json::Value) -> Self {
        self.header("content-type", "application/json").body(document.to_string().into_bytes())
    }

    /// Marks the request as harmless to send twice.
    #[must_use]
    pub fn repeatable(self) -> Self {
        Self { repeatable: true, ..self }
    }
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

impl Response {
    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The first header of that name.
    pub fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|(found, _)| found.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    /// The response if it is a success, and otherwise its [`error`](Self::error).
    pub fn success(self) -> Result<Self> {
        if self.is_success() { Ok(self) } else { Err(self.error()) }
    }

    /// What the status means, for a response that is no success. It quotes nothing of the body.
    pub fn error(&self) -> Error {
        let say = |what: &str| format!("{what} (HTTP {})", self.status);
        match self.status {
            300..=399 => Error::Failed(say("the server answered with a redirect, which is never followed")),
            401 => Error::Unauthorized(say("the credential was refused")),
            403 => Error::Unauthorized(say("the credential is wrong or lacks the right to do this")),
            404 => Error::NotFound(say("the server knows no such thing, or hides it from this credential")),
            429 => Error::Unavailable(say("the server's rate limit was reached")),
            500.. => Error::Unavailable(say("the server failed")),
            _ => Error::Failed(say("the server refused the request")),
        }
    }

    /// Reads the body as JSON. The error gives a position only, as serde's own may quote a value.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(self.body.expose()).map_err(|error| {
            let (line, column) = (error.line(), error.column());
            Error::Failed(format!(
                "the reply is not the JSON that was expected (line {line}, column {column})"
            ))
        })
    }
}

/// Escapes text for one segment of a URL's path, or one value in its query.
pub fn encode(text: &str) -> String {
    text.bytes().fold(String::new(), |mut encoded, byte| {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            encoded.push(byte.into());
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
        encoded
    })
}

/// The host's HTTP as an owned handle, which is what a vendor's SDK wants for a transport.
///
/// It needs a thread, so it is for built-in plugins only.
#[derive(Clone, Debug)]
pub struct Relay(mpsc::Sender<Errand>);

enum Errand {
    Send(Request, mpsc::Sender<Result<Response>>),
    Progress(u32, u32),
}

impl Relay {
    /// Runs `work` on a thread of its own, while this one serves it until the last handle is dropped.
    pub fn run<T: Send>(host: &dyn Host, work: impl FnOnce(Self) -> T + Send) -> T {
        let (sender, errands) = mpsc::channel();
        thread::scope(|scope| {
            let worker = scope.spawn(|| work(Self(sender)));
            for errand in errands {
                match errand {
                    Errand::Send(request, reply) => drop(reply.send(host.http(request))),
                    Errand::Progress(done, total) => host.progress(done, total),
                }
            }
            worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
        })
    }

    /// As [`Host::http`].
    pub fn http(&self, request: Request) -> Result<Response> {
        let (reply, answer) = mpsc::channel();
        drop(self.0.send(Errand::Send(request, reply)));
        answer.recv().unwrap_or_else(|_| Err(Error::Failed("the host stopped answering".into())))
    }

    /// As [`Host::progress`].
    pub fn progress(&self, done: u32, total: u32) {
        drop(self.0.send(Errand::Progress(done, total)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_leave_its_place_in_a_url() {
        let request = Request::new("GET", format!("https://h/{}", encode("a/b?é"))).query("q", "1&x=2");
        assert_eq!(request.query("r", "#").url, "https://h/a%2Fb%3F%C3%A9?q=1%26x%3D2&r=%23");
    }

    #[test]
    fn a_malformed_reply_is_not_quoted() {
        let response = Response { status: 200, headers: Vec::new(), body: br#""hunter2""#.to_vec().into() };
        assert!(!response.json::<u8>().unwrap_err().to_string().contains("hunter2"));
    }
}
