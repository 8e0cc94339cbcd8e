//! Which pages may call the gateway, and by which names.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use regex::Regex;
use serde::{Deserialize, Serialize};
use url::{Host, Url};

use crate::{Error, Result};

/// The web app that Local Keys was made for.
const PUBLIC_SITE: &str = "lenserfight.com";

/// A web origin, spelled as a browser sends it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Origin(String);

/// Who can connect to the address that the gateway is bound to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Loopback,
    Network,
}

#[derive(Debug)]
pub struct AllowList {
    reach: Reach,
    origins: Vec<Origin>,
    patterns: Vec<Regex>,
    hosts: Vec<Host>,
}

impl FromStr for Origin {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let url = Url::parse(text).map_err(|_| Error::InvalidOrigin)?;
        let origin = url.origin().ascii_serialization();
        let is_plain =
            |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        let is_bare = url.as_str().strip_suffix('/') == Some(&origin) && url.domain().is_none_or(is_plain);
        if is_bare && matches!(url.scheme(), "http" | "https") {
            Ok(Self(origin))
        } else {
            Err(Error::InvalidOrigin)
        }
    }
}

impl Origin {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Reach {
    pub fn of(address: IpAddr) -> Self {
        if address.to_canonical().is_loopback() { Self::Loopback } else { Self::Network }
    }
}

impl AllowList {
    /// Each extra origin is an exact origin, or else a regular expression that must match all of one.
    pub fn new(reach: Reach, extra_origins: &[String], extra_hosts: &[String]) -> Result<Self> {
        let host = |name: &String| Host::parse(name).map_err(|_| Error::InvalidHost(name.clone()));
        let hosts = extra_hosts.iter().map(host).collect::<Result<_>>()?;
        let mut list = Self { reach, origins: Vec::new(), patterns: Vec::new(), hosts };
        for extra in extra_origins {
            // As a pattern, the dots of `https://app.example.com` would let in other sites.
            match extra.parse() {
                Ok(origin) if !extra.contains('\\') => list.origins.push(origin),
                _ => list
                    .patterns
                    .push(anchored(extra).ok_or_else(|| Error::InvalidOriginPattern(extra.clone()))?),
            }
        }
        Ok(list)
    }

    pub fn allows(&self, origin: &Origin) -> bool {
        let Ok(url) = Url::parse(origin.as_str()) else { return false };
        let is_public_site = url.scheme() == "https"
            && url.port().is_none()
            && url.domain().is_some_and(|name| name == PUBLIC_SITE || is_one_label_under(name, PUBLIC_SITE));
        is_public_site
            || url
                .host()
                .is_some_and(|host| is_loopback(&host) || (self.reach == Reach::Network && is_lan(&host)))
            || self.origins.contains(origin)
            || self.patterns.iter().any(|pattern| pattern.is_match(origin.as_str()))
    }

    /// Whether the gateway answers as `own`, which is made from a request's `Host`.
    ///
    /// DNS rebinding needs a name that an outsider controls, so a bare address is always safe.
    pub(crate) fn answers_as(&self, own: &Origin) -> bool {
        let Ok(url) = Url::parse(own.as_str()) else { return false };
        url.host().is_some_and(|host| {
            let on_network = url.domain().is_none() || is_lan(&host);
            is_loopback(&host)
                || (self.reach == Reach::Network && on_network)
                || self.hosts.contains(&host.to_owned())
        })
    }
}

fn anchored(pattern: &str) -> Option<Regex> {
    // Checked alone first, or `a)|(b` would escape the anchors.
    Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$"))).ok()
}

fn is_loopback(host: &Host<&str>) -> bool {
    match *host {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.to_canonical().is_loopback(),
    }
}

/// Private ranges, Tailscale's range and mDNS names.
fn is_lan(host: &Host<&str>) -> bool {
    const TAILSCALE: ipnet::Ipv4Net = ipnet::Ipv4Net::new_assert(Ipv4Addr::new(100, 64, 0, 0), 10);
    match *host {
        Host::Domain(name) => is_one_label_under(name, "local"),
        Host::Ipv4(address) => address.is_private() || TAILSCALE.contains(&address),
        Host::Ipv6(_) => false,
    }
}

fn is_one_label_under(name: &str, parent: &str) -> bool {
    name.split_once('.').is_some_and(|(label, rest)| !label.is_empty() && rest == parent)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(reach: Reach, extras: &[&str], origin: &str) -> bool {
        let extras: Vec<_> = extras.iter().map(|&extra| extra.to_owned()).collect();
        let list = AllowList::new(reach, &extras, &[]).unwrap();
        origin.parse().is_ok_and(|origin| list.allows(&origin))
    }

    #[test]
    fn loopback_and_the_public_site_are_allowed_and_lookalikes_are_not() {
        let allowed = "http://localhost:3000 https://localhost http://127.0.0.1:5173 http://[::1]:8080 \
                       https://lenserfight.com https://app.lenserfight.com";
        let refused = "null file:///a http://lenserfight.com https://lenserfight.com:8443 https://a.b.lenserfight.com \
                       https://evillenserfight.com https://lenserfight.com.evil.test http://localhost.evil.test \
                       http://127.0.0.1.evil.test http://localhost@evil.test http://localhost/path";
        for reach in [Reach::Loopback, Reach::Network] {
            allowed.split(' ').for_each(|origin| assert!(allows(reach, &[], origin), "{origin}"));
            refused.split(' ').for_each(|origin| assert!(!allows(reach, &[], origin), "{origin}"));
        }
    }

    #[test]
    fn lan_origins_are_allowed_only_beyond_loopback() {
        for host in ["10.1.2.3", "172.31.0.1", "192.168.1.5:3000", "100.88.58.68:3000", "laptop.local"] {
            let origin = format!("http://{host}");
            assert!(
                allows(Reach::Network, &[], &origin) && !allows(Reach::Loopback, &[], &origin),
                "{origin}"
            );
        }
        for host in ["172.32.0.1", "100.128.0.1", "203.0.113.9", "a.b.local"] {
            assert!(!allows(Reach::Network, &[], &format!("http://{host}")), "{host}");
        }
    }

    #[test]
    fn extra_origins_match_whole() {
        let extras =
            ["https://app.corp.test/", r"https://pr-\d+\.corp\.test|https://qa\.test", r"^https://b\.test$"];
        for origin in
            ["https://app.corp.test", "https://pr-12.corp.test", "https://qa.test", "https://b.test"]
        {
            assert!(allows(Reach::Loopback, &extras, origin), "{origin}");
        }
        for origin in ["https://appxcorp.test", "https://pr-1.corp.test.evil.test", "https://qa.test:444"] {
            assert!(!allows(Reach::Loopback, &extras, origin), "{origin}");
        }
        assert!(!allows(Reach::Loopback, &[".*"], "null"));
        assert!(AllowList::new(Reach::Loopback, &["a)|(b".to_owned()], &[]).is_err());
    }

    #[test]
    fn only_expected_names_are_answered() {
        let answers = |reach, host: &str| {
            let list = AllowList::new(reach, &[], &["Box.Tailnet.test".to_owned()]).unwrap();
            list.answers_as(&format!("http://{host}:38080").parse().unwrap())
        };
        for (host, on_loopback, on_network) in [
            ("localhost", true, true),
            ("[::1]", true, true),
            ("box.tailnet.test", true, true),
            ("192.168.1.5", false, true),
            ("laptop.local", false, true),
            ("rebind.evil.test", false, false),
        ] {
            assert_eq!(
                (answers(Reach::Loopback, host), answers(Reach::Network, host)),
                (on_loopback, on_network)
            );
        }
    }

    #[test]
    fn every_spelling_of_a_wide_bind_is_recognised() {
        for (address, reach) in
            [("0.0.0.0", Reach::Network), ("::", Reach::Network), ("::ffff:127.0.0.1", Reach::Loopback)]
        {
            assert_eq!(Reach::of(address.parse().unwrap()), reach);
        }
    }
}
