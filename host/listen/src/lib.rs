//! Serving an axum router over HTTP or TLS until the process is told to stop.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use axum::Router;
use axum_server::Handle;
use axum_server::tls_rustls::{RustlsAcceptor, RustlsConfig};
use tokio::task::JoinHandle;

/// How long a connection may take to send a request's head.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);
/// How long requests in flight get to finish after a signal.
const GRACE: Duration = Duration::from_secs(5);

/// PEM files.
#[derive(Clone, Debug)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on {address}: {cause}")]
    Bind { address: SocketAddr, cause: io::Error },
    #[error("cannot use the certificate {} with the key {}: {cause}", files.certificate.display(), files.key.display())]
    Tls { files: Tls, cause: io::Error },
    #[error("the server failed: {0}")]
    Serve(#[from] io::Error),
}

/// A bound socket. Connections queue up until it is served.
#[derive(Debug)]
pub struct Listener {
    socket: TcpListener,
    tls: Option<RustlsConfig>,
    url: String,
    /// Ends at the first SIGINT or SIGTERM.
    signalled: JoinHandle<()>,
}

impl Listener {
    /// Signals are caught from here on, so it is safe to announce the address at once.
    pub async fn bind(address: SocketAddr, tls: Option<Tls>) -> Result<Self, Error> {
        let tls = match tls {
            Some(files) => {
                let config = RustlsConfig::from_pem_file(&files.certificate, &files.key).await;
                Some(config.map_err(|cause| Error::Tls { files, cause })?)
            }
            None => None,
        };
        let socket = TcpListener::bind(address).map_err(|cause| Error::Bind { address, cause })?;
        let url = format!("{}://{}", if tls.is_some() { "https" } else { "http" }, socket.local_addr()?);
        Ok(Self { socket, tls, url, signalled: tokio::spawn(stop_signal()?) })
    }

    /// The scheme, the address and the port that was really bound.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Returns after SIGINT or SIGTERM, once the requests in flight are answered.
    pub async fn serve(self, router: Router) -> Result<(), Error> {
        let handle = Handle::new();
        let mut server =
            axum_server::from_tcp(self.socket)?.handle(handle.clone()).first_request_timeout(HEAD_TIMEOUT);
        server.http_builder().http1().header_read_timeout(HEAD_TIMEOUT);
        tokio::spawn(async move {
            let _ = self.signalled.await;
            handle.graceful_shutdown(Some(GRACE));
        });
        let service = router.into_make_service_with_connect_info::<SocketAddr>();
        Ok(match self.tls {
            Some(config) => server.acceptor(RustlsAcceptor::new(config)).serve(service).await,
            None => server.serve(service).await,
        }?)
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
