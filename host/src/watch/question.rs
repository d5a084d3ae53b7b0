//! What a watcher asks of the traffic.

use vhll_refmodel::{Field, Filter, Key, Select, Settings, Shape};

use super::rules::Rules;
use crate::estimate::Estimate;

/// What must reach the threshold for a flow to alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Trigger {
    /// The low end of its interval
    Low,
    /// Its estimate, with the low end at half the threshold; this finds more in a crowded pool
    Estimate,
}

impl Trigger {
    pub fn fires(self, size: &Estimate, threshold: f64) -> bool {
        match self {
            Self::Low => size.low >= threshold,
            Self::Estimate => size.estimate >= threshold && size.low >= threshold / 2.0,
        }
    }
}

/// A flow, an element and a filter, with a threshold and a window.
#[derive(Clone)]
pub struct Question {
    pub name: String,
    pub shape: Shape,
    pub settings: Settings,
    /// In nanoseconds.
    pub window: u64,
    pub rules: Rules,
    pub trigger: Trigger,
    /// Whether a flow alerts only if fewer than half of its elements answer, which takes a second sketch.
    pub unanswered: bool,
}

/// One of the sketches that a watcher's questions need.
#[derive(Clone)]
pub struct Planned {
    /// The question's name, with `.answers` after it for its second sketch.
    pub name: String,
    pub shape: Shape,
    pub settings: Settings,
    pub window: u64,
}

impl Question {
    /// Its own sketch, and then that of its answers.
    pub fn sketches(&self) -> Vec<Planned> {
        let own = Planned {
            name: self.name.clone(),
            shape: self.shape,
            settings: self.settings,
            window: self.window,
        };
        let answers = self.unanswered.then(|| {
            let mut settings = self.settings;
            (settings.flow, settings.element) = (reversed(settings.flow), reversed(settings.element));
            settings.filter = Filter::Answer;
            Planned { name: format!("{}{ANSWERS}", self.name), settings, ..own.clone() }
        });
        [own].into_iter().chain(answers).collect()
    }
}

/// The name of a question, a tap or a site also names a folder, a label or a subject.
pub fn check_name(name: &str) -> Result<(), &'static str> {
    let fits = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.len() <= 64
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    fits.then_some(()).ok_or("write up to 64 letters, digits, - and _, and start with a letter or a digit")
}

/// What ends the name of a sketch of answers.
pub const ANSWERS: &str = ".answers";

/// The sketches of all questions, in the order in which an epoch has its parts.
pub fn sketches(questions: &[Question]) -> Vec<Planned> {
    questions.iter().flat_map(Question::sketches).collect()
}

/// The fields that hold the same values in a packet that goes the other way.
fn reversed(select: Select) -> Select {
    let name = |field: Field| {
        let prefixes = [false, true].map(|ipv6| format!("/{}", select.prefix(field, ipv6))).concat();
        match field {
            Field::Src => format!("dst{prefixes}"),
            Field::Dst => format!("src{prefixes}"),
            Field::Sport => "dport".into(),
            Field::Dport => "sport".into(),
            other => other.name().into(),
        }
    };
    select.fields().map(name).collect::<Vec<_>>().join(",").parse().unwrap_or(select)
}

/// The flow of the packets that come back to a flow. Each side has its fields and its key bits.
pub fn answering_flow((select, room): (Select, u32), answers: (Select, u32), flow: &Key) -> Option<Key> {
    let mut tuple = select.tuple(flow, room);
    tuple.addresses.reverse();
    tuple.ports.reverse();
    answers.0.key(&tuple, answers.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_have_the_ends_swapped() {
        for (probes, flow, answers, answering) in [
            ("src/32/64", "2001:db8:bad:1::/64", "dst/32/64", "2001:db8:bad:1::/64"),
            ("src/24,dst,dport", "10.0.0.0/24,10.9.9.9:22", "src,dst/24,sport", "10.9.9.9:22,10.0.0.0/24"),
        ] {
            let probes: Select = probes.parse().unwrap();
            assert_eq!(reversed(probes).to_string(), answers);
            let key =
                answering_flow((probes, 296), (reversed(probes), 296), &probes.parse_key(flow, 296).unwrap());
            assert_eq!(reversed(probes).format_key(&key.unwrap(), 296), answering);
        }
    }
}
