//! `--webhook`, against a scripted server and against Debian's Alertmanager.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};

use super::*;
use crate::common::get;
use crate::operate::running::wait_for;

/// A name that would mention everyone, make a link and end a code span.
const NAME: &str = "<!channel> `&<http://x|y>";

/// A server whose every answer the test gives.
struct Hook(TcpListener);

struct Request {
    stream: TcpStream,
    head: String,
    body: Value,
}

impl Hook {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn url(&self) -> String {
        format!("http://{}/hooks/s3cret", self.0.local_addr().unwrap())
    }

    fn next(&self) -> Request {
        let (stream, _) = wait_for("a request", || self.0.accept().ok());
        let (mut reader, mut head) = (BufReader::new(&stream), String::new());
        while reader.read_line(&mut head).unwrap() > 2 {}
        let length =
            head.to_lowercase().split_once("content-length: ").unwrap().1.lines().next().unwrap().parse();
        let body = serde_json::from_reader(reader.take(length.unwrap())).unwrap();
        Request { stream, head, body }
    }
}

impl Request {
    /// `status` may have headers after it.
    fn answer(mut self, status: &str) -> Value {
        write!(self.stream, "HTTP/1.1 {status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n").unwrap();
        self.body
    }
}

/// `in.pcap` has a scan that alerts and clears, and `names.csv` a large flow called [`NAME`].
fn inputs() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.pcap", Packets::default().background(0..6).scan(SCANNER, 1..2, 2000).pcap());
    scratch.write("names.csv", String::from_iter((0..2000).map(|n| format!("{NAME},{n}\n"))));
    scratch
}

#[test]
fn a_server_that_is_slow_fails_and_recovers_gets_each_event_once_and_delays_no_epoch() {
    let (scratch, hook) = (inputs(), Hook::new());
    let mut watcher = Running::start(scratch.command(&format!("watch in.pcap --webhook {}", hook.url())));
    let unanswered = hook.next();
    assert!(
        unanswered.head.starts_with("POST /hooks/s3cret ") && unanswered.head.contains("application/json")
    );
    watcher.until("every epoch", |out, _| events(out, "epoch").len() == 6);
    drop(unanswered);
    hook.next().answer("503 Service Unavailable");
    let (limited, since) = (hook.next(), Instant::now());
    limited.answer("429 Too Many Requests\r\nRetry-After: 2");
    let alert = hook.next().answer("200 OK");
    assert!(since.elapsed() >= Duration::from_secs(2));
    let clear = hook.next().answer("204 No Content");

    let (out, err) = watcher.finish(Some(0));
    for (mut body, kind) in [(alert, "alert"), (clear, "clear")] {
        let text = body.as_object_mut().unwrap().shift_remove("text").unwrap();
        assert!(
            text.as_str().unwrap().starts_with(&format!("vhll {kind}, default: `{SCANNER}` has ")),
            "{text}"
        );
        assert_eq!([body], *events(&out, kind));
    }
    assert!(err.contains("503") && err.contains("takes events again") && !err.contains("s3cret"), "{err}");
}

#[test]
fn a_name_stays_text_and_a_refusal_is_not_repeated() {
    let (scratch, hook) = (inputs(), Hook::new());
    scratch.write("watch.toml", format!("webhook = \"{}\"", hook.url().replace("//", "//me:s3cret@")));
    let mut watcher =
        Running::start(scratch.command("watch names.csv --config watch.toml --webhook-format slack"));
    let request = hook.next();
    assert!(request.head.contains("Basic bWU6czNjcmV0"), "{}", request.head);
    let body = request.answer("404 Not Found");
    let quoted = "`&lt;!channel&gt; \\u{60}&amp;&lt;http://x|y&gt;`";
    assert!(body["text"].as_str().unwrap().contains(quoted) && body["flow"].is_null(), "{body}");
    let (_, err) = watcher.finish(Some(1));
    assert!(
        err.contains("404") && err.contains("1 events never reached") && !err.contains("s3cret"),
        "{err}"
    );
}

#[test]
fn a_full_queue_drops_the_oldest_and_says_so() {
    let (scratch, hook) = (Scratch::new(), Hook::new());
    scratch.write("many.csv", String::from_iter((0..240_000).map(|n| format!("{},{n}\n", n / 20))));
    let line = format!(
        "watch many.csv --threshold 5 --registers 4Mi --per-flow 64 --slots 512Ki --webhook {}",
        hook.url()
    );
    let mut watcher = Running::start(scratch.command(&line));
    watcher.says("10000 events wait");
    watcher.signal(libc::SIGTERM);
    let (out, err) = watcher.finish(Some(1));
    assert!(err.contains(&format!("{} events never reached", events(&out, "alert").len())), "{err}");
}

#[test]
fn alertmanager_fires_and_resolves() {
    let scratch = inputs();
    scratch.write("alertmanager.yml", "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n");
    let mut command = Command::new("prometheus-alertmanager");
    command.current_dir(scratch.path("")).args(["--config.file=alertmanager.yml", "--storage.path=."]);
    command.args([
        "--web.listen-address=127.0.0.1:0",
        "--cluster.listen-address=",
        "--web.external-url=http://localhost",
    ]);
    let mut manager = Running::start(command);
    let log = manager.says("msg=\"Listening on\" address=");
    let address = log.split_once("\"Listening on\" address=").unwrap().1.split_whitespace().next().unwrap();

    let firing_after = |input: &str| {
        scratch.run(&format!("watch {input} --webhook http://{address}/api/v2/alerts"), 0);
        serde_json::from_str::<Vec<Value>>(&get(address, "/api/v2/alerts")).unwrap()
    };
    let [alert] = &firing_after("in.pcap --count 2")[..] else { panic!("one alert should fire") };
    assert_eq!([&alert["labels"]["flow"], &alert["annotations"]["threshold"]], [SCANNER, "1000"]);
    assert_eq!(firing_after("in.pcap"), [] as [Value; 0]);
    assert_eq!(firing_after("names.csv")[0]["labels"]["flow"], NAME);
}
