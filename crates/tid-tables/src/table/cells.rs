//! What the cells of a column hold: numbers, numbers with a unit, or text.

use std::borrow::Cow;

use crate::text::numbers::Numbers;

/// Currency signs that stand before a number, in UTF-8.
const CURRENCIES: [&str; 9] = ["$", "US$", "R$", "€", "£", "¥", "₹", "₩", "₽"];

/// The euro, pound and yen signs of windows-1252.
const WESTERN_CURRENCIES: [u8; 3] = [0x80, 0xa3, 0xa5];

/// The most bytes of a unit after a number. More is a phrase.
const LONGEST_UNIT: usize = 10;

/// What most cells of a column hold. Missing values count for nothing.
#[derive(Clone, PartialEq)]
pub(super) enum Cells {
    Numbers,
    /// Numbers that all have this unit, as `$1.50` or `12%`.
    Amounts(Unit),
    /// Numbers with various units, which cannot be compared.
    MixedAmounts,
    Text,
    /// Nothing but missing values.
    Missing,
}

impl Cells {
    pub(super) fn of<'a>(fields: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut numbers = 0;
        let mut texts = 0;
        let mut units = Vec::new();
        for field in fields {
            if Numbers::is_number(field) {
                numbers += 1;
            } else if let Some(amount) = Amount::split(field) {
                units.push(amount.unit);
            } else if !Numbers::is_missing(field) {
                texts += 1;
            }
        }
        let count = numbers + units.len() + texts;
        if count == 0 {
            Self::Missing
        } else if 2 * numbers >= count {
            Self::Numbers
        } else if 2 * units.len() < count {
            Self::Text
        } else if units.iter().all(|unit| *unit == units[0]) {
            Self::Amounts(units.swap_remove(0))
        } else {
            Self::MixedAmounts
        }
    }

    /// Whether they can be read as values.
    pub(super) fn are_values(&self) -> bool {
        matches!(self, Self::Numbers | Self::Amounts(_))
    }

    /// The field without the column's unit, if it has that.
    pub(super) fn without_unit<'a>(&self, field: &'a [u8]) -> Cow<'a, [u8]> {
        if let Self::Amounts(unit) = self
            && let Some(amount) = Amount::split(field)
            && amount.unit == *unit
        {
            return amount.number.into();
        }
        field.into()
    }
}

/// The text before and after a number.
#[derive(Clone, PartialEq)]
pub(super) struct Unit {
    before: Vec<u8>,
    after: Vec<u8>,
}

/// A number with a currency sign before it, or a unit after it.
pub(super) struct Amount {
    number: Vec<u8>,
    unit: Unit,
}

impl Amount {
    pub(super) fn split(field: &[u8]) -> Option<Self> {
        // A minus may stand before the currency sign.
        let unsigned = field.strip_prefix(b"-").unwrap_or(field);
        let sign = &field[..field.len() - unsigned.len()];
        let start = unsigned.iter().position(|byte| b"0123456789+-.".contains(byte))?;
        let (before, rest) = unsigned.split_at(start);
        let (digits, after) = rest.split_at(number_length(rest));
        let before = before.trim_ascii();
        let after = after.trim_ascii();
        let is_currency = CURRENCIES.iter().any(|sign| sign.as_bytes() == before)
            || matches!(before, [byte] if WESTERN_CURRENCIES.contains(byte));
        // A date or a time goes on with a dash, a slash or a colon, or has more digits than an exponent.
        let is_unit = after.len() <= LONGEST_UNIT
            && after.iter().filter(|byte| byte.is_ascii_digit()).count() <= 1
            && after.first().is_some_and(|&byte| {
                byte.is_ascii_alphabetic() || !byte.is_ascii() || byte == b'%' || byte == b'$'
            });
        let is_amount =
            if is_currency { is_unit || after.is_empty() } else { is_unit && before.is_empty() };
        let number = [sign, digits].concat();
        if !is_amount || !Numbers::is_number(&number) {
            return None;
        }
        Some(Self { number, unit: Unit { before: before.into(), after: after.into() } })
    }
}

/// The length of the number that `bytes` start with, be it `1.5e-3` or `1,200.50`.
fn number_length(bytes: &[u8]) -> usize {
    let plain = Numbers::PLAIN.plain_prefix(bytes).map_or(0, |(_, length)| length);
    plain + bytes[plain..].iter().take_while(|byte| b"0123456789.,".contains(byte)).count()
}
