//! Values that stand for gaps: those that `--na` names, and those that look as if it should.

use tid_tensor::{AnyTensor, DenseTensor, Layout};

use crate::job::Job;
use crate::settings::Settings;

/// The entries of a tensor that are looked at: so many runs of this length, spread evenly.
const RUNS: usize = 128;
const RUN: usize = 1024;

/// So many equal values that lie far out are no accident.
const MANY: usize = 3;

/// The fewest other values from which a value can be said to lie far out.
const OTHERS: usize = 4;

/// A value that does not look like a code must be so many times the range of the others away from them.
const VERY_FAR: f64 = 3.0;

/// Measurements are seldom larger, and fill values such as 1e20 and 9.97e36 are.
const HUGE: f64 = 9e19;

/// The codes that `--na` gives.
#[derive(Clone, Default)]
pub struct Codes {
    texts: Vec<String>,
    numbers: Vec<f64>,
}

impl Codes {
    pub fn of(options: &Settings) -> Self {
        let texts: Vec<String> = options.na.iter().flatten().map(|own| own.trim().into()).collect();
        let mut numbers = Vec::new();
        for number in texts.iter().filter_map(|text| text.parse::<f64>().ok()) {
            numbers.push(number);
            // An array of float32 holds the code rounded.
            if (number as f32).is_normal() {
                numbers.push((number as f32).into());
            }
        }
        Self { texts, numbers }
    }

    pub fn texts(&self) -> &[String] {
        &self.texts
    }

    pub fn has_numbers(&self) -> bool {
        !self.numbers.is_empty()
    }

    #[inline]
    pub fn has_number(&self, value: f64) -> bool {
        self.has_numbers() && self.numbers.contains(&value)
    }

    pub fn has_text(&self, field: &[u8]) -> bool {
        self.texts.iter().any(|text| text.as_bytes() == field)
    }
}

/// Warns of the values of a dense or sparse tensor that look like codes.
pub fn warn_of_codes_in(tensor: &AnyTensor, job: &mut Job) {
    let columns = match tensor {
        AnyTensor::Dense(dense) => sampled_columns(dense, None),
        AnyTensor::Incomplete(own) => sampled_columns(own.zero_filled(), Some(own.is_observed())),
        AnyTensor::Sparse(sparse) => {
            let values = sparse.values();
            vec![runs(values.len()).flat_map(|run| &values[run]).copied().collect()]
        }
        _ => return,
    };
    warn_of_codes(&columns, job);
}

/// Warns of the values that lie far out in one of these columns, or in all together, and look like codes.
pub fn warn_of_codes(columns: &[Vec<f64>], job: &mut Job) {
    /// A file has a few codes, and more such values are a trait of the data.
    const MOST_CODES: usize = 8;
    let all = columns.concat();
    let both_ends = |own: &Vec<f64>| [Outlier::of(own, -1.0), Outlier::of(own, 1.0)];
    // A whole column, such as one of years, may lie far from the others.
    let overall = both_ends(&all).map(|own| own.filter(Outlier::has_usual_form));
    let outliers = overall.into_iter().chain(columns.iter().flat_map(both_ends));
    let constants = columns.iter().map(|own| Outlier::of_constant(own));
    let mut tried = Vec::new();
    let mut codes = Vec::new();
    for outlier in outliers.chain(constants).flatten().filter(Outlier::may_be_code) {
        if !tried.contains(&outlier.value) && tried.len() < MOST_CODES {
            tried.push(outlier.value);
            if outlier.is_code(&all) {
                codes.push(spelled(outlier.value));
            }
        }
    }
    if codes.is_empty() {
        return;
    }
    let found = codes.join(" and ");
    let given = job.options.na.iter().flatten().cloned();
    let list = given.chain(codes).collect::<Vec<_>>().join(",");
    job.warn(format!(
        "read {found} as data, though it lies far from the other values; if it marks gaps, give --na {list} --missing fit"
    ));
}

/// The least or the largest value of a column, if it is further from the others than they are from each other.
struct Outlier {
    value: f64,
    count: usize,
    /// Its distance from the nearest other value, and the range of the others.
    distance: f64,
    range: f64,
}

impl Outlier {
    /// The one at the low `side`, -1, or at the high one, 1.
    fn of(column: &[f64], side: f64) -> Option<Self> {
        let values = || column.iter().map(|x| side * x);
        let extreme = values().reduce(f64::max)?;
        let furthest = values().reduce(f64::min)?;
        let others = || values().filter(|&x| x != extreme);
        // In most columns one of the first values settles that.
        if others().any(|x| extreme - x <= x - furthest) {
            return None;
        }
        let nearest = others().reduce(f64::max)?;
        let outlier = Self {
            value: side * extreme,
            count: column.len() - others().count(),
            distance: extreme - nearest,
            range: nearest - furthest,
        };
        // Two levels beside it make a column of classes.
        let has_spread = column.len() - outlier.count >= OTHERS
            && others().any(|x| x != nearest && x != furthest);
        (extreme != 0.0 && has_spread).then_some(outlier)
    }

    /// The value that fills a column, as the code of a dead sensor does, if it is a whole number far below 0 or has a code's form.
    fn of_constant(column: &[f64]) -> Option<Self> {
        const HIGHEST: f64 = -99.0;
        let &value = column.first()?;
        let outlier = Self { value, count: column.len(), distance: value.abs(), range: 0.0 };
        let is_odd = (value <= HIGHEST && value.fract() == 0.0)
            || (value.abs() >= -HIGHEST && outlier.has_usual_form());
        (column.len() > OTHERS && column.iter().all(|&x| x == value) && is_odd).then_some(outlier)
    }

    /// Whether it is all nines, as -9999 and 999.9 are, or huge.
    fn has_usual_form(&self) -> bool {
        let text = spelled(self.value.abs()).replace('.', "");
        let nines = text.trim_end_matches('0');
        self.value.abs() >= HUGE || (nines.len() > 1 && nines.bytes().all(|digit| digit == b'9'))
    }

    fn may_be_code(&self) -> bool {
        self.has_usual_form() || (self.count >= MANY && self.distance > VERY_FAR * self.range)
    }

    /// One sign of a code needs another: that `all` the values hold nothing near it.
    fn is_code(&self, all: &[f64]) -> bool {
        let is_near = |&x: &f64| x != self.value && (x - self.value).abs() < self.distance / 2.0;
        (self.has_usual_form() && self.count >= MANY) || !all.iter().any(is_near)
    }
}

/// A value with the fewest digits that `--na` needs to find it.
fn spelled(value: f64) -> String {
    let single = value as f32;
    match (f64::from(single) == value, value.abs() >= HUGE) {
        (true, true) => format!("{single:e}"),
        (true, false) => single.to_string(),
        (false, true) => format!("{value:e}"),
        (false, false) => value.to_string(),
    }
}

fn runs(count: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let step = count.div_ceil(RUNS).max(RUN);
    (0..count).step_by(step).map(move |start| start..count.min(start + RUN))
}

/// Some observed values of each column of a matrix, or of a whole tensor.
fn sampled_columns(dense: &DenseTensor, is_observed: Option<&[bool]>) -> Vec<Vec<f64>> {
    let [height, width] = match *dense.shape() {
        [height, width] if width <= RUNS * RUN / OTHERS => [height, width],
        _ => [dense.entry_count(), 1],
    };
    let usual_length = height.min(RUNS * RUN / width.max(1));
    let mut columns: Vec<Vec<f64>> = (0..width).map(|_| Vec::with_capacity(usual_length)).collect();
    let mut scratch = Vec::new();
    for run in runs(dense.entry_count()) {
        for (offset, &value) in run.clone().zip(dense.values_in(run, &mut scratch)) {
            let column =
                if dense.layout() == Layout::RowMajor { offset % width } else { offset / height };
            if is_observed.is_none_or(|flags| flags[offset]) {
                columns[column].push(value);
            }
        }
    }
    columns
}
