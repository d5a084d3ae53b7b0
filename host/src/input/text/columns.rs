//! From `--flow` and `--element` to columns, and to the packet fields that those stand for.

use vhll_refmodel::{Field, Select};

use super::layout::{Class, Layout};
use super::quote;
use crate::input::Error;
use crate::snapshot::names::{MAX_COLUMNS, shorten};

/// What nfdump, Zeek, tshark, flow logs and people call each field, in lower case and letters alone.
const ALIASES: [&str; 5] = [
    "src sa srcip srcaddr srcaddress sip saddr source sourceip sourceaddress ipsrc ipv6src idorigh \
     sourceipv4address sourceipv6address",
    "dst da dstip dstaddr dstaddress dip daddr dest destip destination destinationip destinationaddress \
     ipdst ipv6dst idresph destinationipv4address destinationipv6address",
    "sport sp srcport sourceport tcpsrcport udpsrcport sctpsrcport idorigp sourcetransportport",
    "dport dp dstport destport destinationport tcpdstport udpdstport sctpdstport idrespp \
     destinationtransportport",
    "proto pr protocol ipproto ipv6nxt protocolidentifier",
];

/// Other words that headers are made of.
const HEADINGS: &str = "account addr address anonid bytes category click client count country customer date \
    device domain element event flow from fromnodeid host id ip item key keyword keywords label name node \
    packets page port product query referrer search server session tag target term time timestamp to \
    tonodeid ts type uid url user userid username users value visitor weight word";

fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn field_of(heading: &str) -> Option<Field> {
    let heading = letters(heading);
    let known = ALIASES.iter().position(|names| names.split(' ').any(|name| name == heading))?;
    Some(Field::ALL[known])
}

/// Whether a cell reads as the name of a column.
pub(super) fn is_heading(cell: &str) -> bool {
    let known = |word: &str| HEADINGS.split(' ').any(|known| known.eq_ignore_ascii_case(word));
    let words = || cell.split([' ', '_', '-']);
    field_of(cell).is_some()
        || (words().any(known) && words().all(|word| word.chars().all(char::is_alphabetic)))
}

/// The list that the user gave for the flow or the element, if any.
pub(super) type Wanted<'a> = Option<&'a str>;

/// `src/24/64` as `src` and `/24/64`.
pub(in crate::input) fn split_prefix(item: &str) -> (&str, &str) {
    let is_prefix = |at: &usize| item[*at..].bytes().all(|byte| byte == b'/' || byte.is_ascii_digit());
    item.split_at(item.match_indices('/').map(|(at, _)| at).find(is_prefix).unwrap_or(item.len()))
}

/// The columns of a name: the one so headed, or else all that stand for that packet field.
fn named(name: &str, header: &[String]) -> Vec<usize> {
    let all =
        |same: &dyn Fn(&str) -> bool| (0..header.len()).filter(|&at| same(&header[at])).collect::<Vec<_>>();
    let field = Field::ALL.iter().copied().find(|field| field.name().eq_ignore_ascii_case(name));
    let tries: [&dyn Fn(&str) -> bool; 3] = [
        &|heading| heading == name,
        &|heading| !letters(name).is_empty() && letters(heading) == letters(name),
        &|heading| field.is_some() && field_of(heading) == field,
    ];
    tries.into_iter().map(all).find(|found| !found.is_empty()).unwrap_or_default()
}

/// The items of a list, each with its prefix apart. A heading may itself hold a comma or a slash.
fn items<'a>(list: &'a str, header: &[String]) -> Vec<(&'a str, &'a str)> {
    let is_heading = |name: &str| header.iter().any(|heading| heading == name);
    if is_heading(list) {
        return vec![(list, "")];
    }
    list.split(',')
        .map(str::trim)
        .map(|item| if is_heading(item) { (item, "") } else { split_prefix(item) })
        .collect()
}

/// Whether the user named any column, and `header` has all those names.
pub(super) fn names_all(wanted: &[Wanted; 2], header: &[String]) -> bool {
    let items = wanted.iter().flatten().flat_map(|list| items(list, header));
    let names: Vec<_> = items.map(|(name, _)| name).filter(|name| name.parse::<usize>().is_err()).collect();
    !names.is_empty() && names.iter().all(|name| !named(name, header).is_empty())
}

/// One part of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Part {
    /// The first of these that has a value gives it, as with tshark's `ip.src` and `ipv6.src`.
    pub columns: Vec<usize>,
    /// The packet field that it stands for.
    pub field: Option<Field>,
    /// What its values nearly all are.
    pub class: Class,
    /// Its name in messages.
    pub label: String,
    prefix: String,
}

/// The columns of the flow or the element.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    /// In key order.
    pub parts: Vec<Part>,
    pub select: Select,
    /// Their headings, unless these only name packet fields.
    pub heading: String,
}

fn wrong<T>(why: String) -> Result<T, Error> {
    Err(Error::Options(why))
}

impl Layout {
    fn headings(&self) -> &[String] {
        self.header.as_ref().map_or(&[], |header| &header.cells)
    }

    fn class(&self, column: usize) -> Class {
        self.classes.get(column).copied().unwrap_or(Class::Text)
    }

    fn address_columns(&self) -> Vec<usize> {
        (0..self.classes.len()).filter(|&at| self.class(at) == Class::Address).collect()
    }

    /// The columns that a name or a number means.
    fn locate(&self, option: &str, name: &str) -> Result<Vec<usize>, Error> {
        let (header, width) = (self.headings(), self.width);
        let found = named(name, header);
        let plain = ["src", "dst"].iter().position(|field| field.eq_ignore_ascii_case(name));
        match (name.parse::<usize>(), plain) {
            (Ok(number), _) if number >= 1 && (number <= width || width == 0) => Ok(vec![number - 1]),
            _ if found.len() > 1 && found[1..].iter().any(|&at| header[at] == header[found[0]]) => {
                wrong(format!("--{option} {name}: several columns have that name; give a number"))
            }
            _ if !found.is_empty() => Ok(found),
            (Ok(_), _) => wrong(format!("--{option} {name}: the columns are numbered from 1 to {width}")),
            (_, Some(at)) if header.is_empty() && (self.class(at) == Class::Address || width <= 2) => {
                Ok(vec![at])
            }
            _ if header.is_empty() => {
                wrong(format!("--{option} {name}: no header names that column; number it, from 1 to {width}"))
            }
            _ => {
                let names: Vec<_> = header.iter().take(40).map(|heading| quote(heading)).collect();
                let line = self.header.as_ref().map_or(0, |header| header.line);
                let hint = if header.concat().contains('\u{fffd}') {
                    "; it is not UTF-8, so pass --encoding"
                } else {
                    ""
                };
                wrong(format!(
                    "--{option} {name}: the header in line {line} has only {}{hint}",
                    names.join(", ")
                ))
            }
        }
    }

    fn part(&self, columns: Vec<usize>, prefix: &str) -> Part {
        let heading = self.headings().get(columns[0]).filter(|heading| !heading.is_empty());
        Part {
            field: heading.and_then(|heading| field_of(heading)),
            class: self.class(columns[0]),
            label: heading.map_or_else(|| (columns[0] + 1).to_string(), |heading| quote(heading)),
            prefix: prefix.to_owned(),
            columns,
        }
    }

    /// The first two columns, past a spreadsheet's empty margin or a data frame's unnamed index.
    fn defaults(&self) -> [usize; 2] {
        let blank = |cells: &[String], at: usize| cells.get(at).is_none_or(String::is_empty);
        let unused = |&at: &usize| match &self.header {
            Some(header) => blank(&header.cells, at),
            None => self.rows.iter().all(|row| blank(&row.cells, at)),
        };
        let margin = (0..self.width.saturating_sub(2)).take_while(unused).count();
        [margin, margin + 1]
    }

    /// The columns of the flow and of the element.
    pub(super) fn columns(&mut self, wanted: &[Wanted; 2]) -> Result<[Columns; 2], Error> {
        let [flow, element] =
            [(0, "flow", Field::Src), (1, "element", Field::Dst)].map(|(role, option, usual)| {
                let parts = match wanted[role] {
                    None => vec![self.part(vec![self.defaults()[role]], "")],
                    Some(list) => (items(list, self.headings()).into_iter())
                        .map(|(name, prefix)| Ok(self.part(self.locate(option, name)?, prefix)))
                        .collect::<Result<_, Error>>()?,
                };
                self.select(option, parts, usual)
            });
        let (flow, element) = (flow?, element?);
        if wanted.contains(&None) && flow.parts == element.parts {
            let column = &flow.parts[0].label;
            return wrong(format!(
                "column {column} would be both flow and element: give --flow and --element"
            ));
        }
        let has = |field| self.headings().iter().any(|heading| field_of(heading) == Some(field));
        let unasked = |role: usize, columns: &Columns| {
            wanted[role].is_none() && columns.parts[0].field != Some(Field::ALL[role])
        };
        if (unasked(0, &flow) || unasked(1, &element)) && has(Field::Src) && has(Field::Dst) {
            self.notes.push(format!(
                "the flow is column {} and the element is column {}; for destinations per source, pass --flow src --element dst",
                flow.parts[0].label, element.parts[0].label
            ));
        } else if let [src, dst, ..] = self.address_columns()[..]
            && [(0, &flow), (1, &element)]
                .iter()
                .any(|(role, key)| wanted[*role].is_none() && key.parts[0].class != Class::Address)
        {
            let (src, dst) = (src + 1, dst + 1);
            self.notes.push(format!(
                "the flow is column {} and the element is column {}, but columns {src} and {dst} hold the addresses; \
                 to count those, pass --flow {src} --element {dst}",
                flow.parts[0].label, element.parts[0].label
            ));
        }
        Ok([flow, element])
    }

    /// Gives each part a packet field if all can have one, so that the keys are those of a capture.
    fn select(&self, option: &str, mut parts: Vec<Part>, usual: Field) -> Result<Columns, Error> {
        if parts.len() > MAX_COLUMNS {
            return wrong(format!(
                "--{option} lists {} columns, and the limit is {MAX_COLUMNS}",
                parts.len()
            ));
        }
        let headings: Option<Vec<_>> =
            parts.iter().map(|part| self.headings().get(part.columns[0]).cloned()).collect();
        let all_known = parts.iter().all(|part| part.field.is_some());
        let heading = match (headings, &parts[..]) {
            // Beside columns of addresses, another must not be headed as if it were one of them.
            (None, [part]) if part.class != Class::Address && self.address_columns().len() > 1 => {
                format!("column {}", part.label)
            }
            (headings, _) => shorten(headings.filter(|_| !all_known).unwrap_or_default().join(",")),
        };

        let mut fields: Vec<_> = parts.iter().map(|part| part.field).collect();
        let other = if usual == Field::Src { Field::Dst } else { Field::Src };
        let numbers = parts.iter().filter(|part| part.class == Class::Number).count();
        let ports = &[Field::Sport, Field::Dport, Field::Proto][usize::from(numbers < 2)..];
        let addresses = parts.iter().filter(|part| part.class == Class::Address).count();
        let ends = if addresses > 1 { [Field::Src, Field::Dst] } else { [usual, other] };
        for (at, part) in parts.iter().enumerate().filter(|(_, part)| part.field.is_none()) {
            let choices = match part.class {
                _ if parts.len() == 1 => &ends[..],
                Class::Address => &ends,
                Class::Number if addresses > 0 => ports,
                _ => &[],
            };
            fields[at] = choices.iter().copied().find(|&choice| !fields.contains(&Some(choice)));
        }
        let distinct =
            (0..fields.len()).all(|at| fields[at].is_some() && !fields[..at].contains(&fields[at]));
        if !distinct {
            if let Some(part) = parts.iter().find(|part| !part.prefix.is_empty()) {
                return wrong(format!(
                    "--{option}: {} needs the other columns to be addresses or ports",
                    part.prefix
                ));
            }
            parts.iter_mut().for_each(|part| part.field = None);
            return Ok(Columns { parts, select: Select::of(usual), heading });
        }
        let list: Vec<_> = (parts.iter().zip(fields.iter().flatten()))
            .map(|(part, field)| format!("{}{}", field.name(), part.prefix))
            .collect();
        let select = list.join(",").parse().or_else(|error| wrong(format!("--{option}: {error}")))?;
        if parts.len() > 1 {
            parts.iter_mut().zip(fields).for_each(|(part, field)| part.field = field);
            parts.sort_by_key(|part| part.field.map(|field| field as u8));
        }
        Ok(Columns { parts, select, heading })
    }
}
