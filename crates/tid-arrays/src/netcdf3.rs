//! NetCDF-3: the classic format, and those with 64-bit offsets and 64-bit data.
//!
//! The crate `netcdf-reader` parses the header. The items are then plain runs of the file, and are read as any other array.

use std::collections::BTreeSet;
use std::io;
use std::io::{BufReader, Read};

use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::classic::header::parse_header;
use netcdf_reader::{NcAttrValue, NcFormat, NcType, NcVariable};
use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::window::{BUFFER, Window};
use tid_parse::choice::Candidate;
use tid_parse::limits::{Budget, LABEL_BYTES};
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::{Error, Job, Result, bail, choice, limits, printable, without_panic};
use tid_tensor::Layout;

use crate::cf;
use crate::cf::description::{Attribute, Description};
use crate::cf::packing::Packing;

/// In place of the number of records, this says that they go on to the end of the file.
const STREAMED: &[u8] = &[0xff; 4];

struct File {
    bytes: Window,
    variables: Vec<NcVariable>,
    /// The bytes from one record to the next. A record has a slice of each variable with the unlimited dimension.
    stride: u64,
}

pub fn read(bytes: Window, job: &mut Job) -> Result<Found> {
    without_panic("NetCDF", || {
        let file = File::open(bytes, job.budget)?;
        let variable = file.chosen(job)?;
        file.labelled(variable, job).map_err(|error| error.at_key(&variable.name))
    })
}

fn damaged(error: netcdf_reader::Error) -> Error {
    Error::new(format!("the file is truncated or damaged ({})", printable(error)))
}

impl File {
    fn open(bytes: Window, budget: Budget) -> Result<Self> {
        let mut rest = bytes.clone();
        let mut head = Vec::new();
        // A header does not tell its length, so ever more of the file is tried.
        let mut variables = loop {
            let more = head.len().max(BUFFER);
            let count = rest.by_ref().take(more as u64).read_to_end(&mut head)?;
            let format = match head.get(..4) {
                Some(b"CDF\x01") => NcFormat::Classic,
                Some(b"CDF\x02") => NcFormat::Offset64,
                Some(b"CDF\x05") => NcFormat::Cdf5,
                _ => bail!("this is not a NetCDF-3 file"),
            };
            match parse_header(&head, format) {
                Ok(header) => break header.variables,
                Err(error) if count < more || head.len() >= limits::LINE => {
                    return Err(damaged(error));
                }
                Err(_) => budget.check("the header", 2 * head.len() as u64, 1)?,
            }
        };
        let stride = compute_record_stride(&variables).map_err(damaged)?;
        if head.get(4..8) == Some(STREAMED) {
            count_records(&mut variables, bytes.end(), stride);
        }
        Ok(Self { bytes, variables, stride })
    }

    /// The variable that `--key` names, or else the likeliest of those that are no coordinates.
    fn chosen(&self, job: &mut Job) -> Result<&NcVariable> {
        let candidates = |variables: &[&NcVariable]| -> Vec<Candidate> {
            let candidate = |own: &&NcVariable| match own.dtype {
                NcType::Char => Candidate::other(&own.name),
                _ => Candidate::array(&own.name, &shape(own)).minor_if(description(own).is_flag()),
            };
            variables.iter().map(candidate).collect()
        };
        let all: Vec<&NcVariable> = self.variables.iter().collect();
        if let Some(key) = &job.options.key {
            let found = all.iter().find(|own| own.name == key.trim_start_matches('/'));
            return found.copied().ok_or_else(|| choice::not_found(key, &candidates(&all)));
        }
        let auxiliary: BTreeSet<String> =
            all.iter().flat_map(|own| description(own).auxiliary_names()).collect();
        let mut data = all.clone();
        data.retain(|own| !is_coordinate(own) && !auxiliary.contains(&own.name));
        if data.is_empty() {
            data = all;
        }
        Ok(data[choice::choose(&candidates(&data), job)?])
    }

    fn labelled(&self, variable: &NcVariable, job: &mut Job) -> Result<Found> {
        if !variable.dimensions.is_empty() {
            limits::check_shape(&shape(variable))?;
        }
        let stored = self.array(variable)?;
        let packing = Packing::of(&description(variable), stored.dtype, true);
        let found = dense::from_array(packing.unpacked(stored), job)?;
        for (mode, dimension) in variable.dimensions.iter().enumerate() {
            job.labels.set_name(mode, &dimension.name);
            let is_own = |own: &&NcVariable| is_coordinate(own) && own.dimensions[0] == *dimension;
            let Some(coordinate) = self.variables.iter().find(is_own) else { continue };
            let labels = self.labels(coordinate, job.budget);
            job.labels.set_labels(mode, labels.map_err(|error| error.at_key(&coordinate.name))?);
            if let Some(units) = description(coordinate).text("units") {
                job.labels.set_unit_of_time(mode, units);
            }
        }
        Ok(found)
    }

    fn labels(&self, coordinate: &NcVariable, budget: Budget) -> Result<Vec<String>> {
        budget.check("the list of labels", coordinate.dimensions[0].size, LABEL_BYTES)?;
        if coordinate.dtype != NcType::Char {
            return cf::labels::of_numbers(
                &|| self.array(coordinate),
                &description(coordinate),
                budget,
            );
        }
        // Each string is a row of characters.
        let mut rows = self.array(coordinate)?;
        limits::check_shape(&rows.shape)?;
        rows.dtype.size = rows.shape.drain(1..).product();
        rows.collect(budget, |row, bytes, labels| {
            for label in bytes.chunks(row.size) {
                labels.push(row.text(label)?.trim_end().into());
            }
            Ok(())
        })
    }

    /// The stored items of a variable.
    fn array(&self, variable: &NcVariable) -> Result<Array> {
        let kind = match variable.dtype {
            NcType::Char => Kind::Bytes,
            NcType::Float | NcType::Double => Kind::Float,
            NcType::Byte | NcType::Short | NcType::Int | NcType::Int64 => Kind::Signed,
            _ => Kind::Unsigned,
        };
        let size = variable.dtype.size().map_err(|error| damaged(error.into()))?;
        let dtype = Dtype { kind, size, big_endian: true };
        let shape = shape(variable);
        let length = limits::entries(&shape).saturating_mul(size as u64);
        let start = variable.data_offset;
        if !variable.is_record_var || variable.record_size == self.stride {
            let items = self.bytes.part(start, length)?;
            let mut array = Array::new(dtype, shape, Layout::RowMajor, Box::new(items.clone()));
            array.seekable = Some(items);
            return Ok(array);
        }
        let gap = self.stride.saturating_sub(variable.record_size);
        let gaps = gap.saturating_mul(variable.dimensions[0].size.saturating_sub(1));
        let bytes = BufReader::new(self.bytes.part(start, length.saturating_add(gaps))?);
        let slices =
            Slices { bytes, length: variable.record_size, gap, left: variable.record_size };
        Ok(Array::new(dtype, shape, Layout::RowMajor, Box::new(slices)))
    }
}

/// Gives the unlimited dimension as many records as a file of this length has room for.
fn count_records(variables: &mut [NcVariable], length: u64, stride: u64) {
    let starts = variables.iter().filter(|own| own.is_record_var).map(|own| own.data_offset);
    let bytes = length.saturating_sub(starts.min().unwrap_or(length));
    for variable in variables.iter_mut().filter(|own| own.is_record_var) {
        variable.dimensions[0].size = bytes / stride.max(1);
    }
}

fn shape(variable: &NcVariable) -> Vec<usize> {
    variable.dimensions.iter().map(|dimension| dimension.size as usize).collect()
}

/// Whether the variable has a number or a string for each index of the dimension with its name.
fn is_coordinate(variable: &NcVariable) -> bool {
    match &variable.dimensions[..] {
        [own] => own.name == variable.name,
        [own, _] => own.name == variable.name && variable.dtype == NcType::Char,
        _ => false,
    }
}

fn description(variable: &NcVariable) -> Description {
    let mut description = Description::default();
    for own in &variable.attributes {
        let attribute = match own.value.as_f64_vec() {
            Some(values) => Attribute::Numbers {
                values,
                are_single: matches!(own.value, NcAttrValue::Floats(_)),
            },
            None => Attribute::Text(own.value.as_string().unwrap_or_default()),
        };
        description.attributes.insert(own.name.clone(), attribute);
    }
    description
}

/// One variable's slice of each record, as one stream.
struct Slices {
    bytes: BufReader<Window>,
    /// The bytes of a slice, those between two, and those that are left of this one.
    length: u64,
    gap: u64,
    left: u64,
}

impl Read for Slices {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            self.bytes.seek_relative(self.gap.try_into().map_err(io::Error::other)?)?;
            self.left = self.length;
        }
        let count = self.bytes.by_ref().take(self.left).read(out)?;
        self.left -= count as u64;
        Ok(count)
    }
}
