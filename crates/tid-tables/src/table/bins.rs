//! Grouping the times or numbers of a column, for `--bin`.
//!
//! Each field gives the key of its bin: a whole number that ascends with the bins, and from which the bin's
//! label is spelled.

use std::ops::Range;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use tid_parse::{Bin, Result, bail, quoted};

use crate::text::numbers::Numbers;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const WEEK: i64 = 7 * DAY;

/// 1970 began on a Thursday, so this long after the start of its week.
const MONDAY_TO_EPOCH: i64 = 3 * DAY;

/// The years 1973 to 5138. A smaller number may be no time at all, and a larger one counts in a smaller unit.
const USUAL_SECONDS: Range<f64> = 1e8..1e11;

/// What the fields of a column of times stand for, beside ISO 8601.
#[derive(Clone, Copy)]
pub(super) enum Clock {
    /// So many ticks a second since 1970.
    Ticks(f64),
    /// A date such as 20240301, or a year.
    Calendar,
    /// The fields are dates such as 31.03.2024, or such as 3/31/2024.
    DayFirst,
    MonthFirst,
}

/// A clock, and what the numbers were read as if that may be a surprise.
pub(super) struct Guess {
    pub(super) clock: Clock,
    pub(super) doubt: Option<String>,
}

impl Clock {
    /// The clock of a column's sampled fields.
    pub(super) fn guess(fields: &[&[u8]], bin: Bin, numbers: Numbers) -> Guess {
        let is_year = |field: &&[u8]| matches!(field, [b'1' | b'2', _, _, _]);
        let are_years = bin == Bin::Year && fields.iter().all(is_year);
        if are_years || fields.iter().all(|field| is_compact_date(field)) {
            return Guess { clock: Self::Calendar, doubt: None };
        }
        // Only a day can be above 12.
        let dates: Vec<YearLast> = fields.iter().filter_map(|field| YearLast::of(field)).collect();
        for (place, clock) in [Self::DayFirst, Self::MonthFirst].into_iter().enumerate() {
            if dates.iter().any(|date| date.numbers[place] > 12) {
                return Guess { clock, doubt: None };
            }
        }
        let mut guess = Guess { clock: Self::Ticks(1.0), doubt: None };
        let largest =
            fields.iter().filter_map(|field| numbers.parse(field)).map(f64::abs).reduce(f64::max);
        let Some(largest) = largest.filter(|_| !matches!(bin, Bin::Width(_))) else { return guess };
        if largest < USUAL_SECONDS.start {
            guess.doubt = Some(
                "seconds since 1970, though none is after 1973; a width groups other numbers"
                    .into(),
            );
        }
        for (ticks, unit) in [(1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")] {
            if largest >= USUAL_SECONDS.end && USUAL_SECONDS.contains(&(largest / ticks)) {
                guess =
                    Guess { clock: Self::Ticks(ticks), doubt: Some(format!("{unit} since 1970")) };
            }
        }
        guess
    }
}

/// How the fields of one column are binned.
pub(super) struct Binning {
    pub(super) bin: Bin,
    pub(super) clock: Clock,
    pub(super) numbers: Numbers,
}

impl Binning {
    /// The key of the field's bin.
    pub(super) fn key(&self, field: &[u8]) -> Result<i64> {
        if let Bin::Width(width) = self.bin {
            return self.interval(field, width);
        }
        let Some(time) = self.time(field) else {
            if matches!(self.clock, Clock::Ticks(_)) && YearLast::of(field).is_some() {
                bail!(
                    "the first rows do not tell the day from the month in {}; write dates as 2016-04-05",
                    quoted(field)
                );
            }
            bail!(
                "{} is not a time that --bin reads: ISO 8601, as in 2016-04-05 13:00, or seconds since 1970",
                quoted(field)
            );
        };
        let seconds = || time.duration_since(epoch()).as_nanos().div_euclid(1_000_000_000) as i64;
        Ok(match self.bin {
            Bin::Year => time.year().into(),
            Bin::Month => 12 * i64::from(time.year()) + i64::from(time.month() - 1),
            Bin::Week => (seconds() + MONDAY_TO_EPOCH).div_euclid(WEEK),
            Bin::Day => seconds().div_euclid(DAY),
            Bin::Hour => seconds().div_euclid(HOUR),
            other => bail!("times are not put into bins of {other:?}"),
        })
    }

    /// The label of the bin with this key.
    pub(super) fn label(&self, key: i64) -> String {
        let after_epoch = |seconds| epoch().saturating_add(SignedDuration::from_secs(seconds));
        match self.bin {
            Bin::Year => format!("{key:04}"),
            Bin::Month => format!("{:04}-{:02}", key.div_euclid(12), key.rem_euclid(12) + 1),
            Bin::Week => {
                let monday = after_epoch(key * WEEK - MONDAY_TO_EPOCH).iso_week_date();
                format!("{:04}-W{:02}", monday.year(), monday.week())
            }
            Bin::Day => after_epoch(key * DAY).date().to_string(),
            Bin::Width(width) => {
                // With the width's own number of decimals, three times 0.1 reads 0.3.
                let decimals = width.to_string().split_once('.').map_or(0, |(_, rest)| rest.len());
                format!("{:.decimals$}", key as f64 * width)
            }
            _ => after_epoch(key * HOUR).strftime("%Y-%m-%dT%H").to_string(),
        }
    }

    /// The number of whole widths below the field's number.
    fn interval(&self, field: &[u8], width: f64) -> Result<i64> {
        /// Above this a float does not tell neighbouring intervals apart.
        const MOST_INTERVALS: f64 = 1e14;
        /// 0.3 / 0.1 is just below 3, and yet 0.3 starts an interval.
        const ROUNDING: f64 = 4.0 * f64::EPSILON;
        let Some(number) = self.numbers.parse(field).filter(|number| number.is_finite()) else {
            bail!("{} is not a number, which --bin with a width needs", quoted(field));
        };
        let widths = number / width;
        if widths.abs() > MOST_INTERVALS {
            bail!("{} is too large for the width {width:e} of --bin", quoted(field));
        }
        Ok((widths + ROUNDING * widths.abs()).floor() as i64)
    }

    /// The field's time in UTC.
    fn time(&self, field: &[u8]) -> Option<DateTime> {
        if let Clock::Ticks(per_second) = self.clock
            && let Some(ticks) = self.numbers.plain_value(field)
        {
            let seconds = (ticks / per_second).floor() as i64;
            return Some(Offset::UTC.to_datetime(Timestamp::from_second(seconds).ok()?));
        }
        if let (Clock::DayFirst | Clock::MonthFirst, Some(date)) = (self.clock, YearLast::of(field))
        {
            return date.time(matches!(self.clock, Clock::DayFirst));
        }
        // A year or a month alone will do for bins that are no shorter.
        match (self.bin, field) {
            (Bin::Year, [_, _, _, _]) => iso_time(&[field, b"-01-01"].concat()),
            (Bin::Year | Bin::Month, [_, _, _, _, b'-', _, _]) => {
                iso_time(&[field, b"-01"].concat())
            }
            _ => iso_time(field),
        }
    }
}

/// A date with its day and month before its year, and perhaps a time of day.
struct YearLast<'a> {
    numbers: [u8; 2],
    year: &'a str,
    clock: &'a str,
}

impl<'a> YearLast<'a> {
    fn of(field: &'a [u8]) -> Option<Self> {
        let text = str::from_utf8(field).ok()?;
        let (date, clock) = text.split_once(' ').unwrap_or((text, "00:00"));
        let [first, second, year] = date.split(['.', '/', '-']).collect::<Vec<_>>()[..] else {
            return None;
        };
        let numbers = [first.parse().ok()?, second.parse().ok()?];
        (year.len() == 4).then_some(Self { numbers, year, clock })
    }

    fn time(&self, is_day_first: bool) -> Option<DateTime> {
        let [first, second] = self.numbers;
        let [day, month] = if is_day_first { [first, second] } else { [second, first] };
        let zero = if self.clock.find(':') == Some(1) { "0" } else { "" };
        iso_time(format!("{}-{month:02}-{day:02}T{zero}{}", self.year, self.clock).as_bytes())
    }
}

fn epoch() -> DateTime {
    Date::constant(1970, 1, 1).to_datetime(Time::midnight())
}

/// The time in UTC of a date in ISO 8601, with or without a time of day and an offset.
pub(super) fn iso_time(field: &[u8]) -> Option<DateTime> {
    let field = field.strip_suffix(b" UTC").unwrap_or(field);
    // Slashes leave no doubt either if the year comes first.
    if let [year @ .., b'/', m0, m1, b'/', d0, d1] = field.get(..10).unwrap_or_default() {
        return iso_time(&[year, &[b'-', *m0, *m1, b'-', *d0, *d1], &field[10..]].concat());
    }
    let pieces = Pieces::parse(field).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    let offset = pieces.to_numeric_offset().unwrap_or(Offset::UTC);
    Some(Offset::UTC.to_datetime(offset.to_timestamp(local).ok()?))
}

/// Whether the field is a date such as 20240301.
fn is_compact_date(field: &[u8]) -> bool {
    matches!(field, [b'1' | b'2', _, _, _, _, _, _, _]) && iso_time(field).is_some()
}
