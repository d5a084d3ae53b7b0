//! The values of `watch`'s options, as people write them.

use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use vhll_refmodel::cli::count;

use crate::time;
use crate::watch::question::check_name;
use crate::watch::rules::Rule;

/// The most bytes in a file that an option names.
const FILE_BYTES: usize = 16 << 20;

/// In nanoseconds; it may be 0.
pub fn lateness(text: &str) -> Result<u64, String> {
    let duration =
        humantime::parse_duration(text).map_err(|error| format!("{error}; write 500ms, 1s or 5m"))?;
    match duration <= Duration::from_secs(366 * 86_400) {
        true => Ok(time::nanos(duration)),
        false => Err("it must be a year at most".into()),
    }
}

/// In nanoseconds.
pub fn duration(text: &str) -> Result<u64, String> {
    Some(lateness(text)?)
        .filter(|&nanos| nanos >= time::MILLISECOND)
        .ok_or("it must be from 1ms to a year".into())
}

pub fn threshold(text: &str) -> Result<Rule, String> {
    let rule: Rule = text.parse()?;
    rule.threshold.and(Some(rule)).ok_or_else(|| format!("write {text}=N, or use --allow"))
}

pub fn name(text: &str) -> Result<String, &'static str> {
    check_name(text).map(|()| text.into())
}

/// A small text file, in UTF-8 or as its byte-order mark says.
pub fn read_text(path: &Path) -> io::Result<String> {
    let decoder =
        encoding_rs_io::DecodeReaderBytesBuilder::new().strip_bom(true).build(std::fs::File::open(path)?);
    let mut text = String::new();
    match decoder.take(FILE_BYTES as u64 + 1).read_to_string(&mut text)? {
        0..=FILE_BYTES => Ok(text),
        _ => Err(io::Error::other(format!("the limit for this file is {FILE_BYTES} bytes"))),
    }
}

/// The seed in a file. The message does not repeat the file, which may be a secret mistyped.
pub fn seed_file(path: &str) -> Result<u32, String> {
    let text = read_text(path.as_ref()).map_err(|error| error.to_string())?;
    count(&text).map_err(|why| format!("the file must hold the seed and nothing else: {why}"))
}

#[derive(Clone)]
pub struct Allowed(pub Vec<Rule>);

pub fn allowed(list: &str) -> Result<Allowed, String> {
    let rules = |line: &str| -> Result<Vec<Rule>, String> {
        let items = line.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty());
        let rule = |item: &str| match item.parse()? {
            Rule { prefix: None, .. } => {
                Err(format!("{item:?} is not a prefix such as 10.0.0.0/8, or PREFIX=N"))
            }
            rule => Ok(rule),
        };
        items.map(rule).collect()
    };
    let not_a_list = match rules(list) {
        Ok(rules) => return Ok(Allowed(rules)),
        Err(why) => why,
    };
    let text = read_text(list.as_ref()).map_err(|error| format!("{not_a_list}; as a file: {error}"))?;
    let lines = (1..).zip(text.lines()).map(|(number, line)| {
        rules(line.split('#').next().unwrap_or_default()).map_err(|why| format!("line {number}: {why}"))
    });
    Ok(Allowed(lines.collect::<Result<Vec<_>, _>>()?.concat()))
}
