//! A loopback HTTP server that a test scripts, and that can misbehave as a real one does.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use percent_encoding::percent_decode_str;
use serde_json::Value;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    /// The path and query, as they were sent.
    pub target: String,
    /// By lower-case name.
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    pub arrived: Instant,
}

impl Request {
    /// The path's segments, decoded.
    pub fn path(&self) -> Vec<String> {
        self.target.split('?').next().unwrap().split('/').skip(1).map(decode).collect()
    }

    pub fn query(&self, name: &str) -> Option<String> {
        let pairs = self.target.split_once('?')?.1.split('&');
        pairs
            .filter_map(|pair| pair.split_once('='))
            .find(|(key, _)| *key == name)
            .map(|(_, value)| decode(value))
    }

    /// Empty if there is no such header.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    /// Null if the body is not JSON.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// Sends it on to another loopback server.
    pub fn forward(&self, address: SocketAddr) -> Reply {
        let mut stream = TcpStream::connect(address).unwrap();
        let mut headers = self.headers.clone();
        headers.entry("host".into()).or_insert(address.to_string());
        headers.insert("connection".into(), "close".into());
        write_message(
            &mut stream,
            &format!("{} {} HTTP/1.1", self.method, self.target),
            &headers,
            &self.body,
        );
        let (line, headers, body) = read_message(&mut BufReader::new(stream)).unwrap();
        Reply { status: line.split(' ').nth(1).unwrap().parse().unwrap(), headers, body }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Reply {
    /// 0 closes the connection without a word.
    pub status: u16,
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: BTreeMap::new(), body: body.into() }
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::new(status, body.to_string()).header("content-type", "application/json")
    }

    /// Null if the body is not JSON.
    pub fn value(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub fn cut() -> Self {
        Self::default()
    }

    #[must_use]
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.insert(name.into(), value.into());
        self
    }
}

/// It stops listening when dropped.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    log: Arc<Mutex<Vec<Request>>>,
    stopped: Arc<AtomicBool>,
}

impl Server {
    pub fn start(handler: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { address: listener.local_addr().unwrap(), log: Arc::default(), stopped: Arc::default() };
        let (log, stopped) = (server.log.clone(), server.stopped.clone());
        let handler = Arc::new(move |request: Request| {
            log.lock().unwrap().push(request.clone());
            handler(&request)
        });
        thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !stopped.load(Ordering::SeqCst)) {
                let handler = handler.clone();
                thread::spawn(move || serve(stream, &*handler));
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The requests that came since this was last called.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

/// A loopback address that was free a moment ago, for a server that cannot pick its own.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

fn serve(stream: TcpStream, handler: &dyn Fn(Request) -> Reply) {
    let mut reader = BufReader::new(stream);
    while let Some((line, headers, body)) = read_message(&mut reader) {
        let mut words = line.split(' ').map(String::from);
        let (method, target) = (words.next().unwrap(), words.next().unwrap());
        let reply = handler(Request { method, target, headers, body, arrived: Instant::now() });
        if reply.status == 0 {
            return;
        }
        write_message(reader.get_mut(), &format!("HTTP/1.1 {} -", reply.status), &reply.headers, &reply.body);
    }
}

fn read_message(reader: &mut BufReader<TcpStream>) -> Option<(String, BTreeMap<String, String>, Vec<u8>)> {
    let mut head = reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let first = head.next()?;
    let pair =
        |line: String| line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().into()));
    let headers: BTreeMap<String, String> = head.filter_map(pair).collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    Some((first, headers, body))
}

fn write_message(stream: &mut TcpStream, first: &str, headers: &BTreeMap<String, String>, body: &[u8]) {
    let others = headers.iter().filter(|(name, _)| *name != "content-length");
    let others: String = others.map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let head = format!("{first}\r\n{others}content-length: {}\r\n\r\n", body.len());
    // The other side may have gone, which is for the test to notice.
    let _ = stream.write_all(&[head.as_bytes(), body].concat());
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
