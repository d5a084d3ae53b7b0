//! `--config`: a TOML file whose keys are the command's own options, and whose `[[question]]` tables
//! are read likewise. So the file and the command line have one definition, and one set of checks.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use vhll_refmodel::{Field, Filter};

use super::questions::QuestionArgs;
use super::values::read_text;
use crate::Usage;

const QUESTION: &str = "question";
/// Options that are two ways to say one thing, so that either on the command line displaces both.
const RIVALS: [&str; 2] = ["seed", "seed_file"];

struct File<'a> {
    path: &'a Path,
    text: &'a str,
}

/// The file's options as arguments, but for those that `given` displaces; and its questions.
pub fn read(
    path: &Path,
    command: &Command,
    given: &ArgMatches,
) -> Result<(Vec<OsString>, Vec<QuestionArgs>), Usage> {
    let text = read_text(path).map_err(|error| Usage(format!("cannot read {}: {error}", path.display())))?;
    let file = File { path, text: &text };
    let mut table = DeTable::parse(&text)
        .map_err(|error| file.error(error.span().unwrap_or(0..0), error.message()))?
        .into_inner();
    let questions = table.remove(QUESTION).map_or(Ok(Vec::new()), |tables| file.questions(&tables))?;

    let is_given = |id: &str| given.value_source(id) == Some(ValueSource::CommandLine);
    let sources: Vec<_> = command
        .get_groups()
        .filter(|group| group.get_id() == super::SOURCES)
        .flat_map(|group| group.get_args())
        .map(|id| id.as_str())
        .collect();
    let displaced = |id: &str| {
        is_given(id)
            || (id == "exporter" && sources.iter().any(|&id| id != "listen" && is_given(id)))
            || [&sources[..], &RIVALS]
                .iter()
                .any(|ids| ids.contains(&id) && ids.iter().any(|id| is_given(id)))
    };
    Ok((file.arguments(&table, command, &[QUESTION], displaced)?, questions))
}

impl File<'_> {
    fn error(&self, at: Range<usize>, why: impl std::fmt::Display) -> Usage {
        let line = 1 + self.text.bytes().take(at.start).filter(|&byte| byte == b'\n').count();
        Usage(format!("{}, line {line}: {why}", self.path.display()))
    }

    fn questions(&self, tables: &Spanned<DeValue>) -> Result<Vec<QuestionArgs>, Usage> {
        let misshapen = |at| self.error(at, "start each question with [[question]], in double brackets");
        let command = <QuestionArgs as clap::Args>::augment_args(Command::new(QUESTION).no_binary_name(true));
        let tables = tables.get_ref().as_array().ok_or_else(|| misshapen(tables.span()))?;
        let question = |table: &Spanned<DeValue>| {
            let keys = table.get_ref().as_table().ok_or_else(|| misshapen(table.span()))?;
            let arguments = self.arguments(keys, &command, &[], |_| false)?;
            let matches = command.clone().try_get_matches_from(arguments);
            let question = matches
                .and_then(|matches| <QuestionArgs as clap::FromArgMatches>::from_arg_matches(&matches));
            let mut question = question.map_err(|error| match error.kind() {
                ErrorKind::MissingRequiredArgument => {
                    self.error(table.span(), "this question needs a name or a preset")
                }
                _ => self.error(table.span(), first_line(&error)),
            })?;
            question.place = Some(self.error(table.span(), "").0);
            Ok(question)
        };
        tables.iter().map(question).collect()
    }

    /// `also` are keys that are valid here, and have been dealt with.
    fn arguments(
        &self,
        table: &DeTable,
        command: &Command,
        also: &[&str],
        displaced: impl Fn(&str) -> bool,
    ) -> Result<Vec<OsString>, Usage> {
        let options =
            || command.get_arguments().filter(|option| !matches!(key_of(option), "config" | "help"));
        let mut arguments = Vec::new();
        for (key, value) in table {
            let name = key.get_ref().replace('_', "-");
            let Some(option) = options().find(|option| key_of(option) == name) else {
                let nearest = nearest(&name, options().map(key_of).chain(also.iter().copied()));
                return Err(self.error(
                    key.span(),
                    format_args!("{:?} is not a key here; the nearest is {nearest}", key.get_ref()),
                ));
            };
            let items = match value.get_ref().as_array() {
                Some(items) if matches!(option.get_action(), ArgAction::Append) => items.iter().collect(),
                _ => vec![value],
            };
            for item in items {
                let argument = self
                    .argument(option, item.get_ref())
                    .map_err(|why| self.error(item.span(), format_args!("{name}: {why}")))?;
                arguments
                    .extend(argument.filter(|_| !displaced(option.get_id().as_str())).map(OsString::from));
            }
        }
        Ok(arguments)
    }

    /// The word for the command line, if the option accepts the value.
    fn argument(&self, option: &Arg, value: &DeValue) -> Result<Option<String>, String> {
        let (key, is_flag) = (key_of(option), !option.get_action().takes_values());
        let text = match value {
            DeValue::Boolean(set) if is_flag => return Ok(set.then(|| format!("--{key}"))),
            _ if is_flag => return Err("write true or false, without quotes".into()),
            DeValue::String(text) => text.to_string(),
            DeValue::Integer(number) => u64::from_str_radix(number.as_str(), number.radix())
                .map_or(number.to_string(), |number| number.to_string()),
            DeValue::Float(number) => number.to_string(),
            _ => return Err("write one number, or one text in quotes".into()),
        };
        let alone = Arg::new("value")
            .long("value")
            .value_parser(option.get_value_parser().clone())
            .value_delimiter(option.get_value_delimiter());
        if let Err(error) = Command::new("").arg(alone).try_get_matches_from(["", &format!("--value={text}")])
        {
            let choices = option.get_possible_values();
            let wrong = error.get(ContextKind::InvalidValue).map_or(text, ToString::to_string);
            return Err(match std::error::Error::source(&error) {
                _ if !choices.is_empty() => {
                    format!(
                        "{wrong:?} is not valid; the nearest is {}",
                        nearest(&wrong, choices.iter().map(|choice| choice.get_name()))
                    )
                }
                Some(why) => match meant(key, &wrong) {
                    Some(word) => format!("{why}; the nearest is {word}"),
                    None => why.to_string(),
                },
                None => first_line(&error),
            });
        }
        Ok(Some(match option.get_long() {
            Some(_) => format!("--{key}={text}"),
            None if text.starts_with('-') && text != "-" => format!("./{text}"),
            None => text,
        }))
    }
}

fn key_of(option: &Arg) -> &str {
    option.get_long().unwrap_or(option.get_id().as_str())
}

/// The word that was probably meant, for the options whose words only their parsers know.
fn meant(key: &str, value: &str) -> Option<&'static str> {
    let valid: Vec<_> = match key {
        "filter" => Filter::ALL.iter().map(|filter| filter.name()).collect(),
        "flow" | "element" => Field::ALL.iter().map(|field| field.name()).collect(),
        "estimator" if !value.contains(['=', ',']) => {
            vec!["auto", "mle", "bisect", "vhll", "hll", "loglog", "ll-mle"]
        }
        _ => return None,
    };
    let mut words = value.split(',').filter_map(|item| item.trim().split('/').next()).map(str::to_lowercase);
    let wrong = words.find(|word| !valid.contains(&word.as_str()))?;
    (!wrong.is_empty()).then(|| nearest(&wrong, valid.into_iter()))
}

fn nearest<'a>(word: &str, valid: impl Iterator<Item = &'a str>) -> &'a str {
    let likeness =
        |other: &str| strsim::normalized_damerau_levenshtein(word, other) + strsim::jaro_winkler(word, other);
    valid.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

/// What clap says, without its usage.
pub fn first_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let words =
        text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ").split_whitespace();
    words.collect::<Vec<_>>().join(" ")
}
