//! A small HTTP server for one page. It shares nothing with the watcher but a function that renders it.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

/// One more client than this displaces the oldest, so idle ones cannot keep Prometheus out.
const CLIENTS: usize = 32;
const REQUEST_BYTES: u64 = 16 << 10;
const PATIENCE: Duration = Duration::from_secs(10);

/// Answers `GET /metrics` with `page()` until the process ends.
pub fn spawn(listener: TcpListener, page: impl Fn() -> String + Send + Sync + 'static) {
    let page = Arc::new(page);
    thread::spawn(move || {
        let mut clients = VecDeque::<Weak<TcpStream>>::new();
        for stream in listener.incoming() {
            let Ok(stream) = stream.map(Arc::new) else {
                // Out of descriptors, most likely.
                thread::sleep(crate::time::POLL);
                continue;
            };
            clients.retain(|client| client.strong_count() > 0);
            if clients.len() == CLIENTS
                && let Some(oldest) = clients.pop_front().and_then(|client| client.upgrade())
            {
                let _ = oldest.shutdown(Shutdown::Both);
            }
            clients.push_back(Arc::downgrade(&stream));
            let page = page.clone();
            // A client that cannot have a thread, or that fails, is dropped, and that is all.
            let _ = thread::Builder::new().spawn(move || answer(&stream, &*page));
        }
    });
}

fn answer(mut stream: &TcpStream, page: &impl Fn() -> String) -> io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    let mut lines = BufReader::new(stream.take(REQUEST_BYTES)).split(b'\n');
    let request = String::from_utf8_lossy(&lines.next().transpose()?.unwrap_or_default()).into_owned();
    while lines.next().transpose()?.is_some_and(|header| !header.trim_ascii().is_empty()) {}

    let mut words = request.split([' ', '?']);
    let (method, path) = (words.next(), words.next());
    let (status, body) = match (method, path) {
        (Some("GET" | "HEAD"), Some("/metrics" | "/")) => ("200 OK", page()),
        (Some("GET" | "HEAD"), _) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => ("405 Method Not Allowed", "Use GET /metrics.\n".into()),
    };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         X-Content-Type-Options: nosniff\r\nAllow: GET, HEAD\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if method == Some("HEAD") { "" } else { &body }
    );
    stream.write_all(response.as_bytes())
}
