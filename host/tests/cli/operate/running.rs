//! A command that keeps running, and waiting for what it does. The virtual card's tests share this.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(600);

/// Polls until `look` finds something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// The events of one kind among JSON Lines.
pub fn events(lines: &str, kind: &str) -> Vec<Value> {
    let all = lines.lines().map(|line| serde_json::from_str::<Value>(line).expect(line));
    all.filter(|event| event["event"] == kind).collect()
}

/// The flows of the events of one kind.
pub fn flows(lines: &str, kind: &str) -> Vec<String> {
    events(lines, kind).iter().map(|event| event["flow"].as_str().unwrap().into()).collect()
}

/// The packets of all epochs together.
pub fn packets(lines: &str) -> u64 {
    events(lines, "epoch").iter().map(|epoch| epoch["packets"].as_u64().unwrap()).sum()
}

/// It is asked to stop, and then killed, when dropped.
pub struct Running {
    pub child: Child,
    /// Standard output and standard error so far, in whole lines.
    texts: [Arc<Mutex<String>>; 2],
    readers: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let texts = [(); 2].map(|()| Arc::new(Mutex::new(String::new())));
        let readers = pipes.into_iter().zip(texts.clone()).map(|(pipe, text)| {
            thread::spawn(move || {
                for line in BufReader::new(pipe).lines() {
                    *text.lock().unwrap() += &(line.unwrap() + "\n");
                }
            })
        });
        Self { child, readers: readers.collect(), texts }
    }

    fn texts(&self) -> (String, String) {
        self.texts.each_ref().map(|text| text.lock().unwrap().clone()).into()
    }

    /// Waits until `done` accepts standard output and standard error, and returns them.
    #[track_caller]
    pub fn until(&mut self, what: &str, mut done: impl FnMut(&str, &str) -> bool) -> (String, String) {
        wait_for(what, || {
            let ended = self.readers.iter().all(JoinHandle::is_finished);
            let (out, err) = self.texts();
            let done = done(&out, &err);
            assert!(done || !ended, "it ended before {what}\n{out}{err}");
            done.then_some((out, err))
        })
    }

    /// Waits until standard error has `words`.
    #[track_caller]
    pub fn says(&mut self, words: &str) -> String {
        self.until(words, |_, err| err.contains(words)).1
    }

    pub fn signal(&mut self, signal: i32) {
        if self.child.try_wait().unwrap().is_none() {
            // SAFETY: kill has no preconditions, and the child has not been reaped, so its id is its own.
            unsafe { libc::kill(self.child.id() as i32, signal) };
        }
    }

    /// Waits for the exit, whose code is `None` after a signal, and returns both outputs.
    #[track_caller]
    pub fn finish(&mut self, code: Option<i32>) -> (String, String) {
        let status = wait_for("the exit", || self.child.try_wait().unwrap());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        let (out, err) = self.texts();
        assert_eq!(status.code(), code, "{out}{err}");
        (out, err)
    }

    /// Sends SIGTERM, and expects success.
    #[track_caller]
    pub fn stop(&mut self) -> (String, String) {
        self.signal(libc::SIGTERM);
        self.finish(Some(0))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal(libc::SIGTERM);
        let start = Instant::now();
        wait_for("the exit", || {
            (self.child.try_wait().unwrap().is_some() || start.elapsed().as_secs() > 10).then_some(())
        });
        self.signal(libc::SIGKILL);
    }
}
