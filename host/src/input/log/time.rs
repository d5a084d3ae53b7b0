//! The times that logs give, as nanoseconds since 1970. A time without a zone is taken as UTC.

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400;
const MONTHS: [&[u8; 3]; 12] =
    [b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov", b"Dec"];
/// The words at the start of a line among which its time is looked for.
const LEADING_WORDS: usize = 6;

/// Reads times, and supplies the year or the day that a log leaves out from the time before.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Calendar {
    /// The present, and the last time that had to be completed, in seconds.
    now: i64,
    last: Option<i64>,
}

/// Days from 1970 to a date of the Gregorian calendar.
fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    const BEFORE: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let before = BEFORE.get(usize::try_from(month - 1).ok()?)?;
    let leap_days = |through: i64| through / 4 - through / 100 + through / 400;
    let leaps = leap_days(year - i64::from(month <= 2)) - leap_days(1969);
    (1..=31).contains(&day).then_some(365 * (year - 1970) + leaps + before + day - 1)
}

#[derive(Clone, Copy)]
struct Text<'a>(&'a [u8]);

impl Text<'_> {
    fn skip(&mut self, one_of: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| one_of.contains(first))?;
        self.0 = rest;
        Some(first)
    }

    /// A number of `least` to `most` digits.
    fn number(&mut self, least: usize, most: usize) -> Option<i64> {
        let length = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(length);
        let number = digits
            .iter()
            .try_fold(0i64, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()));
        (length >= least).then(|| self.0 = rest).and(number)
    }

    fn month(&mut self) -> Option<i64> {
        let (name, rest) = self.0.split_first_chunk()?;
        let month = MONTHS.iter().position(|&month| month == name)?;
        self.0 = rest;
        Some(month as i64 + 1)
    }

    /// The digits after a decimal point, as billionths.
    fn fraction(&mut self) -> i64 {
        let (mut sum, mut worth) = (0, SECOND);
        if self.skip(b".").is_some() {
            while let Some(digit) = self.number(1, 1) {
                worth /= 10;
                sum += digit * worth;
            }
        }
        sum
    }

    /// A time of day with any zone, as nanoseconds from midnight UTC.
    fn clock(&mut self) -> Option<i64> {
        let mut hour = self.number(1, 2).filter(|&hour| hour < 24)?;
        self.skip(b":")?;
        let minute = self.number(2, 2).filter(|&minute| minute < 60)?;
        let second = self.skip(b":").map_or(Some(0), |_| self.number(2, 2).filter(|&second| second <= 60))?;
        let fraction = self.fraction();
        let mut rest = *self;
        rest.skip(b" ");
        let mut east = 0;
        if let [half @ (b'A' | b'P' | b'a' | b'p'), b'M' | b'm'] | [half @ (b'A' | b'P'), b'M', b' ', ..] =
            *rest.0
        {
            hour = hour % 12 + if half.eq_ignore_ascii_case(&b'P') { 12 } else { 0 };
        } else if let Some((sign, hours)) = rest.skip(b"+-").and_then(|sign| Some((sign, rest.number(2, 2)?)))
        {
            rest.skip(b":");
            east = (hours * 60 + rest.number(2, 2).unwrap_or(0)) * if sign == b'+' { 1 } else { -1 };
        }
        Some(((hour * 60 + minute - east) * 60 + second) * SECOND + fraction)
    }

    /// `2026-01-31`, `2026/01/31`, `31/01/2026` or `31/Jan/2026`, then a time of day.
    fn dated(mut self) -> Option<i64> {
        let first = self.number(1, 4)?;
        self.skip(b"-/")?;
        let month = self.month().or_else(|| self.number(1, 2))?;
        self.skip(b"-/")?;
        let day = match first {
            32.. => days(first, month, self.number(1, 2)?)?,
            _ => days(self.number(4, 4)?, month, first)?,
        };
        self.skip(b"T :.")?;
        (day * DAY).checked_mul(SECOND)?.checked_add(self.clock()?)
    }

    /// Seconds since 1970; or milli-, micro- or nanoseconds, by the number's size.
    fn counted(&mut self) -> Option<i64> {
        let whole = self.number(1, 19)?;
        let unit =
            [SECOND, 1_000_000, 1000, 1].into_iter().find(|&unit| whole.checked_mul(unit).is_some())?;
        (whole * unit).checked_add(self.fraction() / (SECOND / unit))
    }
}

impl Calendar {
    /// `now` is in seconds since 1970.
    pub(super) fn new(now: u64) -> Self {
        Self { now: now as i64, last: None }
    }

    /// The time that a cell or a JSON value holds.
    pub(super) fn value(&mut self, text: &str) -> Option<u64> {
        let text = Text(text.as_bytes());
        let mut number = text;
        let time = number.counted().filter(|_| number.0.is_empty());
        time.or_else(|| text.dated())
            .or_else(|| self.syslog(text))
            .or_else(|| self.undated(text))?
            .try_into()
            .ok()
    }

    /// The time at the start of a line: syslog's in either form, journalctl's, or the kernel's uptime.
    pub(super) fn leading(&mut self, line: &str) -> Option<u64> {
        let starts = line.match_indices([' ', '>', '[']).map(|(at, _)| at + 1);
        let words = [0].into_iter().chain(starts).map(|at| Text(&line.as_bytes()[at..]));
        let dated = words.take(LEADING_WORDS).find_map(|word| word.dated().or_else(|| self.syslog(word)));
        let seconds = || {
            let mut text = Text(line.trim_start_matches(['[', ' ']).as_bytes());
            let length = text.0.iter().position(|&byte| byte == b']' || byte == b' ')?;
            text.0[..length].contains(&b'.').then(|| text.counted())?.filter(|_| text.skip(b"] ").is_some())
        };
        dated.or_else(seconds)?.try_into().ok()
    }

    /// `Jan  1 00:00:00`, with a year before the time, after it, or nowhere.
    fn syslog(&mut self, mut text: Text) -> Option<i64> {
        let month = text.month()?;
        text.skip(b" ")?;
        text.skip(b" ");
        let day = text.number(1, 2)?;
        text.skip(b",");
        text.skip(b" ")?;
        let before = text.number(4, 4).inspect(|_| _ = text.skip(b" "));
        let clock = text.clock()?;
        let mut after =
            || text.skip(b" ").and_then(|_| text.number(4, 4)).filter(|_| text.skip(b"]").is_some());
        let start = |year| Some(days(year, month, day)? * DAY);
        let start = match before.or_else(&mut after) {
            Some(year) => start(year)?,
            None => {
                // A log starts in the past, give or take time zones, and then mostly moves forward.
                let latest = self.last.map_or(self.now + DAY, |last| last + 300 * DAY);
                let year = 1971 + latest / (365 * DAY);
                let start = (year - 3..=year).rev().filter_map(start).find(|&start| start <= latest)?;
                self.last = Some(start);
                start
            }
        };
        start.checked_mul(SECOND)?.checked_add(clock)
    }

    /// A time of day alone. The log's first day is taken as the first of 1970.
    fn undated(&mut self, mut text: Text) -> Option<i64> {
        let clock = text.clock()?;
        let day = self.last.map_or(0, |last| (last + DAY * 3 / 4 - clock / SECOND).div_euclid(DAY).max(0));
        self.last = Some(day * DAY + clock / SECOND);
        (day * DAY).checked_mul(SECOND)?.checked_add(clock)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2026-01-01T00:00:00Z.
    const NEW_YEAR: u64 = 1_767_225_600;

    fn seconds(time: Option<u64>) -> Option<f64> {
        time.map(|time| (time as i64 - NEW_YEAR as i64 * SECOND) as f64 / 1e9)
    }

    #[test]
    fn every_spelling_gives_the_same_time() {
        for text in [
            "1767272461.5",
            "1767272461500",
            "1767272461500000",
            "1767272461500000000",
            "2026-01-01T13:01:01.5Z",
            "2026-01-01T15:01:01.500000+0200",
            "2026-01-01T07:31:01.5-05:30",
            "2026/01/01 13:01:01.500",
            "01/01/2026 01:01:01.5 PM",
            "Jan  1, 2026 13:01:01.500000000 UTC",
        ] {
            assert_eq!(seconds(Calendar::new(NEW_YEAR).value(text)), Some(46_861.5), "{text}");
        }
        for line in [
            "Jan  1 13:01:01 gw kernel: [5.25] IN=",
            "<4>Jan 01 13:01:01 1234 kernel:",
            "<134>1 2026-01-01T14:01:01+01:00 gw filterlog",
            "Thu Jan  1 13:01:01 2026 kern.warn kernel:",
            "[Thu Jan  1 13:01:01 2026] IN=",
            "0 3 HOST-IN 01/Jan/2026:15:01:01 +0200 policy",
            "1767272461.000000 gw kernel:",
        ] {
            assert_eq!(seconds(Calendar::new(NEW_YEAR + 999).leading(line)), Some(46_861.0), "{line}");
        }
        assert_eq!(Calendar::new(0).leading("[   12.500000] IN="), Some(12_500_000_000));
        assert_eq!(Calendar::new(0).value("2024-03-01 00:00:00"), Some(1_709_251_200 * SECOND as u64));
        for text in ["", "-1", "2026-13-01 00:00:00", "2026-01-01 24:00:00", "9999-01-01 00:00:00", "1.5x"] {
            assert_eq!(Calendar::new(0).value(text), None, "{text}");
        }
        assert_eq!(Calendar::new(0).leading("10.0.0.1 10.0.0.2"), None);
    }

    #[test]
    fn a_missing_year_or_day_follows_the_line_before() {
        let mut calendar = Calendar::new(NEW_YEAR + 40 * DAY as u64);
        let times = ["Dec 31 23:59:59", "Jan  1 00:00:01", "Dec 31 23:59:58", "Mar  1 00:00:00"];
        assert_eq!(
            times.map(|line| seconds(calendar.leading(line)).unwrap()),
            [-1.0, 1.0, -2.0, 59.0 * 86_400.0]
        );
        let mut calendar = Calendar::new(NEW_YEAR);
        let times =
            ["23:59:59", "00:00:01", "23:59:58"].map(|text| calendar.value(text).unwrap() / SECOND as u64);
        assert_eq!(times, [86_399, 86_401, 86_398]);
    }
}
