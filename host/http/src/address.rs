use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use crate::Error;

/// Parses a URL that a credential may be sent to: HTTPS, or plain HTTP to loopback.
pub fn parse_url(text: &str) -> Result<Url, Error> {
    let url = Url::parse(text).map_err(|error| match error {
        url::ParseError::RelativeUrlWithoutBase => Error::InvalidUrl(NEEDS_SCHEME.into()),
        other => Error::InvalidUrl(other.to_string()),
    })?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::InvalidUrl("it must not hold a user name or password".into()));
    }
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) => Ok(url),
        "http" => Err(Error::PlainHttp(url.origin().ascii_serialization())),
        _ => Err(Error::InvalidUrl(NEEDS_SCHEME.into())),
    }
}

const NEEDS_SCHEME: &str = "it must start with https://";

/// Whether the URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether an address is on the public internet, and not this machine, its network or its cloud's
/// metadata service.
pub fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let special = matches!(
        address.octets(),
        // "This network", carrier-grade NAT, protocol assignments, benchmarks, multicast and above.
        [0, ..] | [100, 64..128, ..] | [192, 0, 0, _] | [198, 18 | 19, ..] | [224..=255, ..]
    );
    !(special
        || address.is_private()
        || address.is_loopback()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // Mapped, NAT64 and 6to4 addresses lead to the IPv4 address that they hold.
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => {
            is_public_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
        }
        [0x2001, ..0x200 | 0xdb8, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

/// Refuses a host of which any address is not public.
pub(crate) fn require_public(host: &str, addresses: impl IntoIterator<Item = IpAddr>) -> Result<(), Error> {
    match addresses.into_iter().find(|address| !is_public(*address)) {
        Some(address) => Err(Error::NotPublic { host: host.into(), address }),
        None => Ok(()),
    }
}

/// Checks the very addresses that are then connected to, so a second answer cannot differ.
pub(crate) struct PublicOnly {
    /// Any other name that the client resolves is the user's own proxy.
    pub host: String,
}

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        let guarded = name.as_str() == self.host;
        Box::pin(async move {
            let found: Vec<SocketAddr> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            if guarded {
                require_public(name.as_str(), found.iter().map(SocketAddr::ip))?;
            }
            Ok(Box::new(found.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_alone() {
        for url in ["https://a.example", "http://localhost:1", "http://127.9.9.9/x", "http://[::1]:8"] {
            assert!(parse_url(url).is_ok(), "{url}");
        }
        for url in ["http://a.example", "http://localhost.a.example", "http://10.0.0.1"] {
            assert!(matches!(parse_url(url), Err(Error::PlainHttp(_))), "{url}");
        }
        for url in ["a.example", "file:///etc/passwd", "https://me:hunter2@a.example", "https://"] {
            let Err(Error::InvalidUrl(reason)) = parse_url(url) else { panic!("{url}") };
            assert!(!reason.contains("hunter2"));
        }
    }

    #[test]
    fn only_global_addresses_are_public() {
        let public = "1.1.1.1 100.128.0.1 172.32.0.1 2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808";
        let others = "0.0.0.0 10.1.2.3 100.100.100.200 127.0.0.1 169.254.169.254 172.16.0.1 192.0.0.192 \
                      192.168.1.1 198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00:ec2::254 ff02::1 \
                      ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a9fe:a9fe 2002:c0a8:101:: 2001::1 2001:db8::1";
        for (addresses, expected) in [(public, true), (others, false)] {
            for address in addresses.split_whitespace() {
                assert_eq!(is_public(address.parse().unwrap()), expected, "{address}");
            }
        }
    }

    #[test]
    fn one_private_answer_among_public_ones_refuses_the_name() {
        let answers = ["1.1.1.1", "10.0.0.7"].map(|address| address.parse().unwrap());
        assert_eq!(require_public("a.example", [answers[0]]), Ok(()));
        let refusal = require_public("a.example", answers).unwrap_err();
        assert_eq!(refusal.to_string(), "a.example leads to 10.0.0.7, which is not a public address");
    }
}
