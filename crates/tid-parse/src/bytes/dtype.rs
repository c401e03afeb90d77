//! The types of items, and their conversion from bytes.

use crate::error::{Result, bail};
use crate::limits::MODE_SIZE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Bool,
    Signed,
    Unsigned,
    Float,
    /// Two floats: the real part, and then the imaginary one.
    Complex,
    /// UTF-32, padded with zeros.
    Unicode,
    /// Bytes, padded with zeros.
    Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dtype {
    pub kind: Kind,
    /// The bytes of one item.
    pub size: usize,
    pub big_endian: bool,
}

impl Dtype {
    pub const F64: Self = Self { kind: Kind::Float, size: 8, big_endian: false };
    pub const C64: Self = Self { kind: Kind::Complex, size: 16, big_endian: false };

    pub fn is_complex(self) -> bool {
        self.kind == Kind::Complex
    }

    /// The type of each part of a complex item.
    pub fn of_part(self) -> Self {
        Self { kind: Kind::Float, size: self.size / 2, ..self }
    }

    pub fn is_numeric(self) -> bool {
        !matches!(self.kind, Kind::Unicode | Kind::Bytes)
    }

    /// Appends the items in `bytes` to `out`.
    pub fn values(self, bytes: &[u8], out: &mut Vec<f64>) -> Result<()> {
        match (self.kind, self.size) {
            (Kind::Bool, 1) => self.convert(bytes, out, |[b]| f64::from(b != 0)),
            (Kind::Unsigned, 1) => self.convert(bytes, out, |[b]| b.into()),
            (Kind::Unsigned, 2) => self.convert(bytes, out, |b| u16::from_le_bytes(b).into()),
            (Kind::Unsigned, 4) => self.convert(bytes, out, |b| u32::from_le_bytes(b).into()),
            (Kind::Unsigned, 8) => self.convert(bytes, out, |b| u64::from_le_bytes(b) as f64),
            (Kind::Signed, 1) => self.convert(bytes, out, |b| i8::from_le_bytes(b).into()),
            (Kind::Signed, 2) => self.convert(bytes, out, |b| i16::from_le_bytes(b).into()),
            (Kind::Signed, 4) => self.convert(bytes, out, |b| i32::from_le_bytes(b).into()),
            (Kind::Signed, 8) => self.convert(bytes, out, |b| i64::from_le_bytes(b) as f64),
            (Kind::Float, 2) => self.convert(bytes, out, |b| half(u16::from_le_bytes(b))),
            (Kind::Float, 4) => self.convert(bytes, out, |b| f32::from_le_bytes(b).into()),
            (Kind::Float, 8) => self.convert(bytes, out, f64::from_le_bytes),
            (Kind::Complex, _) => bail!("the array is complex, which only a dense tensor may be"),
            _ => bail!("the array holds text, not numbers"),
        }
        Ok(())
    }

    /// Appends the items in `bytes`, which must be whole numbers from 0 to 2⁶³ − 1, to `out`.
    pub fn indices(self, bytes: &[u8], out: &mut Vec<u64>) -> Result<()> {
        let start = out.len();
        match (self.kind, self.size) {
            (Kind::Signed | Kind::Unsigned, 8) => self.convert(bytes, out, u64::from_le_bytes),
            (Kind::Signed, 4) => {
                self.convert(bytes, out, |b| i64::from(i32::from_le_bytes(b)) as u64)
            }
            _ => {
                let mut values = Vec::new();
                self.values(bytes, &mut values)?;
                // What is no index becomes a number that the test below refuses.
                let is_whole = |x: f64| x >= 0.0 && (x as u64) as f64 == x;
                out.extend(values.iter().map(|&x| if is_whole(x) { x as u64 } else { u64::MAX }));
            }
        }
        // Testing all the bits at once vectorises.
        if out[start..].iter().fold(0, |bits, i| bits | i) > MODE_SIZE {
            let bad = out[start..].iter().take_while(|&&i| i <= MODE_SIZE).count();
            let mut value = Vec::new();
            self.values(&bytes[bad * self.size..][..self.size], &mut value)?;
            bail!("{} is not an index or size: a whole number from 0 to 2^63 - 1", value[0]);
        }
        Ok(())
    }

    /// Appends the items in `bytes` to `out`, each with the fewest digits that tell it apart in its type.
    pub fn numerals(self, bytes: &[u8], out: &mut Vec<String>) -> Result<()> {
        match (self.kind, self.size) {
            (Kind::Unsigned, 8) => self.convert(bytes, out, |b| u64::from_le_bytes(b).to_string()),
            (Kind::Signed, 8) => self.convert(bytes, out, |b| i64::from_le_bytes(b).to_string()),
            (Kind::Float, 4) => self.convert(bytes, out, |b| f32::from_le_bytes(b).to_string()),
            _ => {
                let mut values = Vec::new();
                self.values(bytes, &mut values)?;
                out.extend(values.iter().map(f64::to_string));
            }
        }
        Ok(())
    }

    /// The text of one item.
    pub fn text(self, bytes: &[u8]) -> Result<String> {
        let text: String = match self.kind {
            Kind::Bytes => String::from_utf8_lossy(bytes).into(),
            Kind::Unicode => {
                let mut codes = Vec::new();
                self.convert(bytes, &mut codes, |b| char::from_u32(u32::from_le_bytes(b)));
                codes.iter().map(|code| code.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
            }
            _ => bail!("the array holds numbers, not text"),
        };
        Ok(text.trim_end_matches('\0').into())
    }

    /// Converts each item from its bytes in little-endian order.
    pub(crate) fn convert<const N: usize, T>(
        self,
        bytes: &[u8],
        out: &mut Vec<T>,
        to: impl Fn([u8; N]) -> T,
    ) {
        let items = bytes.as_chunks::<N>().0.iter().copied();
        if self.big_endian {
            out.extend(items.map(|item| to(std::array::from_fn(|i| item[N - 1 - i]))));
        } else {
            out.extend(items.map(to));
        }
    }
}

/// IEEE binary16: a sign, 5 bits of exponent and 10 of fraction.
pub fn half(bits: u16) -> f64 {
    let exponent = i32::from(bits >> 10 & 31);
    let fraction = f64::from(bits & 1023);
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
