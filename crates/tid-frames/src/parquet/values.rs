//! From the values that a column stores to the cells that they stand for.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::schema::types::ColumnDescriptor;
use tid_parse::bytes::dtype::half;
use tid_parse::times::{DAY, MICROSECOND, MILLISECOND, SECOND};
use tid_parse::{Result, bail};
use tid_tables::table::grid::{Cell, Column};

use super::pages::damaged;

/// What the stored numbers or bytes of a column mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Number,
    Unsigned,
    /// A whole number over 10 to this power.
    Decimal(i32),
    Half,
    /// So many units of this length in nanoseconds since 1970, in UTC or without a zone.
    Time {
        unit: i128,
        is_utc: bool,
    },
    /// The same since midnight.
    TimeOfDay(i128),
    Text,
    Uuid,
}

impl Meaning {
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        let length = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => MILLISECOND,
            TimeUnit::MICROS => MICROSECOND,
            TimeUnit::NANOS => 1,
        };
        match column.logical_type_ref() {
            Some(LogicalType::Timestamp(own)) => {
                return Self::Time { unit: length(&own.unit), is_utc: own.is_adjusted_to_u_t_c };
            }
            Some(LogicalType::Time(own)) => return Self::TimeOfDay(length(&own.unit)),
            Some(LogicalType::Float16) => return Self::Half,
            Some(LogicalType::Uuid) => return Self::Uuid,
            _ => {}
        }
        // Each other logical type has one of these older names too.
        match (column.converted_type(), column.physical_type()) {
            (ConvertedType::DECIMAL, _) => Self::Decimal(column.type_scale()),
            (ConvertedType::DATE, _) => Self::Time { unit: DAY, is_utc: false },
            (ConvertedType::TIMESTAMP_MILLIS, _) => Self::Time { unit: MILLISECOND, is_utc: true },
            (ConvertedType::TIMESTAMP_MICROS, _) => Self::Time { unit: MICROSECOND, is_utc: true },
            (ConvertedType::TIME_MILLIS, _) => Self::TimeOfDay(MILLISECOND),
            (ConvertedType::TIME_MICROS, _) => Self::TimeOfDay(MICROSECOND),
            (ConvertedType::UINT_32 | ConvertedType::UINT_64, _) => Self::Unsigned,
            (_, Type::INT96) => Self::Time { unit: 1, is_utc: false },
            (_, Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Self::Text,
            _ => Self::Number,
        }
    }

    pub(super) fn is_number(self) -> bool {
        matches!(self, Self::Number | Self::Unsigned | Self::Decimal(_) | Self::Half)
    }

    #[inline]
    fn of_whole(self, number: i128, out: &mut Column) -> Cell {
        let duration =
            |unit: i128| SignedDuration::try_from_nanos_i128(number.saturating_mul(unit));
        let text = match self {
            // Parsing rounds once, where a division might twice.
            Self::Decimal(scale @ 1..) => {
                return Cell::Real(format!("{number}e-{scale}").parse().unwrap_or(f64::NAN));
            }
            Self::Time { unit, is_utc } => {
                let epoch = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
                match duration(unit).and_then(|own| epoch.checked_add(own).ok()) {
                    Some(time) if is_utc => format!("{time}Z"),
                    Some(time) if time.time() == Time::midnight() => time.date().to_string(),
                    Some(time) => time.to_string(),
                    None => number.to_string(),
                }
            }
            Self::TimeOfDay(unit) => {
                Time::midnight().wrapping_add(duration(unit).unwrap_or_default()).to_string()
            }
            _ => return i64::try_from(number).map_or(Cell::Real(number as f64), Cell::Whole),
        };
        out.text(text.as_bytes())
    }

    fn of_bytes(self, bytes: &[u8], out: &mut Column) -> Cell {
        match (self, bytes) {
            (Self::Half, &[low, high]) => {
                Cell::Single(half(u16::from_le_bytes([low, high])) as f32)
            }
            (Self::Decimal(scale), [first, rest @ ..]) => {
                // Two's complement, with the highest byte first.
                let whole = rest
                    .iter()
                    .fold(f64::from(*first as i8), |sum, &byte| 256.0 * sum + f64::from(byte));
                let exact = rest.iter().try_fold(i128::from(*first as i8), |sum, &byte| {
                    Some(sum.checked_mul(256)? + i128::from(byte))
                });
                exact.map_or(Cell::Real(whole / 10f64.powi(scale)), |number| {
                    self.of_whole(number, out)
                })
            }
            (Self::Uuid, _) => out.text(
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().as_bytes(),
            ),
            _ => out.text(bytes),
        }
    }
}

/// Appends the next so many cells of a column to `out`.
pub(super) fn read(
    reader: &mut ColumnReader,
    meaning: Meaning,
    count: usize,
    out: &mut Column,
) -> Result<()> {
    let is_unsigned = meaning == Meaning::Unsigned;
    match reader {
        ColumnReader::BoolColumnReader(own) => {
            cells(own, count, out, |&x, _| Cell::Whole(x.into()))
        }
        ColumnReader::FloatColumnReader(own) => cells(own, count, out, |&x, _| Cell::Single(x)),
        ColumnReader::DoubleColumnReader(own) => cells(own, count, out, |&x, _| Cell::Real(x)),
        ColumnReader::Int32ColumnReader(own) => cells(own, count, out, |&x, out| {
            meaning.of_whole(if is_unsigned { (x as u32).into() } else { x.into() }, out)
        }),
        ColumnReader::Int64ColumnReader(own) => cells(own, count, out, |&x, out| {
            meaning.of_whole(if is_unsigned { (x as u64).into() } else { x.into() }, out)
        }),
        ColumnReader::Int96ColumnReader(own) => cells(own, count, out, |x, out| {
            let fraction = (u64::from(x.data()[1]) << 32 | u64::from(x.data()[0])) as i128 % SECOND;
            meaning.of_whole(i128::from(x.to_seconds()) * SECOND + fraction, out)
        }),
        ColumnReader::ByteArrayColumnReader(own) => {
            cells(own, count, out, |x, out| meaning.of_bytes(x.data(), out))
        }
        ColumnReader::FixedLenByteArrayColumnReader(own) => {
            cells(own, count, out, |x, out| meaning.of_bytes(x.data(), out))
        }
    }
}

fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    out: &mut Column,
    cell: impl Fn(&T::T, &mut Column) -> Cell,
) -> Result<()> {
    // A column that may have nulls stores a level for each row, which is 0 for a null, and the other values.
    let mut levels = Vec::new();
    let mut values = Vec::new();
    let (rows, ..) =
        reader.read_records(count, Some(&mut levels), None, &mut values).map_err(damaged)?;
    if rows < count {
        bail!("the file is damaged: a column ends before its rows do");
    }
    out.cells.reserve(count);
    let mut values = values.iter();
    for row in 0..count {
        let value = if levels.get(row) == Some(&0) { None } else { values.next() };
        let own = value.map_or(Cell::Empty, |value| cell(value, out));
        out.cells.push(own);
    }
    Ok(())
}
