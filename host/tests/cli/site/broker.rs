//! A `nats-server` of the test's own.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;

use crate::common::Scratch;
use crate::operate::running::Running;

pub struct Broker {
    server: Running,
    folder: PathBuf,
    pub port: String,
}

impl Broker {
    pub fn start(scratch: &Scratch, config: &str) -> Self {
        scratch.write("nats.conf", format!("jetstream {{ store_dir: nats }}\n{config}\n"));
        Self::on(scratch.path(""), "-1")
    }

    fn on(folder: PathBuf, port: &str) -> Self {
        let mut command = Command::new("nats-server");
        command.current_dir(&folder).args(["-c", "nats.conf", "-a", "127.0.0.1", "-p", port]);
        let mut server = Running::start(command);
        let log = server.says("Server is ready");
        let port =
            log.split_once("client connections on 127.0.0.1:").unwrap().1.lines().next().unwrap().into();
        Self { server, folder, port }
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}/campus", self.port)
    }

    pub fn kill(&mut self) {
        self.server.signal(libc::SIGKILL);
        self.server.finish(None);
    }

    pub fn restart(&mut self) {
        *self = Self::on(self.folder.clone(), &self.port);
    }

    /// Sends a message as any client could, and gives the reply.
    pub fn request(&self, subject: &str, body: &str) -> serde_json::Value {
        let mut stream = TcpStream::connect(format!("127.0.0.1:{}", self.port)).unwrap();
        write!(stream, "CONNECT {{}}\r\nSUB reply 1\r\nPUB {subject} reply {}\r\n{body}\r\n", body.len())
            .unwrap();
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        lines.find(|line| line.starts_with("MSG")).unwrap();
        serde_json::from_str(&lines.next().unwrap()).unwrap()
    }

    /// The site's stream, as JetStream describes it.
    pub fn stream(&self) -> serde_json::Value {
        self.request("$JS.API.STREAM.INFO.vhll-campus", "")
    }
}
