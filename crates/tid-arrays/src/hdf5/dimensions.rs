//! Names and labels of modes, from the dimension scales that are attached to a dataset.
//!
//! NetCDF has a scale for each dimension. It holds the dimension's coordinates, if there are any.

use hdf5_reader::{Dataset, Datatype};
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::hdf5;
use tid_parse::bytes::hdf5::{Attributes, File};
use tid_parse::limits::{Budget, LABEL_BYTES};
use tid_parse::{Labels, Result};

use crate::cf;
use crate::cf::description::{Attribute, Description};

pub(super) fn is_scale(dataset: &Dataset) -> bool {
    dataset.attributes().text("CLASS").is_some_and(|class| class == "DIMENSION_SCALE")
}

/// Whether it is the scale of a dimension that has no coordinates.
pub(super) fn is_bare(dataset: &Dataset) -> bool {
    let name = dataset.attributes().text("NAME").unwrap_or_default();
    name.starts_with("This is a netCDF dimension but not a netCDF variable")
}

/// Whether it has a mark that only NetCDF leaves.
pub(super) fn is_from_netcdf(dataset: &Dataset) -> bool {
    let marks = ["_Netcdf4Dimid", "_Netcdf4Coordinates"];
    marks.iter().any(|mark| dataset.attribute(mark).is_ok()) || is_bare(dataset)
}

/// The labels of a variable of this shape, whose scales are among the `others`.
pub(super) fn labels(
    file: &File,
    dataset: &Dataset,
    shape: &[usize],
    others: &[Dataset],
    budget: Budget,
) -> Result<Labels> {
    let mut labels = Labels::new();
    for (mode, (address, &size)) in file.scales(dataset)?.iter().zip(shape).enumerate() {
        let Some(scale) = others.iter().find(|other| Some(other.address()) == *address) else {
            continue;
        };
        labels.set_name(mode, scale.name());
        if is_bare(scale) {
            continue;
        }
        let mut list =
            coordinates(file, scale, budget).map_err(|error| error.at_key(scale.name()))?;
        // Along an unlimited dimension, each variable has as many records as were written to it.
        if list.len() >= size {
            list.truncate(size);
            labels.set_labels(mode, list);
            if let Some(units) = scale.attributes().text("units") {
                labels.set_unit_of_time(mode, &units);
            }
        }
    }
    // Plain HDF5 can name a mode without a scale.
    let names = dataset.attribute("DIMENSION_LABELS").and_then(|names| names.read_strings());
    for (mode, name) in names.unwrap_or_default().into_iter().enumerate().take(dataset.ndim()) {
        if !name.is_empty() {
            labels.set_name(mode, name);
        }
    }
    Ok(labels)
}

/// A scale's items as text; none if they are not a list of strings or of numbers.
pub(super) fn coordinates(file: &File, scale: &Dataset, budget: Budget) -> Result<Vec<String>> {
    budget.check("the list of labels", scale.num_elements()?, LABEL_BYTES)?;
    let is_text = matches!(scale.dtype(), Datatype::String { .. } | Datatype::VarLen { .. });
    match *scale.shape() {
        [_] if is_text => Ok(scale.read_strings()?),
        // Classic NetCDF has a row of characters for each string.
        [_, width] if matches!(scale.dtype(), Datatype::String { .. }) => {
            let bytes = file.bytes(scale)?;
            let size = (width as usize).saturating_mul(scale.raw_element_size()?);
            let row = Dtype { kind: Kind::Bytes, size, big_endian: false };
            bytes.chunks(size.max(1)).map(|bytes| row.text(bytes)).collect()
        }
        [_] if hdf5::dtype(scale.dtype()).is_some_and(|own| !own.is_complex()) => {
            cf::labels::of_numbers(&|| file.array(scale), &description(scale), budget)
        }
        _ => Ok(Vec::new()),
    }
}

/// What the CF conventions look at in a dataset.
pub(super) fn description(dataset: &Dataset) -> Description {
    let mut description = Description::default();
    for own in dataset.attributes() {
        let attribute = match own.read_string() {
            Ok(text) => Attribute::Text(text),
            Err(_) => Attribute::Numbers {
                values: hdf5::numbers(&own.datatype, &own.raw_data),
                are_single: matches!(own.datatype, Datatype::FloatingPoint { size: 4, .. }),
            },
        };
        description.attributes.insert(own.name.clone(), attribute);
    }
    if let Some(bytes) = dataset.fill_value().and_then(|fill| fill.value.as_ref()) {
        description.own_fill = hdf5::numbers(dataset.dtype(), bytes);
    }
    description
}
