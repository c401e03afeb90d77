//! Times that count from a date, as in `hours since 1900-01-01`, in the calendars of climate models.

use tid_parse::times;
use tid_parse::times::{DAY, HOUR, MICROSECOND, MILLISECOND, MINUTE, SECOND};

/// Times are left as numbers if their origin lies beyond this year, or they lie so many years from it.
const LAST_YEAR: i64 = 99_999;
const LONGEST: i128 = LAST_YEAR as i128 * 366 * DAY;

/// The first day of the Gregorian calendar.
const REFORM: Date = Date { year: 1582, month: 10, day: 15 };

#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Date {
    year: i64,
    month: i64,
    day: i64,
}

#[derive(Clone, Copy, PartialEq)]
enum Calendar {
    /// Julian before the reform, and Gregorian from then on.
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    ThirtyDayMonths,
}

impl Calendar {
    /// The number of a year's first day. The Julian and Gregorian calendars give a day the same number.
    fn first_day(self, year: i64) -> i64 {
        let past = year - 1;
        let julian = 365 * past + past.div_euclid(4);
        match self {
            Self::Standard | Self::Gregorian => {
                julian - past.div_euclid(100) + past.div_euclid(400)
            }
            // Its year 1 began two days before the Gregorian one.
            Self::Julian => julian - 2,
            Self::NoLeap => 365 * past,
            Self::AllLeap => 366 * past,
            Self::ThirtyDayMonths => 360 * past,
        }
    }

    fn month_lengths(self, year: i64) -> [i64; 12] {
        match self.first_day(year + 1) - self.first_day(year) {
            360 => [30; 12],
            days => [31, 28 + days - 365, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
        }
    }

    fn day_number(self, date: Date) -> i64 {
        if self == Self::Standard && date < REFORM {
            return Self::Julian.day_number(date);
        }
        let earlier_months = &self.month_lengths(date.year)[..date.month as usize - 1];
        self.first_day(date.year) + earlier_months.iter().sum::<i64>() + date.day - 1
    }

    fn date(self, number: i64) -> Date {
        if self == Self::Standard && number < self.day_number(REFORM) {
            return Self::Julian.date(number);
        }
        // A year has from 360 to 366 days, so this one is not too late.
        let mut year = number.div_euclid(366).min(number.div_euclid(360));
        while self.first_day(year + 1) <= number {
            year += 1;
        }
        let mut date = Date { year, month: 1, day: 1 + number - self.first_day(year) };
        for length in self.month_lengths(year) {
            if date.day <= length {
                break;
            }
            date.day -= length;
            date.month += 1;
        }
        date
    }
}

/// What the numbers of a time coordinate mean.
pub(super) struct TimeAxis {
    calendar: Calendar,
    /// Whether the year before 1 is called 0, and not −1.
    has_year_zero: bool,
    /// In nanoseconds: a step of 1, and the time in UTC that 0 stands for.
    unit: i128,
    origin: i128,
}

impl TimeAxis {
    /// The axis with these attributes, if it counts steps of a fixed length from a time.
    pub(super) fn new(units: &str, calendar: Option<&str>) -> Option<Self> {
        let calendar = match calendar.unwrap_or("standard").to_ascii_lowercase().as_str() {
            "standard" | "gregorian" => Calendar::Standard,
            "proleptic_gregorian" => Calendar::Gregorian,
            "julian" => Calendar::Julian,
            "noleap" | "365_day" => Calendar::NoLeap,
            "all_leap" | "366_day" => Calendar::AllLeap,
            "360_day" => Calendar::ThirtyDayMonths,
            _ => return None,
        };
        let units = units.to_ascii_lowercase();
        let (unit, origin) = units.split_once(" since ")?;
        let unit = match (unit.trim(), calendar) {
            ("month" | "months", Calendar::ThirtyDayMonths) => 30 * DAY,
            ("common_year" | "common_years", Calendar::NoLeap) => 365 * DAY,
            (name, _) => times::unit(name)?,
        };
        let (mut date, rest) = leading_date(origin.trim())?;
        // The historical calendars have no year 0, but climatologies start in one all the same.
        let is_historical = matches!(calendar, Calendar::Standard | Calendar::Julian);
        let has_year_zero = !is_historical || date.year == 0;
        if date.year < 0 && !has_year_zero {
            date.year += 1;
        }
        let origin = i128::from(calendar.day_number(date)) * DAY + time_in_utc(rest)?;
        Some(Self { calendar, has_year_zero, unit, origin })
    }

    /// The label of the time after a whole number of steps.
    pub(super) fn after(&self, steps: i128) -> Option<String> {
        self.label(steps.checked_mul(self.unit)?)
    }

    /// The label of the time after a number of steps that has the relative precision `epsilon`.
    ///
    /// A fraction of a day is not exact, so this is a whole millisecond if the number may stand for one.
    /// Otherwise it is the nearest microsecond, or nanosecond if that is the unit.
    pub(super) fn after_about(&self, steps: f64, epsilon: f64) -> Option<String> {
        let unit = self.unit as f64;
        if !steps.is_finite() || (steps * unit).abs() > LONGEST as f64 {
            return None;
        }
        let elapsed = steps as i128 * self.unit + (steps.fract() * unit).round() as i128;
        let milliseconds = times::rounded(elapsed, MILLISECOND);
        if (milliseconds - elapsed).abs() as f64 <= epsilon * elapsed.abs() as f64 {
            return self.label(milliseconds);
        }
        self.label(times::rounded(elapsed, MICROSECOND.min(self.unit)))
    }

    /// The time so many nanoseconds after the origin, in ISO 8601; at midnight, the date alone.
    fn label(&self, elapsed: i128) -> Option<String> {
        if !(-LONGEST..=LONGEST).contains(&elapsed) {
            return None;
        }
        let time = self.origin + elapsed;
        let Date { mut year, month, day } = self.calendar.date(time.div_euclid(DAY) as i64);
        if year <= 0 && !self.has_year_zero {
            year -= 1;
        }
        let sign = if year < 0 { "-" } else { "" };
        let mut text = format!("{sign}{:04}-{month:02}-{day:02}", year.abs());
        let within_day = time.rem_euclid(DAY) as i64;
        let seconds = within_day / SECOND as i64;
        let fraction = within_day % SECOND as i64;
        if within_day > 0 {
            text += &format!("T{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        }
        if fraction % 1000 > 0 {
            text += &format!(".{fraction:09}");
        } else if fraction > 0 {
            text += &format!(".{:06}", fraction / 1000);
        }
        Some(text)
    }
}

/// The date that a text starts with, such as `1900-1-1` or `-4713-01-01`, and the rest of the text.
fn leading_date(text: &str) -> Option<(Date, &str)> {
    let (sign, text) = match text.strip_prefix('-') {
        Some(unsigned) => (-1, unsigned),
        None => (1, text),
    };
    let (year, text) = text.split_once('-')?;
    let (month, text) = text.split_once('-')?;
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let day = text.strip_suffix(rest)?;
    match [year.parse().ok()?, month.parse().ok()?, day.parse().ok()?] {
        [year @ 0..=LAST_YEAR, month @ 1..=12, day @ 1..=31] => {
            Some((Date { year: sign * year, month, day }, rest))
        }
        _ => None,
    }
}

/// The nanoseconds from a date's midnight in UTC to the time that follows the date, in lower case.
/// The clock and the zone may each be absent: `t06:00:00z`, ` 6:0:0.0 -6:00`, ` +0530`, ` 12:00 gmt`.
fn time_in_utc(text: &str) -> Option<i128> {
    let text = text.strip_prefix('t').unwrap_or(text);
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let clock = without_utc(clock);
    let local = if clock.is_empty() { 0 } else { nanoseconds(clock.split(':'))? };
    let Some((sign, zone)) = without_utc(zone).split_at_checked(1) else { return Some(local) };
    let offset = if zone.len() > 2 && !zone.contains(':') {
        let (hours, minutes) = zone.split_at_checked(zone.len() - 2)?;
        nanoseconds([hours, minutes])?
    } else {
        nanoseconds(zone.split(':'))?
    };
    Some(if sign == "+" { local - offset } else { local + offset })
}

/// The text without the blanks around it, and without a name of UTC at its end.
fn without_utc(text: &str) -> &str {
    let mut text = text.trim();
    for utc in ["z", "utc", "gmt", " 0:00", " 00:00"] {
        text = text.strip_suffix(utc).unwrap_or(text).trim_end();
    }
    text
}

/// The nanoseconds in some hours, and perhaps minutes and seconds.
fn nanoseconds<'a>(parts: impl IntoIterator<Item = &'a str>) -> Option<i128> {
    let mut total = 0;
    let mut lengths = [HOUR, MINUTE, SECOND].into_iter();
    for part in parts {
        let count: f64 = part.parse().ok().filter(|count| (0.0..=60.0).contains(count))?;
        total += (count * lengths.next()? as f64).round() as i128;
    }
    Some(total)
}
