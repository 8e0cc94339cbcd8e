use std::net::{IpAddr, SocketAddr};

use axum::extract::{ConnectInfo, FromRequestParts};
use axum::http::HeaderMap;
use axum::http::request::Parts;
use ipnet::IpNet;

use crate::app::App;
use crate::error::{ApiError, Result};

/// The client's address, as far as it can be believed.
#[derive(Clone, Copy, Debug)]
pub struct Peer(pub IpAddr);

impl FromRequestParts<App> for Peer {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let socket = parts
            .extensions
            .get::<ConnectInfo<SocketAddr>>()
            .ok_or_else(|| ApiError::internal("the peer is unknown"))?;
        Ok(Self(client(socket.ip(), &parts.headers, &app.options.trusted_proxy)))
    }
}

/// Walks `X-Forwarded-For` from the right for as long as the hop that reported it is trusted.
/// Whatever is further left, the client wrote itself.
fn client(socket: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
    let mut address = socket.to_canonical();
    while proxies.iter().any(|proxy| proxy.contains(&address)) {
        match hops.next().and_then(|hop| str::from_utf8(hop).ok()?.trim().parse::<IpAddr>().ok()) {
            Some(earlier) => address = earlier.to_canonical(),
            None => break,
        }
    }
    address
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_trusted_proxy_is_believed_and_only_for_its_own_hop() {
        let mut headers = HeaderMap::new();
        headers.insert("x-forwarded-for", "192.0.2.1, 192.0.2.2".parse().unwrap());
        let seen = |proxies: &[IpNet]| client([127, 0, 0, 1].into(), &headers, proxies).to_string();
        assert_eq!(seen(&[]), "127.0.0.1");
        assert_eq!(seen(&["127.0.0.0/8".parse().unwrap()]), "192.0.2.2");
    }
}
