//! Numbers as programs and spreadsheets spell them.

use tid_parse::limits::MODE_SIZE;
use tid_parse::{Decimal, Job, MISSING_ADVICE, Result, bail, quoted};

use super::scan::digits;

/// The most fields from which the spelling is guessed.
const SAMPLED: usize = 1 << 14;

/// A float holds every whole number with fewer digits than this.
const INEXACT_DIGITS: usize = 16;

/// A way of spelling numbers.
#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    /// The decimal mark.
    mark: char,
    /// Whether the other mark may group thousands.
    grouped: bool,
    /// What a missing value is read as, unless it is refused.
    missing: Option<f64>,
}

impl Numbers {
    /// As programs write numbers.
    pub(crate) const PLAIN: Self = Self { mark: '.', grouped: false, missing: None };
    const POINT: Self = Self { grouped: true, ..Self::PLAIN };
    const COMMA: Self = Self { mark: ',', ..Self::POINT };

    /// The spelling that the options give or `fields` suggest. `1,234` alone suggests none, unless
    /// fields are separated by `semicolons`, as they are where the comma is the decimal mark.
    pub fn detect(
        fields: impl Iterator<Item = impl AsRef<[u8]>>,
        semicolons: bool,
        job: &mut Job,
    ) -> Self {
        let missing = job.options.missing_value();
        if let Some(decimal) = job.options.decimal {
            let given = if decimal == Decimal::Comma { Self::COMMA } else { Self::POINT };
            return Self { missing, ..given };
        }
        // The fields that are numbers with one mark alone, and the first that is with either.
        let mut points = 0;
        let mut commas = 0;
        let mut unclear = None;
        let mut grouped = false;
        for field in fields.take(SAMPLED) {
            let field = field.as_ref();
            let has_point = field.contains(&b'.');
            let has_comma = field.contains(&b',');
            if !has_point && !has_comma {
                continue;
            }
            match (Self::POINT.parse(field), Self::COMMA.parse(field)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) => _ = unclear.get_or_insert_with(|| field.to_vec()),
                (None, None) => continue,
            }
            grouped |= has_point && has_comma;
        }
        let mut is_comma = commas > points;
        if let Some(field) = unclear
            && semicolons
            && points + commas == 0
        {
            is_comma = field.contains(&b',');
            job.warn(format!("read the mark in {} as a decimal mark (--decimal)", quoted(field)));
        } else if is_comma {
            job.warn("read commas as decimal marks (--decimal)");
        }
        Self { mark: if is_comma { ',' } else { '.' }, grouped, missing }
    }

    /// Whether the field is a number in some spelling.
    pub fn is_number(field: &[u8]) -> bool {
        Self::in_any_spelling(field).is_some()
    }

    /// The number that the field is with a decimal point, or else with a decimal comma.
    pub(crate) fn in_any_spelling(field: &[u8]) -> Option<f64> {
        Self::POINT.parse(field).or_else(|| Self::COMMA.parse(field))
    }

    /// The number that `bytes` start with, and its length, if it is spelled plainly and finite.
    #[inline(always)]
    pub(crate) fn plain_prefix(self, bytes: &[u8]) -> Option<(f64, usize)> {
        // Counts, the commonest values of all, need no rounding.
        match digits(bytes) {
            (count, length @ 1..INEXACT_DIGITS)
                if !matches!(bytes.get(length), Some(b'.' | b'e' | b'E')) =>
            {
                Some((count as i64 as f64, length))
            }
            _ => self.real_prefix(bytes),
        }
    }

    fn real_prefix(self, bytes: &[u8]) -> Option<(f64, usize)> {
        let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
        let is_plain = self.mark == '.' || !bytes[..length].contains(&b'.');
        if is_plain && value.is_finite() { Some((value, length)) } else { None }
    }

    /// Whether the field is empty, or is what R, pandas, a database or a spreadsheet writes for no value.
    pub(crate) fn is_missing(field: &[u8]) -> bool {
        const MARKS: [&str; 13] =
            ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "null", "None", "\\N", "?", "-", "."];
        const FAILED_FORMULAS: [&str; 6] =
            ["#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];
        MARKS.iter().chain(&FAILED_FORMULAS).any(|mark| field.eq_ignore_ascii_case(mark.as_bytes()))
    }

    /// The same spelling, with NaN for a missing value that is allowed. The sinks make it 0 if that is asked for.
    pub(crate) fn keeping_gaps(self) -> Self {
        Self { missing: self.missing.map(|_| f64::NAN), ..self }
    }

    /// What a missing value is read as, unless it is refused.
    pub(crate) fn gap(self) -> Option<f64> {
        self.missing
    }

    /// The finite number that the field is.
    #[inline(always)]
    pub fn value(self, field: &[u8]) -> Result<f64> {
        match self.plain_value(field) {
            Some(value) => Ok(value),
            None => self.unusual_value(field),
        }
    }

    /// The same, if it is spelled plainly.
    #[inline(always)]
    pub(crate) fn plain_value(self, field: &[u8]) -> Option<f64> {
        match self.plain_prefix(field) {
            Some((value, length)) if length == field.len() => Some(value),
            _ => None,
        }
    }

    /// The same, however it is spelled.
    pub(crate) fn unusual_value(self, field: &[u8]) -> Result<f64> {
        let parsed = self.parse(field);
        let missing = || self.missing.filter(|_| Self::is_missing(field));
        if let Some(value) = parsed.filter(|value| value.is_finite()).or_else(missing) {
            return Ok(value);
        }
        match parsed {
            Some(value) if value.is_nan() => {
                bail!("the value {} is not finite; {MISSING_ADVICE}", quoted(field))
            }
            Some(_) => bail!("the value {} is not finite", quoted(field)),
            None if field.is_empty() => bail!("a value is missing; {MISSING_ADVICE}"),
            None if Self::is_missing(field) => {
                bail!("{} is not a number; {MISSING_ADVICE}", quoted(field))
            }
            None if Self::is_number(field) => {
                bail!("{} has a comma or point of unclear meaning; give --decimal", quoted(field))
            }
            None => bail!("{} is not a number", quoted(field)),
        }
    }

    /// The whole number from 0 to 2⁶³ − 1 that the field is, be it spelled `3`, `3.0` or `3e0`.
    #[inline(always)]
    pub fn whole(self, field: &[u8]) -> Option<u64> {
        match digits(field) {
            (number, length @ 1..) if length == field.len() => Some(number),
            _ => self.unusual_whole(field),
        }
    }

    fn unusual_whole(self, field: &[u8]) -> Option<u64> {
        if let Ok(number) = str::from_utf8(field).ok()?.parse() {
            return if number <= MODE_SIZE { Some(number) } else { None };
        }
        // Beyond 2⁵³ a float no longer tells neighbouring integers apart.
        let exact = 0.0..(1u64 << f64::MANTISSA_DIGITS) as f64;
        let value = self.parse(field)?;
        if value.fract() == 0.0 && exact.contains(&value) { Some(value as u64) } else { None }
    }

    /// The number that the field is, finite or not.
    pub fn parse(self, field: &[u8]) -> Option<f64> {
        self.parse_short(field).or_else(|| self.parse_any(field))
    }

    /// A short number that is plain but for a decimal comma or Fortran's `D`, without allocating.
    fn parse_short(self, field: &[u8]) -> Option<f64> {
        let mut buffer = [0; 32];
        let plain = buffer.get_mut(..field.len())?;
        for (to, &from) in plain.iter_mut().zip(field) {
            *to = match from {
                b'D' | b'd' => b'e',
                _ if from == self.mark as u8 => b'.',
                b'.' => return None,
                _ => from,
            };
        }
        fast_float2::parse(plain).ok()
    }

    /// A number of any length, perhaps with groups of thousands or a typographic minus.
    fn parse_any(self, field: &[u8]) -> Option<f64> {
        if field.iter().any(|byte| byte.is_ascii_alphabetic() && !b"eEdD".contains(byte)) {
            return None;
        }
        let text = str::from_utf8(field).ok()?.trim().replace('\u{2212}', "-");
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(&text);
        let mut plain = text[..text.len() - unsigned.len()].to_string();
        if let Some((whole, fraction)) = unsigned.split_once(self.mark) {
            plain += &self.ungrouped(whole)?;
            plain += ".";
            plain += fraction;
            // Fortran leaves the letter out of an exponent of three digits: 1.0-100.
            if let [.., b'0'..=b'9', b'+' | b'-', _, _, _] = fraction.as_bytes() {
                plain.insert(plain.len() - "-100".len(), 'e');
            }
        } else {
            plain += &self.ungrouped(unsigned)?;
            if plain.contains('.') {
                return None;
            }
        }
        fast_float2::parse(plain.replace(['D', 'd'], "e")).ok()
    }

    /// The whole part of a number without its separators, if they stand between groups of three digits.
    fn ungrouped(self, whole: &str) -> Option<String> {
        let is_separator = |c: char| {
            matches!(c, ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}')
                || (self.grouped && matches!(c, '.' | ','))
        };
        let groups: Vec<&str> = whole.split(is_separator).collect();
        let (first, rest) = groups.split_first()?;
        let is_grouped = matches!(first.len(), 1..=3)
            && !first.starts_with('0')
            && rest.iter().all(|group| group.len() == 3)
            && groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        if rest.is_empty() || is_grouped { Some(groups.concat()) } else { None }
    }
}
