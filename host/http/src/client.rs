use std::collections::HashMap;
use std::io::Read;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{fs, iter};

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use reqwest::{Certificate, Method, blocking, redirect};
use url::{Host, Origin, Url};

use crate::address::{PublicOnly, require_public};
use crate::{Error, Request, Response, is_loopback, parse_url};

const MAX_ORIGINS: usize = 16;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// What may differ between clients.
#[derive(Clone, Debug)]
pub struct Policy {
    /// The longest that one request may take, from connecting to the reply's last byte.
    pub timeout: Duration,
    pub max_reply_bytes: usize,
    /// A PEM or DER file of certificates to trust besides the system's.
    pub extra_ca: Option<PathBuf>,
    /// Whether to refuse every host that leads to an address that is not [public](crate::is_public).
    pub public_only: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(90),
            max_reply_bytes: 64 << 20,
            extra_ca: None,
            public_only: false,
        }
    }
}

/// A blocking client. Making one costs nothing: threads and TLS start with the first request.
#[derive(Debug, Default)]
pub struct Client {
    policy: Policy,
    pools: Mutex<HashMap<Origin, blocking::Client>>,
}

impl Client {
    pub fn new(policy: Policy) -> Self {
        Self { policy, pools: Mutex::default() }
    }

    /// Sends the request once. Any status is an `Ok`, and a redirect comes back unfollowed.
    pub fn send(&self, request: &Request) -> Result<Response, Error> {
        let url = parse_url(&request.url)?;
        let method = Method::from_bytes(request.method.as_bytes())
            .map_err(|_| Error::InvalidRequest("its method is not valid"))?;
        let mut outgoing = self
            .pool(&url)?
            .request(method, url.clone())
            .headers(headers(request)?)
            .timeout(self.policy.timeout);
        if !request.body.expose().is_empty() {
            outgoing = outgoing.body(request.body.expose().to_vec());
        }
        self.read(&url, outgoing.send().map_err(|error| self.explain(&url, &error.without_url()))?)
    }

    fn read(&self, url: &Url, reply: blocking::Response) -> Result<Response, Error> {
        let limit = self.policy.max_reply_bytes;
        let too_large = || Error::TooLarge { origin: url.origin().ascii_serialization(), limit };
        let announced = usize::try_from(reply.content_length().unwrap_or(0)).unwrap_or(usize::MAX);
        if announced > limit {
            return Err(too_large());
        }
        let status = reply.status().as_u16();
        let headers = (reply.headers().iter())
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned()))
            .collect();
        let mut body = Vec::with_capacity(announced + 1);
        let result = reply.take(limit as u64 + 1).read_to_end(&mut body);
        let body = body.into();
        match result {
            Ok(length) if length > limit => Err(too_large()),
            Ok(_) => Ok(Response { status, headers, body }),
            Err(error) => Err(self.explain(url, error.get_ref().map_or(&error, |inner| inner))),
        }
    }

    fn pool(&self, url: &Url) -> Result<blocking::Client, Error> {
        let mut pools = self.pools.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pool) = pools.get(&url.origin()) {
            return Ok(pool.clone());
        }
        let pool = self.new_pool(url)?;
        // Each has a thread, and a plugin with a wildcard grant can name origins without end.
        if pools.len() >= MAX_ORIGINS {
            pools.clear();
        }
        pools.insert(url.origin(), pool.clone());
        Ok(pool)
    }

    fn new_pool(&self, url: &Url) -> Result<blocking::Client, Error> {
        let mut builder = blocking::Client::builder()
            .user_agent(concat!("lpm/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(self.policy.timeout);
        if is_loopback(url) {
            builder = builder.no_proxy();
        }
        if url.scheme() == "http" {
            // Reading the system's roots takes longer than a request to loopback.
            builder = builder.tls_certs_only([]);
        } else if let Some(path) = &self.policy.extra_ca {
            builder = builder.tls_certs_merge(certificates(path)?);
        }
        if self.policy.public_only {
            let host = url.host_str().unwrap_or_default();
            match url.host() {
                Some(Host::Ipv4(address)) => require_public(host, [address.into()])?,
                Some(Host::Ipv6(address)) => require_public(host, [address.into()])?,
                _ if is_loopback(url) => require_public(host, [Ipv4Addr::LOCALHOST.into()])?,
                _ => builder = builder.dns_resolver(Arc::new(PublicOnly { host: host.into() })),
            }
        }
        builder.build().map_err(|error| Error::Connect {
            origin: url.origin().ascii_serialization(),
            reason: root_cause(&error),
        })
    }

    fn explain(&self, url: &Url, error: &Cause) -> Error {
        if let Some(refusal) = causes(error).find_map(|cause| cause.downcast_ref::<Error>()) {
            return refusal.clone();
        }
        let (origin, reason) = (url.origin().ascii_serialization(), root_cause(error));
        match error.downcast_ref::<reqwest::Error>() {
            Some(error) if error.is_connect() => Error::Connect { origin, reason },
            Some(error) if error.is_timeout() => {
                Error::TimedOut { origin, seconds: self.policy.timeout.as_secs() }
            }
            _ => Error::Interrupted { origin, reason },
        }
    }
}

type Cause = dyn std::error::Error + 'static;

fn causes(error: &Cause) -> impl Iterator<Item = &Cause> {
    iter::successors(Some(error), |error| (*error).source())
}

fn root_cause(error: &Cause) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

fn headers(request: &Request) -> Result<HeaderMap, Error> {
    let mut headers = HeaderMap::new();
    for (name, value) in &request.headers {
        let name =
            HeaderName::try_from(name).map_err(|_| Error::InvalidRequest("a header's name is not valid"))?;
        let mut value = HeaderValue::from_str(value.expose())
            .map_err(|_| Error::InvalidRequest("a token or other header holds a control character"))?;
        value.set_sensitive(true);
        headers.try_append(name, value).map_err(|_| Error::InvalidRequest("it has too many headers"))?;
    }
    Ok(headers)
}

fn certificates(path: &Path) -> Result<Vec<Certificate>, Error> {
    const DER_SEQUENCE: u8 = 0x30;
    let unusable = |reason: String| Error::Certificate { path: path.into(), reason };
    let bytes = fs::read(path).map_err(|error| unusable(error.to_string()))?;
    let found = match bytes.first() {
        Some(&DER_SEQUENCE) => Certificate::from_der(&bytes).map(|certificate| vec![certificate]),
        _ => Certificate::from_pem_bundle(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)),
    };
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| unusable("it holds no certificate".into()))
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    /// Answers one request with `reply`, then holds the connection open if `linger`.
    fn answer(policy: Policy, reply: &'static str, linger: bool) -> Result<Response, Error> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/path?token=hunter2", listener.local_addr().unwrap());
        thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            stream.write_all(reply.as_bytes()).unwrap();
            if linger {
                drop(stream.read(&mut [0]));
            }
        });
        let result = Client::new(policy).send(&Request::new("GET", url));
        assert!(!format!("{result:?}").contains("hunter2"));
        result
    }

    #[test]
    fn a_redirect_comes_back_unfollowed() {
        let reply = "HTTP/1.1 307 Moved\r\nLocation: /other\r\nContent-Length: 0\r\n\r\n";
        let response = answer(Policy::default(), reply, false).unwrap();
        assert_eq!((response.status, response.header("location")), (307, Some("/other")));
    }

    #[test]
    fn a_reply_is_bounded_whether_or_not_it_announces_its_length() {
        for reply in ["HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n12345", "HTTP/1.1 200 OK\r\n\r\n12345"] {
            let within =
                |max_reply_bytes| answer(Policy { max_reply_bytes, ..Policy::default() }, reply, false);
            assert_eq!(within(5).unwrap().body.expose(), b"12345");
            assert!(matches!(within(4), Err(Error::TooLarge { limit: 4, .. })));
        }
    }

    #[test]
    fn silence_times_out_and_a_cut_is_an_error() {
        for reply in ["", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n123"] {
            let hasty = Policy { timeout: Duration::from_millis(300), ..Policy::default() };
            assert!(matches!(answer(hasty, reply, true), Err(Error::TimedOut { .. })));
            assert!(matches!(answer(Policy::default(), reply, false), Err(Error::Interrupted { .. })));
        }
    }

    #[test]
    fn a_private_ca_is_trusted_only_once_it_is_named() {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = rustls::pki_types::PrivateKeyDer::try_from(made.signing_key.serialize_der()).unwrap();
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let config =
            rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config.unwrap().with_no_client_auth();
        let config = Arc::new(config.with_single_cert(vec![made.cert.der().clone()], key).unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let request = Request::new("GET", format!("https://{}", listener.local_addr().unwrap()));
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let mut stream =
                    rustls::StreamOwned::new(rustls::ServerConnection::new(config.clone()).unwrap(), socket);
                BufReader::new(&mut stream).lines().map_while(Result::ok).find(String::is_empty);
                drop(stream.write_all(b"HTTP/1.1 204 -\r\n\r\n"));
            }
        });
        let trusting = |content: &[u8]| {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, content).unwrap();
            Client::new(Policy { extra_ca: Some(file.path().into()), ..Policy::default() }).send(&request)
        };
        assert!(matches!(Client::default().send(&request), Err(Error::Connect { .. })));
        assert_eq!(trusting(made.cert.pem().replace('\n', "\r\n").as_bytes()).unwrap().status, 204);
        assert_eq!(trusting(made.cert.der()).unwrap().status, 204);
        assert!(matches!(trusting(b"nothing"), Err(Error::Certificate { .. })));
    }

    #[test]
    fn a_public_only_client_refuses_loopback() {
        let result = answer(Policy { public_only: true, ..Policy::default() }, "", false);
        assert!(matches!(result, Err(Error::NotPublic { .. })));
    }
}
