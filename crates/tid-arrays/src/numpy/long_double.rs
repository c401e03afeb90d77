//! NumPy's `longdouble`, whose 16 bytes are x87's 80 bits with padding, or IEEE binary128.
//!
//! A header does not say which, and the padding holds whatever lay in memory. So one item can often be read both ways, and
//! the layout is decided once, from all the items of the array.

use std::io::{self, Read};

use tid_parse::bytes::array::{Array, PIECE};
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::pieces::Pieces;
use tid_parse::bytes::window::Window;
use tid_parse::limits::Budget;
use tid_parse::{Result, bail};

/// The bytes of one number.
const SIZE: usize = 16;
/// The stored exponent of 1, in both layouts.
const BIAS: i32 = 16383;
/// The stored exponent of infinity and NaN.
const NOT_FINITE: i32 = 0x7fff;
/// The bits of a binary128 fraction, read as x87, give any exponent at all. Few lie as near to 0 as this, where data do.
const USUAL_EXPONENT: i32 = 100;
/// Items that can be read only once are copied, and to a temporary file if they fill several shards of this size.
const SHARD_BYTES: u64 = 1 << 20;

/// Whether the items are long doubles, or pairs of them.
pub(super) fn is_long(dtype: Dtype) -> bool {
    let number = if dtype.is_complex() { dtype.of_part() } else { dtype };
    dtype.is_numeric() && number.size == SIZE
}

/// The array in double precision, if it holds long doubles. Nothing is read until its items are.
pub(super) fn narrowed(mut array: Array) -> Array {
    if !is_long(array.dtype) {
        return array;
    }
    let dtype = if array.dtype.is_complex() { Dtype::C64 } else { Dtype::F64 };
    let shape = array.shape.clone();
    let layout = array.layout;

    let mut decided = None;
    let stream = Pieces::new(move || {
        let (format, numbers) = match &mut decided {
            Some(decided) => decided,
            None => decided.insert(decide(&mut array).map_err(io::Error::other)?),
        };
        let values = numbers.next_piece()?.into_iter().map(|bits| format.parts(bits).value());
        Ok(values.flat_map(f64::to_le_bytes).collect())
    });
    Array::new(dtype, shape, layout, Box::new(stream))
}

/// The one format in which the items make sense, and the items from the first.
fn decide(array: &mut Array) -> Result<(Format, Numbers)> {
    let bytes = array.keep(Some(SHARD_BYTES), Budget::new(None))?.into_items();
    let numbers = Numbers { bytes, big_endian: array.dtype.big_endian };
    let x87 = Survey::of(numbers.clone(), Format::X87)?;
    let binary128 = Survey::of(numbers.clone(), Format::Binary128)?;

    let format = match (x87.is_well_formed, binary128.is_well_formed) {
        (true, false) => Format::X87,
        (false, true) => Format::Binary128,
        (true, true) if x87.has_usual_size() => Format::X87,
        // Short fractions, as of whole numbers, leave the 80 bits of x87 empty.
        (true, true) if x87.is_zero => Format::Binary128,
        (true, true) => bail!(
            "the array's long doubles could be those of x86 or of ARM, which differ; save it as float64"
        ),
        (false, false) => {
            bail!(
                "the array's long doubles are neither those of x86 nor of ARM; save it as float64"
            )
        }
    };
    Ok((format, numbers))
}

/// The bits of each number that is still to be read.
#[derive(Clone)]
struct Numbers {
    bytes: Window,
    big_endian: bool,
}

impl Numbers {
    /// Some more of them, or none at the end.
    fn next_piece(&mut self) -> io::Result<Vec<u128>> {
        let left = self.bytes.end() - self.bytes.position();
        let mut piece = vec![0; left.min((PIECE * SIZE) as u64) as usize];
        self.bytes.read_exact(&mut piece)?;
        let from_bytes = if self.big_endian { u128::from_be_bytes } else { u128::from_le_bytes };
        Ok(piece.as_chunks::<SIZE>().0.iter().copied().map(from_bytes).collect())
    }
}

#[derive(Clone, Copy)]
enum Format {
    X87,
    Binary128,
}

impl Format {
    fn parts(self, bits: u128) -> Parts {
        match self {
            Self::X87 => Parts::new((bits >> 64) as u16, bits as u64),
            Self::Binary128 => {
                let top = (bits >> 112) as u16;
                let fraction = (bits >> 49) as u64 & u64::MAX >> 1;
                // It does not store the 1 before the point. A last 1 stands for the bits that are cut off.
                let leading = u64::from(top << 1 != 0) << 63;
                let cut_off = u64::from(bits << 79 != 0);
                Parts::new(top, leading | fraction | cut_off)
            }
        }
    }
}

/// The number ± significand · 2^(exponent − BIAS − 63).
struct Parts {
    is_negative: bool,
    exponent: i32,
    significand: u64,
}

impl Parts {
    /// `top` has the sign and 15 bits of exponent.
    fn new(top: u16, significand: u64) -> Self {
        Self { is_negative: top >> 15 == 1, exponent: i32::from(top) & NOT_FINITE, significand }
    }

    /// Whether this is 0, or starts with a 1. Subnormal long doubles, below 1e-4931, are not expected.
    fn is_well_formed(&self) -> bool {
        if self.exponent == 0 { self.significand == 0 } else { self.significand >> 63 == 1 }
    }

    fn value(&self) -> f64 {
        let magnitude = match self.exponent {
            0 => 0.0,
            NOT_FINITE if self.significand << 1 == 0 => f64::INFINITY,
            NOT_FINITE => f64::NAN,
            exponent => {
                tid_linalg::range::times_power_of_two(self.significand as f64, exponent - BIAS - 63)
            }
        };
        if self.is_negative { -magnitude } else { magnitude }
    }
}

/// What the numbers are like, if they have some format.
struct Survey {
    is_well_formed: bool,
    is_zero: bool,
    /// The largest stored exponent of a finite number.
    largest_exponent: i32,
}

impl Survey {
    fn of(mut numbers: Numbers, format: Format) -> io::Result<Self> {
        let mut survey = Self { is_well_formed: true, is_zero: true, largest_exponent: 0 };
        while survey.is_well_formed {
            let piece = numbers.next_piece()?;
            if piece.is_empty() {
                break;
            }
            for parts in piece.into_iter().map(|bits| format.parts(bits)) {
                survey.is_well_formed &= parts.is_well_formed();
                survey.is_zero &= parts.exponent == 0;
                if parts.exponent != NOT_FINITE {
                    survey.largest_exponent = survey.largest_exponent.max(parts.exponent);
                }
            }
        }
        Ok(survey)
    }

    fn has_usual_size(&self) -> bool {
        (self.largest_exponent - BIAS).abs() <= USUAL_EXPONENT
    }
}
