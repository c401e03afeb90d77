//! What the picks are to predict, and how a result predicts it.

use std::collections::BTreeSet;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Mat, MatRef, Result, checked_size};

/// What a CoreID's picks are to predict: some numbers for each sample, or its class.
///
/// One mode is compressed, and the samples are the places in all others, with the last mode running fastest.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[must_use]
pub struct Target {
    /// The name of each column or class.
    names: Vec<String>,
    values: Values,
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Values {
    /// The numbers of one sample after another.
    Numbers(Vec<f64>),
    /// The place of each sample's class among the names.
    Classes(Vec<usize>),
}

impl Target {
    /// The columns of a matrix that has a row for each sample. They count alike, so they should have like units.
    pub fn of_columns(matrix: MatRef<'_, f64>) -> Self {
        let values = matrix.row_iter().flat_map(|row| row.iter().copied()).collect();
        let names = (0..matrix.ncols()).map(|column| column.to_string()).collect();
        Self { names, values: Values::Numbers(values) }
    }

    /// The class of each sample. It stands for a column for each class, in the order of their names, that is 1 in its samples and
    /// 0 in the others.
    pub fn of_classes(labels: impl IntoIterator<Item = impl ToString>) -> Self {
        let labels: Vec<String> = labels.into_iter().map(|label| label.to_string()).collect();
        let names: Vec<String> = BTreeSet::from_iter(&labels).into_iter().cloned().collect();
        let classes =
            labels.iter().map(|label| names.partition_point(|name| name < label)).collect();
        Self { names, values: Values::Classes(classes) }
    }

    /// The same columns, with a name for each.
    #[doc(hidden)]
    pub fn named(mut self, names: impl IntoIterator<Item = String>) -> Self {
        for (own, name) in self.names.iter_mut().zip(names) {
            *own = name;
        }
        self
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn has_classes(&self) -> bool {
        matches!(self.values, Values::Classes(_))
    }

    /// Its columns as the slices of `mode`, for a tensor of this shape.
    pub(crate) fn beside(&self, shape: &[usize], mode: usize) -> Result<DenseTensor<'static>> {
        let width = self.names.len();
        let mut own_shape = [&shape[..mode], &shape[mode + 1..]].concat();
        let samples = own_shape.iter().fold(1usize, |count, &size| count.saturating_mul(size));
        let given = match &self.values {
            Values::Numbers(values) => values.len() / width.max(1),
            Values::Classes(classes) => classes.len(),
        };
        if given != samples {
            return Err(Error::Invalid(format!(
                "the target has {given} rows, but there are {samples} samples"
            )));
        }
        own_shape.push(width);
        checked_size("the target", &own_shape)?;
        let values = match &self.values {
            Values::Numbers(values) => values.clone(),
            Values::Classes(classes) => classes
                .iter()
                .flat_map(|&class| (0..width).map(move |own| f64::from(own == class)))
                .collect(),
        };
        if let Some(place) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::Invalid(format!(
                "the target has a gap: it is {} for sample {}; leave such samples out",
                values[place],
                place / width
            )));
        }
        let mut modes = Vec::from_iter(0..shape.len() - 1);
        modes.insert(mode, shape.len() - 1);
        Ok(DenseTensor::new(&own_shape, values)?.permuted(&modes))
    }
}

/// How a result predicts its [`Target`]: by least squares on the chosen slices, as the core holds them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Prediction {
    /// The name of each column or class.
    pub names: Vec<String>,
    /// Whether they are classes. The one with the highest number is then the prediction.
    pub has_classes: bool,
    /// For one pick after another, its weight in each column.
    pub weights: Vec<f64>,
    /// What is added to each column: its mean if the picks are centred, and otherwise 0.
    pub means: Vec<f64>,
    /// The error on the samples that were fitted, relative to their distance from those means.
    pub error: f64,
    /// The same on held-out samples, if the result was validated.
    pub held_out_error: Option<f64>,
}

impl Prediction {
    /// The weights, with a row for each pick.
    pub(crate) fn matrix(&self) -> MatRef<'_, f64> {
        let width = self.names.len();
        MatRef::from_row_major_slice(&self.weights, self.weights.len() / width, width)
    }

    /// Whether it can be that of so many picks.
    pub(crate) fn fits(&self, picks: usize) -> bool {
        let width = self.names.len();
        let mut errors = self.held_out_error.iter().chain([&self.error]);
        width > 0
            && self.means.len() == width
            && Some(self.weights.len()) == picks.checked_mul(width)
            && self.weights.iter().chain(&self.means).all(|value| value.is_finite())
            && errors.all(|&error| error >= 0.0 && error.is_finite())
    }

    /// The class with the highest number in each row of a prediction.
    pub fn classes_in(&self, predicted: MatRef<'_, f64>) -> Vec<&str> {
        let highest = |row: usize| {
            let columns = (0..predicted.ncols().min(self.names.len())).rev();
            columns.max_by(|&a, &b| predicted[(row, a)].total_cmp(&predicted[(row, b)]))
        };
        (0..predicted.nrows()).filter_map(highest).map(|class| &self.names[class][..]).collect()
    }

    /// The error of what was predicted for new samples, relative to the distance of their `actual` values from the means.
    #[doc(hidden)]
    pub fn error_of(&self, predicted: MatRef<'_, f64>, actual: MatRef<'_, f64>) -> Result<f64> {
        if predicted.shape() != actual.shape() {
            let (own, given) = (predicted.shape(), actual.shape());
            return Err(Error::Invalid(format!(
                "the prediction has the shape {own:?}, but the target {given:?}"
            )));
        }
        let centred =
            Mat::from_fn(actual.nrows(), actual.ncols(), |i, j| actual[(i, j)] - self.means[j]);
        let error = (predicted - actual).norm_l2() / centred.norm_l2().max(f64::MIN_POSITIVE);
        if !error.is_finite() {
            return Err(Error::Invalid(
                "the target has a gap, or does not differ from its means".into(),
            ));
        }
        Ok(error)
    }
}
