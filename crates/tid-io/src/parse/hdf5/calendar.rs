//! Times that count from a date, as in `hours since 1900-01-01`, in the calendars of climate models.

const MICROSECONDS_PER_SECOND: i64 = 1_000_000;
const MICROSECONDS_PER_DAY: i64 = 86_400 * MICROSECONDS_PER_SECOND;

/// Years beyond this are left as numbers, so that no count of microseconds overflows.
const LAST_YEAR: i64 = 99_999;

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
        // No year has more than 366 days, so this one is not too late.
        let mut year = number / 366;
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
    /// In microseconds: a step of 1, and the time that 0 stands for.
    unit: i64,
    origin: i64,
}

impl TimeAxis {
    /// The axis with these attributes, if it counts steps of a fixed length from a time in UTC.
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
        let (unit, origin) = units.split_once(" since ")?;
        let unit = match unit.trim().to_ascii_lowercase().trim_end_matches('s') {
            "day" => MICROSECONDS_PER_DAY,
            "hour" => 3600 * MICROSECONDS_PER_SECOND,
            "minute" => 60 * MICROSECONDS_PER_SECOND,
            "second" => MICROSECONDS_PER_SECOND,
            "millisecond" => 1000,
            "microsecond" => 1,
            _ => return None,
        };
        Some(Self { calendar, unit, origin: microseconds(origin, calendar)? })
    }

    /// The time in ISO 8601; at midnight, the date alone.
    pub(super) fn date(&self, steps: f64) -> Option<String> {
        // A fraction of a day or an hour is not exact, so its last digits mean nothing.
        let resolution = self.unit.min(1000);
        let ticks = (steps * (self.unit / resolution) as f64).round();
        let latest = self.calendar.first_day(LAST_YEAR) * MICROSECONDS_PER_DAY;
        if ticks.is_nan() || ticks.abs() > (latest / resolution) as f64 {
            return None;
        }
        let time = self.origin + ticks as i64 * resolution;
        if time < -2 * MICROSECONDS_PER_DAY {
            return None;
        }
        let Date { year, month, day } = self.calendar.date(time.div_euclid(MICROSECONDS_PER_DAY));
        let mut text = format!("{year:04}-{month:02}-{day:02}");
        let within_day = time.rem_euclid(MICROSECONDS_PER_DAY);
        let seconds = within_day / MICROSECONDS_PER_SECOND;
        let fraction = within_day % MICROSECONDS_PER_SECOND;
        if within_day > 0 {
            text += &format!("T{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        }
        if fraction > 0 {
            text += &format!(".{fraction:06}");
        }
        Some(text)
    }
}

/// The time in a text such as `1900-1-1`, `2000-01-01 06:00:0.0` or `1970-01-01T00:00:00Z`.
fn microseconds(text: &str, calendar: Calendar) -> Option<i64> {
    let mut text = text.trim();
    for utc in ["Z", "UTC", "+00:00", " 0:00", "+0000"] {
        text = text.strip_suffix(utc).unwrap_or(text).trim_end();
    }
    let (date, clock) = text.split_once(['T', ' ']).unwrap_or((text, "0"));
    let numbers: Vec<i64> = date.split('-').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let [year @ 0..=LAST_YEAR, month @ 1..=12, day @ 1..=31] = numbers[..] else { return None };
    let mut seconds = 0.0;
    let mut lengths = [3600.0, 60.0, 1.0].into_iter();
    for part in clock.trim().split(':') {
        let count: f64 = part.parse().ok().filter(|count| (0.0..=60.0).contains(count))?;
        seconds += lengths.next()? * count;
    }
    let midnight = calendar.day_number(Date { year, month, day }) * MICROSECONDS_PER_DAY;
    Some(midnight + (seconds * MICROSECONDS_PER_SECOND as f64).round() as i64)
}
