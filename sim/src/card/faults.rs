//! What can be made to go wrong.

use std::str::FromStr;

use serde_json::{Map, Value};

/// A fault that strikes single accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Glitch {
    /// A DMA transfer stops part-way.
    Short,
    /// A bit flips in a pass over the image.
    Corrupt,
    /// A DMA transfer fails.
    Eio,
    /// A DMA transfer times out.
    Timeout,
    /// Any access is interrupted.
    Eintr,
    /// A register write reports success and never arrives.
    Lost,
}

const GLITCHES: [(&str, Glitch); 6] = [
    ("short", Glitch::Short),
    ("corrupt", Glitch::Corrupt),
    ("eio", Glitch::Eio),
    ("timeout", Glitch::Timeout),
    ("eintr", Glitch::Eintr),
    ("lost", Glitch::Lost),
];

/// One word of `--fault` or of the control file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// The next so many accesses that it can strike.
    Next(Glitch, u64),
    /// One in so many.
    Every(Glitch, u64),
    /// The access so many from now takes effect, and does not return.
    Hang(u64),
    Ones,
    Vanish,
    Clear,
    Reset,
    Rewind,
}

impl FromStr for Command {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let (name, rest) = word.split_at(word.find(['=', '/']).unwrap_or(word.len()));
        let glitch = GLITCHES.iter().find(|glitch| glitch.0 == name).map(|glitch| glitch.1);
        let number = rest.get(1..).map_or(Some(1), |number| number.parse().ok().filter(|&number| number > 0));
        Ok(match (word, glitch, number, rest.starts_with('/')) {
            (_, Some(glitch), Some(number), false) => Self::Next(glitch, number),
            (_, Some(glitch), Some(number), true) => Self::Every(glitch, number),
            (_, _, Some(number), false) if name == "hang" => Self::Hang(number),
            ("ones", ..) => Self::Ones,
            ("vanish", ..) => Self::Vanish,
            ("clear", ..) => Self::Clear,
            ("reset", ..) => Self::Reset,
            ("rewind", ..) => Self::Rewind,
            _ => {
                return Err(format!(
                    "{word:?} is not a fault: use one of {}, alone or with =N or /N; or hang=N, ones, vanish, \
                     clear, reset or rewind",
                    GLITCHES.map(|glitch| glitch.0).join(", ")
                ));
            }
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Schedule {
    next: u64,
    every: u64,
    chances: u64,
}

#[derive(Default)]
pub struct Faults {
    schedules: [Schedule; GLITCHES.len()],
    struck: [u64; GLITCHES.len()],
    hang: u64,
    pub ones: bool,
}

impl Faults {
    /// Vanishing, resets and rewinds are the board's business, and change nothing here.
    pub fn arm(&mut self, command: Command) {
        match command {
            Command::Next(glitch, next) => self.schedules[glitch as usize].next = next,
            Command::Every(glitch, every) => self.schedules[glitch as usize].every = every,
            Command::Hang(accesses) => self.hang = accesses,
            Command::Ones => self.ones = true,
            Command::Clear => *self = Self { struck: self.struck, ..Self::default() },
            Command::Vanish | Command::Reset | Command::Rewind => {}
        }
    }

    /// Whether a glitch strikes this time.
    pub fn strikes(&mut self, glitch: Glitch) -> bool {
        let schedule = &mut self.schedules[glitch as usize];
        schedule.chances += 1;
        let strikes = schedule.next > 0 || schedule.chances.is_multiple_of(schedule.every);
        schedule.next = schedule.next.saturating_sub(1);
        self.struck[glitch as usize] += u64::from(strikes);
        strikes
    }

    /// Whether this access is the one to hang.
    pub fn hangs(&mut self) -> bool {
        let hangs = self.hang == 1;
        self.hang = self.hang.saturating_sub(1);
        hangs
    }

    /// How often each glitch has struck.
    pub fn struck(&self) -> Map<String, Value> {
        GLITCHES.iter().map(|&(name, glitch)| (name.into(), self.struck[glitch as usize].into())).collect()
    }
}
