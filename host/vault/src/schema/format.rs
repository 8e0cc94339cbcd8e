use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

/// The value of a rule's `format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Url,
    Port,
    Email,
    Boolean,
    Integer,
    Hostname,
    Ip,
}

impl Format {
    pub fn accepts(self, value: &str) -> bool {
        match self {
            Self::Url => is_url(value),
            Self::Port => value.parse::<u16>().is_ok_and(|port| port != 0),
            Self::Email => value.split_once('@').is_some_and(|(user, domain)| {
                !user.is_empty() && domain.contains('.') && !domain.contains('@')
            }),
            Self::Boolean => {
                ["true", "false", "1", "0", "yes", "no"].iter().any(|word| word.eq_ignore_ascii_case(value))
            }
            Self::Integer => value.parse::<i64>().is_ok(),
            Self::Hostname => value.len() <= 253 && value.split('.').all(is_label),
            Self::Ip => value.parse::<IpAddr>().is_ok(),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Looser than a URL parser on purpose: connection strings list several hosts and leave
/// passwords unescaped.
fn is_url(value: &str) -> bool {
    let Some((scheme, rest)) = value.split_once("://") else { return false };
    let after_user =
        rest.rsplit_once('@').filter(|(user, _)| !user.contains('/')).map_or(rest, |(_, host)| host);
    scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.:".contains(&byte))
        && after_user.starts_with(|first: char| !"/:?#".contains(first))
}

fn is_label(label: &str) -> bool {
    (1..=63).contains(&label.len())
        && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        && !label.starts_with('-')
        && !label.ends_with('-')
}

#[cfg(test)]
mod tests {
    use super::Format::{self, *};

    #[test]
    fn each_format_has_its_edges() {
        let long_label = "a".repeat(64);
        let cases: [(Format, &[&str], &[&str]); 7] = [
            (
                Url,
                &[
                    "https://a",
                    "postgres://u:p@h:5432/d",
                    "mongodb+srv://a:1,b:2/x",
                    "http://[::1]:80",
                    "jdbc:mysql://h/d",
                ],
                &["a.test", "://a", "1a://b", "http://", "http://u@:80", "file:///x"],
            ),
            (Port, &["1", "65535"], &["0", "65536", "80 ", "http"]),
            (Email, &["a@b.test"], &["a@b", "@b.test", "a@@b.test", "a"]),
            (Boolean, &["TRUE", "no", "0"], &["on", "2"]),
            (Integer, &["-9223372036854775808", "7"], &["9223372036854775808", "1.0"]),
            (Hostname, &["a", "a-b.test"], &["-a", "a-", "a..b", "a_b", &long_label]),
            (Ip, &["127.0.0.1", "::1"], &["256.0.0.1", "a.test"]),
        ];
        for (format, good, bad) in cases {
            good.iter().for_each(|value| assert!(format.accepts(value), "{format} refused {value}"));
            bad.iter().for_each(|value| assert!(!format.accepts(value), "{format} accepted {value}"));
        }
    }
}
