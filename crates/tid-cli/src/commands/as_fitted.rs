//! Reading data for a saved result, as its own input was read.

use std::collections::{BTreeMap, BTreeSet};

use tid_decomp::Tensor;
use tid_io::{Input, Labels, Reader, ResultFile};

use crate::args::{Common, InputArgs};
use crate::summary::options_text;

/// A tensor, and what matching it to a result gave.
pub struct Data<T> {
    pub input: Input<Box<dyn Tensor>>,
    pub matched: T,
    /// The options for reading that were taken from the result.
    inherited: BTreeMap<String, String>,
}

impl<T> Data<T> {
    /// The warning that names those options, if there are any.
    pub fn warning_of_options(&self) -> Option<String> {
        let options = options_text(&self.inherited);
        (!options.is_empty())
            .then(|| format!("read the input with the options of the fit: {options}"))
    }
}

/// Reads the input with the fit's options where none is given. It may be another kind of file than the fit's,
/// so if that fails or names other modes, the given options are tried alone.
pub fn read_as_fitted<T>(
    source: &InputArgs,
    file: &ResultFile,
    common: &Common,
    matched: impl Fn(&dyn Tensor, &Labels) -> tid_io::Result<T>,
) -> tid_io::Result<Data<T>> {
    let result = file.decomposition();
    let mut source = source.clone();
    if let (None, Some(order)) = (source.moment, file.options().get("moment")) {
        source.moment = order.parse().ok();
    }
    let given = source.reader(common);
    let given_options = given.record(None);
    let read = |reader: &Reader| -> tid_io::Result<Data<T>> {
        let input = reader.stream(&source.path, source.content(result.kind()))?;
        let matched = matched(&**input.tensor(), input.labels())?;
        let mut inherited = reader.record(None);
        inherited.retain(|name, _| !given_options.contains_key(name));
        Ok(Data { input, matched, inherited })
    };
    let names = |labels: &Labels| -> BTreeSet<String> {
        (0..result.shape().len()).filter_map(|mode| labels.name(mode)).map(String::from).collect()
    };
    let as_fitted = given.clone().or_recorded(file.options());
    let outcome = read(&as_fitted);
    let fits =
        outcome.as_ref().is_ok_and(|data| names(data.input.labels()) == names(file.labels()));
    // A pipe cannot be read again.
    if fits || as_fitted.record(None) == given_options || !source.path.is_file() {
        return outcome;
    }
    read(&given).or(outcome)
}
