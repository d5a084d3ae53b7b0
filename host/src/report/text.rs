//! Keeping a user's text from acting on a terminal or a spreadsheet.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use unicode_width::UnicodeWidthStr;

/// Whether a terminal acts on a character, or reorders the text around it.
pub(super) fn acts(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text with such characters written as escapes, as in `\n` and `\u{1b}`.
pub(crate) fn terminal(text: &str) -> Cow<'_, str> {
    if !text.contains(acts) {
        return text.into();
    }
    text.chars().map(|c| if acts(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// Text that a spreadsheet does not take for a formula: an apostrophe goes before `=`, `+`, `-` or `@`.
/// CSV is read on terminals too, so it is escaped as for those.
pub(crate) fn spreadsheet(text: &str) -> Cow<'_, str> {
    match terminal(text) {
        text if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}").into(),
        text => text,
    }
}

/// `1234567` as `1,234,567`.
pub(crate) fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// Writes a line to standard error. Nothing can be done if that is closed.
pub fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{}", line.lines().map(terminal).collect::<Vec<_>>().join("\n"));
}

/// Tells the user something that does not stop the work.
pub(crate) fn warn(warning: &str) {
    tell(&format!("warning: {}", terminal(warning)));
}

/// Whether standard output may have colour and weight.
pub(crate) fn styled() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_some_and(|term| term != "dumb")
}

/// Writes rows under a heading: the first column to the left, the others to the right. One very long
/// name does not push all rows apart.
pub(super) fn table<const N: usize>(
    out: &mut dyn Write,
    heading: [String; N],
    rows: impl Iterator<Item = [String; N]> + Clone,
    bold: bool,
) -> io::Result<()> {
    const WIDEST: usize = 100;
    let lines = std::iter::once(heading).chain(rows).map(|row| row.map(|cell| terminal(&cell).into_owned()));
    let mut widths = [0; N];
    for line in lines.clone() {
        for (width, cell) in widths.iter_mut().zip(line).filter(|(_, cell)| cell.width() <= WIDEST) {
            *width = cell.width().max(*width);
        }
    }
    for (number, line) in lines.enumerate() {
        let (on, off) = if bold && number == 0 { ("\x1b[1m", "\x1b[0m") } else { ("", "") };
        let pad = |at: usize| widths[at].saturating_sub(line[at].width());
        write!(out, "{on}{}{:pad$}", line[0], "", pad = pad(0))?;
        (1..N).try_for_each(|at| write!(out, "  {:pad$}{}", "", line[at], pad = pad(at)))?;
        writeln!(out, "{off}")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(terminal("a\x1b[2J\n\u{202e}é"), "a\\u{1b}[2J\\n\\u{202e}é");
        assert_eq!(spreadsheet("=1+1"), "'=1+1");
        assert_eq!(spreadsheet("\t=1"), "\\t=1");
        assert_eq!(spreadsheet("a=b"), "a=b");
        assert_eq!([0, 999, 1000, 1_234_567].map(grouped), ["0", "999", "1,000", "1,234,567"]);
    }

    #[test]
    fn columns_line_up_under_wide_characters() {
        let rows = [["東京", "5"], ["a", "1,000"]].map(|row| row.map(String::from));
        let mut out = Vec::new();
        table(&mut out, ["src", "n"].map(String::from), rows.into_iter(), false).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "src       n\n東京      5\na     1,000\n");
    }
}
