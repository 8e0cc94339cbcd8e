//! The one gate that every plugin's request passes.

use lpm_http::{Client, Policy, Request, Response, Url};
use lpm_plugin_api::{Error, Result};

/// These would let a request mean another host than its URL names, or smuggle in a second one.
const HOSTS_OWN_HEADERS: [&str; 5] = ["host", "connection", "content-length", "transfer-encoding", "upgrade"];

/// Where a plugin may send requests.
#[derive(Clone, Debug)]
pub(crate) enum Reach {
    /// For our own code, which takes its endpoint from the user.
    Anywhere,
    Only {
        /// What the user typed, which may well be on their own network.
        endpoints: Vec<Url>,
        /// `NAME`, `NAME:PORT` or `*.NAME`, reached over HTTPS and at public addresses only.
        hosts: Vec<String>,
    },
}

#[derive(Debug)]
pub(crate) struct Gate {
    plugin: String,
    reach: Reach,
    any_address: Client,
    public_only: Client,
}

/// A request that passed the gate, which is the only kind that can be sent.
#[derive(Debug)]
pub(crate) struct Permitted<'a> {
    pub request: Request,
    client: &'a Client,
}

impl Gate {
    pub fn new(plugin: &str, reach: Reach, policy: Policy) -> Self {
        let public_only = Client::new(Policy { public_only: true, ..policy.clone() });
        Self { plugin: plugin.to_owned(), reach, any_address: Client::new(policy), public_only }
    }

    pub fn permit(&self, request: Request) -> Result<Permitted<'_>> {
        let url = lpm_http::parse_url(&request.url).map_err(|error| self.explain(error))?;
        let Reach::Only { endpoints, hosts } = &self.reach else {
            return Ok(Permitted { request, client: &self.any_address });
        };
        let client = if endpoints.iter().any(|endpoint| endpoint.origin() == url.origin()) {
            &self.any_address
        } else if hosts.iter().any(|pattern| covers(pattern, &url)) {
            &self.public_only
        } else {
            return Err(Error::Denied(format!(
                "plugin \"{}\" may not reach {}; to grant that, give it as the plugin's endpoint (--url), \
                 or add a public host to `hosts` in plugin.toml and run `lpm plugin install` again",
                self.plugin,
                url.origin().ascii_serialization(),
            )));
        };
        let is_set = |own: &&str| request.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(own));
        let tunnel = request.method.eq_ignore_ascii_case("CONNECT").then_some("CONNECT");
        match tunnel.or_else(|| HOSTS_OWN_HEADERS.into_iter().find(is_set)) {
            Some(what) => {
                Err(Error::Denied(format!("plugin \"{}\" may not use `{what}` in a request", self.plugin)))
            }
            None => Ok(Permitted { request, client }),
        }
    }

    pub fn explain(&self, error: lpm_http::Error) -> Error {
        use lpm_http::Error::*;
        match error {
            NotPublic { .. } => Error::Denied(format!(
                "plugin \"{}\" was stopped: {error}; to grant that, give it as the plugin's endpoint (--url)",
                self.plugin
            )),
            InvalidUrl(_) | PlainHttp(_) | Certificate { .. } => Error::InvalidSetting(error.to_string()),
            Connect { .. } | TimedOut { .. } | Interrupted { .. } => Error::Unavailable(error.to_string()),
            InvalidRequest(_) | TooLarge { .. } => Error::Failed(error.to_string()),
        }
    }
}

impl Permitted<'_> {
    pub fn send(&self) -> Result<Response, lpm_http::Error> {
        self.client.send(&self.request)
    }
}

/// Whether a granted host takes in the URL.
pub(crate) fn covers(pattern: &str, url: &Url) -> bool {
    let (name, port) = pattern.split_once(':').unwrap_or((pattern, "443"));
    let matches =
        |domain: &str| name.strip_prefix('*').map_or(domain == name, |suffix| domain.ends_with(suffix));
    url.scheme() == "https"
        && url.port_or_known_default() == port.parse().ok()
        && url.domain().is_some_and(matches)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gate() -> Gate {
        let hosts = ["api.acme.example", "*.cdn.example", "b.example:8443"].map(String::from).into();
        let endpoints = vec!["http://127.0.0.1:7001/base".parse().unwrap()];
        Gate::new("acme", Reach::Only { endpoints, hosts }, Policy::default())
    }

    #[test]
    fn a_granted_name_must_be_public_and_the_users_endpoint_need_not() {
        let gate = gate();
        let must_be_public =
            |url| std::ptr::eq(gate.permit(Request::new("GET", url)).unwrap().client, &gate.public_only);
        for url in ["https://API.acme.example/x", "https://a.b.cdn.example", "https://b.example:8443"] {
            assert!(must_be_public(url), "{url}");
        }
        assert!(!must_be_public("http://127.0.0.1:7001/other"));
    }

    #[test]
    fn nothing_else_passes() {
        for url in [
            "https://acme.example",
            "https://api.acme.example.other.example",
            "https://api.acme.example@other.example",
            "https://other.example/api.acme.example",
            "https://api.acme.example:444",
            "http://api.acme.example",
            "https://evilcdn.example",
            "https://b.example",
            "http://127.0.0.1:7002",
            "http://localhost:7001",
        ] {
            assert!(gate().permit(Request::new("GET", url)).is_err(), "{url}");
        }
        let granted = |method| Request::new(method, "https://api.acme.example");
        assert!(matches!(
            gate().permit(granted("GET").header("Host", "other.example")),
            Err(Error::Denied(_))
        ));
        assert!(matches!(gate().permit(granted("CONNECT")), Err(Error::Denied(_))));
    }
}
