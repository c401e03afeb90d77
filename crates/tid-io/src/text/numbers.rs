//! Numbers as programs and spreadsheets spell them.

use super::scan::digits;
use crate::Decimal;
use crate::error::{Result, bail, quoted};
use crate::job::Job;
use crate::limits::MODE_SIZE;

/// A way of spelling numbers.
#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    /// The decimal mark.
    mark: char,
    /// Whether the other mark may group thousands.
    grouped: bool,
}

impl Numbers {
    /// As programs write numbers.
    pub(super) const PLAIN: Self = Self { mark: '.', grouped: false };
    const POINT: Self = Self { mark: '.', grouped: true };
    const COMMA: Self = Self { mark: ',', grouped: true };

    /// The spelling that the options give or `fields` suggest. `1,234` alone suggests none, unless
    /// fields are separated by `semicolons`, as they are where the comma is the decimal mark.
    pub(crate) fn detect<'a>(
        fields: impl Iterator<Item = &'a [u8]>,
        semicolons: bool,
        job: &mut Job,
    ) -> Self {
        if let Some(decimal) = job.options.decimal {
            return if decimal == Decimal::Comma { Self::COMMA } else { Self::POINT };
        }
        let (mut points, mut commas, mut unclear, mut grouped) = (0, 0, None, false);
        for field in fields.take(1 << 14) {
            let marks = field.iter().filter(|b| b".,".contains(b)).count();
            if marks == 0 {
                continue;
            }
            match (Self::POINT.parse(field), Self::COMMA.parse(field)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) => unclear = unclear.or(Some(field)),
                (None, None) => continue,
            }
            grouped |= marks > 1 && field.contains(&b'.') && field.contains(&b',');
        }
        let unclear = unclear.filter(|_| semicolons && points + commas == 0);
        let comma = commas > points || unclear.is_some_and(|field| field.contains(&b','));
        if let Some(field) = unclear {
            job.warn(format!("read the mark in {} as a decimal mark (--decimal)", quoted(field)));
        } else if comma {
            job.warn("read commas as decimal marks (--decimal)");
        }
        Self { mark: if comma { ',' } else { '.' }, grouped }
    }

    /// Whether the field is a number in some spelling.
    pub(crate) fn is_number(field: &[u8]) -> bool {
        Self::POINT.parse(field).or_else(|| Self::COMMA.parse(field)).is_some()
    }

    /// The number that `bytes` start with, and its length, if it is spelled plainly and finite.
    #[inline(always)]
    pub(super) fn plain_prefix(self, bytes: &[u8]) -> Option<(f64, usize)> {
        // Counts, the commonest values of all, need no rounding.
        match digits(bytes) {
            (count, length @ 1..16) if !matches!(bytes.get(length), Some(b'.' | b'e' | b'E')) => {
                Some((count as i64 as f64, length))
            }
            _ => self.real_prefix(bytes),
        }
    }

    fn real_prefix(self, bytes: &[u8]) -> Option<(f64, usize)> {
        let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
        let plain = self.mark == '.' || !bytes[..length].contains(&b'.');
        (plain && value.is_finite()).then_some((value, length))
    }

    /// The finite number that the field is.
    #[inline(always)]
    pub(crate) fn value(self, field: &[u8]) -> Result<f64> {
        match self.plain_prefix(field) {
            Some((value, length)) if length == field.len() => Ok(value),
            _ => self.unusual_value(field),
        }
    }

    fn unusual_value(self, field: &[u8]) -> Result<f64> {
        match self.parse(field) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => bail!("the value {} is not finite", quoted(field)),
            None if field.is_empty() => bail!("a value is missing"),
            None if Self::is_number(field) => {
                bail!("{} has a comma or point of unclear meaning; give --decimal", quoted(field))
            }
            None => bail!("{} is not a number", quoted(field)),
        }
    }

    /// The whole number from 0 to 2⁶³ − 1 that the field is, be it spelled `3`, `3.0` or `3e0`.
    #[inline(always)]
    pub(crate) fn whole(self, field: &[u8]) -> Option<u64> {
        match digits(field) {
            (number, length @ 1..) if length == field.len() => Some(number),
            _ => self.unusual_whole(field),
        }
    }

    fn unusual_whole(self, field: &[u8]) -> Option<u64> {
        if let Ok(number) = str::from_utf8(field).ok()?.parse() {
            return Some(number).filter(|&number| number <= MODE_SIZE);
        }
        // Beyond 2⁵³ a float no longer tells neighbouring integers apart.
        let exact = |x: &f64| x.fract() == 0.0 && (0.0..(1u64 << 53) as f64).contains(x);
        self.parse(field).filter(exact).map(|x| x as u64)
    }

    fn parse(self, field: &[u8]) -> Option<f64> {
        self.swapped(field).or_else(|| self.unusual(field))
    }

    /// A short number that is plain but for a decimal comma or Fortran's `D`, without allocating.
    fn swapped(self, field: &[u8]) -> Option<f64> {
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

    fn unusual(self, field: &[u8]) -> Option<f64> {
        if field.iter().any(|b| b.is_ascii_alphabetic() && !b"eEdD".contains(b)) {
            return None;
        }
        let text = str::from_utf8(field).ok()?.trim().replace('\u{2212}', "-");
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(&text);
        let (whole, fraction) = unsigned.split_once(self.mark).unwrap_or((unsigned, ""));
        let separator = |c: char| {
            matches!(c, ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}')
                || self.grouped && matches!(c, '.' | ',')
        };
        let groups: Vec<&str> = whole.split(separator).collect();
        if let [first, rest @ ..] = &groups[..]
            && !rest.is_empty()
        {
            let sound = |group: &&str| digits(group.as_bytes()).1 == group.len();
            let sized = matches!(first.len(), 1..=3) && rest.iter().all(|group| group.len() == 3);
            (sized && !first.starts_with('0') && groups.iter().all(sound)).then_some(())?;
        }
        let mut plain = text[..text.len() - unsigned.len()].to_string() + &groups.concat();
        if whole.len() < unsigned.len() {
            plain = plain + "." + fraction;
            // Fortran leaves the letter out of an exponent of three digits: 1.0-100.
            if let [.., b'0'..=b'9', b'+' | b'-', _, _, _] = fraction.as_bytes() {
                plain.insert(plain.len() - 4, 'e');
            }
        } else if plain.contains('.') {
            return None;
        }
        fast_float2::parse(plain.replace(['D', 'd'], "e")).ok()
    }
}
