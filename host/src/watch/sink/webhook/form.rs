//! The bodies that a webhook posts.

use serde_json::{Value, json};
use url::Url;

use crate::report::text::{grouped, terminal};
use crate::time;
use crate::watch::event::Change;

/// What the receiver expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Form {
    /// The event as `--format json` writes it, with a sentence in `text`
    Json,
    /// That sentence alone, for Slack, Mattermost and their like
    Slack,
    /// For Alertmanager's /api/v2/alerts
    Alertmanager,
}

impl Form {
    /// The form that a URL suggests.
    pub fn of(url: &Url) -> Self {
        match url.host_str() {
            _ if url.path().trim_end_matches('/').ends_with("/api/v2/alerts") => Self::Alertmanager,
            Some("hooks.slack.com") => Self::Slack,
            _ => Self::Json,
        }
    }

    pub fn body(self, change: &Change) -> Value {
        match self {
            Self::Json => {
                let mut body = change.json();
                body["text"] = sentence(change, chat_text).into();
                body
            }
            Self::Slack => json!({ "text": sentence(change, chat_text), "unfurl_links": false }),
            Self::Alertmanager => json!([alert(change)]),
        }
    }
}

/// A name as code, in which a chat looks for no markup, link or mention.
fn chat_text(name: &str) -> String {
    let name = terminal(name).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("`{}`", name.replace('`', "\\u{60}"))
}

fn sentence(change: &Change, quote: fn(&str) -> String) -> String {
    let Change { question, estimate, .. } = change;
    let [size, low, high] =
        [estimate.estimate, estimate.low, estimate.high].map(|it| grouped(it.round() as u64));
    let (kind, flow, element) = (change.kind(), quote(&change.flow), quote(&change.element));
    let mut text = format!("vhll {kind}, {question}: {flow} has {size} distinct {element} ({low} to {high})");
    text.extend(
        change.answered.map(|it| format!(", of which {} answered", grouped(it.estimate.round() as u64))),
    );
    if let Some(taps) = change.taps.as_ref().filter(|taps| !taps.is_empty()) {
        text += &format!(", seen by {}", quote(&taps.join(", ")));
    }
    text + &format!(", at {}", time::format(change.time))
}

/// What tells one of Alertmanager's alerts from another.
pub fn identity(question: &str, flow: &str) -> Value {
    json!({ "labels": { "alertname": "VhllFlow", "question": question, "flow": terminal(flow) } })
}

pub fn alert(change: &Change) -> Value {
    let mut alert = identity(&change.question, &change.flow);
    alert["annotations"] = json!({ "summary": sentence(change, |name| terminal(name).into()) });
    for (name, value) in
        change.json().as_object().into_iter().flatten().filter(|(_, value)| value.is_number())
    {
        alert["annotations"][name] = value.to_string().into();
    }
    // An epoch that is cut short may end in the future, and Alertmanager would wait for that.
    alert[if change.starts { "startsAt" } else { "endsAt" }] =
        time::format(change.time.min(time::now())).into();
    alert
}
