//! Labels that are times or durations, which pandas, polars, xarray and NetCDF each spell in their own way.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::Pieces;

// Lengths of time, in nanoseconds.
pub const MICROSECOND: i128 = 1000;
pub const MILLISECOND: i128 = 1000 * MICROSECOND;
pub const SECOND: i128 = 1000 * MILLISECOND;
pub const MINUTE: i128 = 60 * SECOND;
pub const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;

/// The nanoseconds in a unit of the CF conventions, such as `hours` or `hr`.
pub fn unit(name: &str) -> Option<i128> {
    Some(match name.trim().to_ascii_lowercase().as_str() {
        "days" | "day" | "d" => DAY,
        "hours" | "hour" | "hrs" | "hr" | "h" => HOUR,
        "minutes" | "minute" | "mins" | "min" => MINUTE,
        "seconds" | "second" | "secs" | "sec" | "s" => SECOND,
        "milliseconds" | "millisecond" | "millisecs" | "millisec" => MILLISECOND,
        "msecs" | "msec" | "ms" => MILLISECOND,
        "microseconds" | "microsecond" | "microsecs" | "microsec" | "us" => MICROSECOND,
        "nanoseconds" | "nanosecond" | "ns" => 1,
        _ => return None,
    })
}

/// The nearest multiple of `step`.
pub fn rounded(nanoseconds: i128, step: i128) -> i128 {
    (nanoseconds + step / 2).div_euclid(step) * step
}

/// What a label stands for, however it is spelled. The numbers are nanoseconds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meaning<'a> {
    /// A date or time without a zone.
    Local(i128),
    /// A time with a zone, moved to UTC.
    Instant(i128),
    Duration(i128),
    Text(&'a str),
}

impl<'a> Meaning<'a> {
    /// With the nanoseconds of a `unit`, a plain number is a duration.
    pub fn of(label: &'a str, unit: Option<i128>) -> Self {
        if let Some(unit) = unit
            && let Ok(count) = label.parse::<f64>()
            && count.abs() <= i64::MAX as f64
        {
            let fraction = (count.fract() * unit as f64).round() as i128;
            return Self::Duration(count as i128 * unit + fraction);
        }
        if let Some(length) = duration(label) {
            return Self::Duration(length);
        }
        time(label).unwrap_or(Self::Text(label))
    }

    /// The same, with a time at the nearest multiple of so many nanoseconds.
    pub fn rounded(self, step: i128) -> Self {
        match self {
            Self::Local(time) => Self::Local(rounded(time, step)),
            Self::Instant(time) => Self::Instant(rounded(time, step)),
            Self::Duration(_) | Self::Text(_) => self,
        }
    }
}

/// A time in ISO 8601, such as `2020-01-01`, `2020-01-01 00:00:00.000` or `2020-01-01T06:00:00+01:00`.
fn time(label: &str) -> Option<Meaning<'static>> {
    // 20200101 may as well be an id.
    if label.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    let pieces = Pieces::parse(label).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    let time = local.duration_since(DateTime::ZERO).as_nanos();
    Some(match pieces.to_numeric_offset() {
        Some(offset) => Meaning::Instant(time - i128::from(offset.seconds()) * SECOND),
        None => Meaning::Local(time),
    })
}

/// A duration as pandas spells it: `P1DT6H0M0S`, `1 days 06:00:00`, `-1 days +18:00:00` or `2 days`.
fn duration(label: &str) -> Option<i128> {
    let (days, rest) = match label.strip_prefix('P') {
        Some(iso) => {
            let (days, clock) = iso.split_once("DT")?;
            (days, format!("PT{clock}").parse().ok()?)
        }
        None => match label.split_once(" days")? {
            (days, "") => (days, SignedDuration::ZERO),
            (days, clock) => {
                let clock = clock.strip_prefix(" +").or(clock.strip_prefix(' '))?;
                let time: Time = clock.parse().ok().filter(|_| clock.contains(':'))?;
                (days, time.duration_since(Time::midnight()))
            }
        },
    };
    Some(i128::from(days.parse::<i64>().ok()?) * DAY + rest.as_nanos())
}
