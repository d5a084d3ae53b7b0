//! Hosts in network namespaces that have no route out, and a watcher on one of them.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::common::Scratch;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// A child that ends with the test.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// A network namespace, which lasts as long as the process in it.
pub struct Host<'a> {
    holder: Running,
    scratch: &'a Scratch,
}

impl<'a> Host<'a> {
    pub fn new(scratch: &'a Scratch) -> Self {
        Self::made_by(Command::new("unshare").args(["--map-root-user", "--net"]), scratch)
    }

    /// A second host, whose interface `far` is joined to this one's `near`.
    pub fn neighbour(&self) -> Self {
        let other = Self::made_by(self.enter().args(["unshare", "--net"]), self.scratch);
        self.join(&other);
        other
    }

    pub fn join(&self, other: &Self) {
        self.run(&format!(
            "ip link add near type veth peer name far netns {}; ip link set near up",
            other.holder.0.id()
        ));
        other.run("ip link set far up");
        // Until the kernel has seen the carrier, it drops what is sent.
        for (host, name) in [(self, "near"), (other, "far")] {
            host.run(&format!("until ip link show {name} | grep -q 'state UP'; do sleep 0.05; done"));
        }
    }

    fn made_by(unshare: &mut Command, scratch: &'a Scratch) -> Self {
        unshare.args(["sh", "-c", "echo; exec cat"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut holder = Running(unshare.spawn().unwrap());
        holder.0.stdout.take().unwrap().read_exact(&mut [0]).expect("these tests need user namespaces");
        let host = Self { holder, scratch };
        // New interfaces stay silent, as IPv6 would announce them.
        host.run("ip link set lo up; echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
        host
    }

    fn enter(&self) -> Command {
        let mut command = Command::new("nsenter");
        command.args([
            "--user",
            "--net",
            "--preserve-credentials",
            "--target",
            &self.holder.0.id().to_string(),
        ]);
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
        command.current_dir(self.scratch.path("")).env("PATH", path).env("VHLL", env!("CARGO_BIN_EXE_vhll"));
        command
    }

    /// Runs a script, which must succeed, and gives all that it wrote.
    pub fn run(&self, script: &str) -> String {
        let output = self.enter().args(["timeout", "120", "bash", "-ec", script]).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "{script}\n{text}");
        text
    }

    /// Starts `vhll watch`, and waits for its first epoch.
    pub fn watch(&self, options: &str) -> Watcher {
        let mut command = self.enter();
        command
            .args([env!("CARGO_BIN_EXE_vhll"), "watch", "--epoch", "200ms", "--count", "1500"])
            .args(options.split(' '));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for (stream, sender) in streams.into_iter().zip([sender.clone(), sender]) {
            std::thread::spawn(move || {
                BufReader::new(stream).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
            });
        }
        let mut watcher = Watcher { child: Running(child), lines, events: Vec::new(), said: String::new() };
        watcher.until(|watcher| !watcher.events.is_empty());
        watcher
    }
}

pub struct Watcher {
    pub child: Running,
    lines: Receiver<String>,
    pub events: Vec<Value>,
    /// Its standard error.
    pub said: String,
}

impl Watcher {
    pub fn until(&mut self, done: impl Fn(&Self) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !done(self) {
            let Ok(line) = self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) else {
                panic!(
                    "it never happened: {} packets, {:?}\n{}",
                    self.total("/packets"),
                    self.events.last(),
                    self.said
                );
            };
            match serde_json::from_str(&line) {
                Ok(event) => self.events.push(event),
                Err(_) => self.said += &(line + "\n"),
            }
        }
    }

    /// The sum of a field over the epochs of the first question.
    pub fn total(&self, pointer: &str) -> u64 {
        let of_first = self.events.iter().filter(|event| event["question"] == self.events[0]["question"]);
        of_first.filter_map(|event| event.pointer(pointer)?.as_u64()).sum()
    }

    /// Each alert so far, as in `vertical-scan 192.0.2.1`.
    pub fn alerts(&self) -> Vec<String> {
        let alerts = self.events.iter().filter(|event| event["event"] == "alert");
        let text = |value: &Value| value.as_str().unwrap().trim_end_matches("/32").to_owned();
        alerts.map(|alert| format!("{} {}", text(&alert["question"]), text(&alert["flow"]))).collect()
    }

    pub fn signal(&self, signal: i32) {
        // SAFETY: the call takes no pointer, and the process is a child that has not been waited for.
        assert_eq!(unsafe { libc::kill(self.child.0.id() as i32, signal) }, 0);
    }

    /// Asks it to stop, which it must do cleanly.
    pub fn stop(mut self) {
        self.signal(libc::SIGINT);
        assert!(self.child.0.wait().unwrap().success(), "{}", self.said);
    }
}
