use std::net::IpAddr;
use std::path::PathBuf;

/// Why no response came. None of these quotes a path, query, header or body.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the URL is not valid: {0}")]
    InvalidUrl(String),
    #[error("{0} is plain HTTP, which is allowed only to this machine; use https")]
    PlainHttp(String),
    #[error("the request cannot be sent: {0}")]
    InvalidRequest(&'static str),
    #[error("cannot use {} as a CA certificate: {reason}", path.display())]
    Certificate { path: PathBuf, reason: String },
    #[error("{host} leads to {address}, which is not a public address")]
    NotPublic { host: String, address: IpAddr },
    /// Nothing was sent.
    #[error("cannot connect to {origin}: {reason}")]
    Connect { origin: String, reason: String },
    /// The server may have acted on the request.
    #[error("{origin} did not answer within {seconds} s")]
    TimedOut { origin: String, seconds: u64 },
    /// The server may have acted on the request.
    #[error("the connection to {origin} was lost: {reason}")]
    Interrupted { origin: String, reason: String },
    #[error("the reply from {origin} is larger than {limit} bytes")]
    TooLarge { origin: String, limit: usize },
}
