//! Reading data for a saved result, as its own input was read.

use std::collections::BTreeMap;

use tid_decomp::Tensor;
use tid_front::{AsFitted, Options, Rereading};
use tid_io::{Input, Labels, ResultFile};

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

/// Reads the input with the fit's options where none is given, if those serve.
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
    let rereading = Rereading {
        recorded: file.options(),
        labels: file.labels(),
        order: result.input_shape().len(),
        given: &given.record(None),
        is_repeatable: source.is_repeatable(),
    };
    let read = |inherited: &Options| -> tid_io::Result<_> {
        let reader = given.clone().or_recorded(inherited);
        let has_points = result.join().is_some() && !inherited.contains_key("missing");
        let input = source.keeping_unobserved(reader, has_points, |own| {
            own.stream(&source.path, source.content(result.kind()))
        })?;
        let matched = matched(&**input.tensor(), input.labels())?;
        let labels = input.labels().clone();
        Ok(((input, matched), labels))
    };
    let AsFitted { data: (input, matched), inherited } = rereading.read(read, |_| true)?;
    Ok(Data { input, matched, inherited })
}
