//! Reading the arrays of a result. An optional part may be absent, but never malformed.

use std::collections::BTreeMap;

use tid_arrays::numpy::archive::{Archive, Stored};
use tid_arrays::numpy::labels::{is_label_key, read_labels};
use tid_decomp::{
    Accuracy, AnyTensor, CpTensor, Decomposition, DenseTensor, Factor, Kind, Layout, Mat, MatRef,
    Scalar, SparseTensor, Step, c64,
};
use tid_parse::limits::Budget;
use tid_parse::{Error, Labels, Result, bail, limits, quoted};

use super::arrays::{list, misshapen, single};
use super::rules::LATEST_VERSION;
use super::{preparation, purpose, rules, validation};

/// The most columns of a matrix without rows, whose header no entries vouch for.
const WIDEST_EMPTY: usize = 1 << 26;

/// The version of the format, unless the archive is not a result of one that we know, or has a member twice.
pub(super) fn version(archive: &Archive) -> Result<usize> {
    if !archive.is_result() {
        bail!("this is no result of tid: it lacks the keys format_version and kind");
    }
    if let Some(name) = archive.repeated_name() {
        bail!("the archive has two members named {}", quoted(name));
    }
    match archive.indices("format_version")?.data[..] {
        [version @ 1..=LATEST_VERSION] => Ok(version),
        ref version => bail!(
            "the format version is {version:?}, but this tid reads versions 1 to {LATEST_VERSION}; a newer one may read it"
        ),
    }
}

/// Refuses a result that could not be read within the budget.
pub(super) fn check_size(archive: &Archive, budget: Budget) -> Result<()> {
    /// A short string, and its block on the heap.
    const STRING_BYTES: u64 = 56;
    let mut held = 0u64;
    let mut largest_copy = 0;
    let mut core_copy = 0u64;
    for key in archive.keys() {
        // An array that cannot be opened is refused when it is read, if it ever is.
        let Ok(array) = archive.array(key) else { continue };
        let each = if array.dtype.is_numeric() {
            size_of::<f64>().max(array.dtype.size) as u64
        } else {
            STRING_BYTES
        };
        let bytes = array.len().saturating_mul(each);
        held = held.saturating_add(bytes);
        // Factors are copied into their final form one at a time, and a sparse or CP core all at once.
        if key.starts_with("factor_") {
            largest_copy = largest_copy.max(bytes);
        } else if key.starts_with("core_") {
            core_copy = core_copy.saturating_add(bytes);
        }
    }
    budget.check("reading the result", held.saturating_add(largest_copy.max(core_copy)), 1)
}

pub(super) fn decomposition(archive: &Archive, version: usize) -> Result<Decomposition> {
    let kind = kind(archive)?;
    let shape = list("shape", archive.indices("shape")?)?;
    limits::check_shape(&shape).map_err(|error| error.at_key("shape"))?;
    check_modes_of_keys(archive, &["indices", "factor", "rows", "core_factor"], shape.len())?;
    let mut factors = Vec::new();
    let mut ranks = Vec::new();
    for (mode, &size) in shape.iter().enumerate() {
        let factor = factor(archive, version, kind, mode, shape.len())?;
        ranks.push(factor.as_ref().map_or(size, Factor::rank));
        factors.push(factor);
    }
    let mut warnings = Vec::new();
    if archive.contains("warnings") {
        warnings = list("warnings", archive.strings("warnings")?)?;
    }
    // Version 1 lets a SatID's core, and an error, be NaN or infinite. The rest of such a file is sound.
    let core = match core(archive, version, &ranks) {
        Err(error) if kind == Kind::Sat && error.is_not_finite() => {
            warnings.push("the stored core is not finite, and was left out".into());
            None
        }
        core => core?,
    };
    let mut accuracy = accuracy(archive)?;
    if accuracy.take_if(|accuracy| !accuracy.relative().is_finite()).is_some() {
        warnings.push("the stored error is not finite, and was left out".into());
    }
    if let Some(accuracy) = accuracy {
        rules::check_accuracy(accuracy)?;
    }
    let result = Decomposition::from_parts(kind, &shape, factors, core)?;
    let steps = steps(archive, shape.len())?;
    let result = result.with_history(steps, warnings).with_accuracy(accuracy);
    let result = validation::read(archive, result.with_evaluations(evaluations(archive)?))?;
    purpose::read(archive, version, preparation::read(archive, version, result)?)
}

fn evaluations(archive: &Archive) -> Result<Option<u64>> {
    if !archive.contains("evaluations") {
        return Ok(None);
    }
    Ok(Some(single("evaluations", archive.indices("evaluations")?)? as u64))
}

pub(super) fn options(archive: &Archive) -> Result<BTreeMap<String, String>> {
    let mut options = BTreeMap::new();
    if !archive.contains("options") {
        return Ok(options);
    }
    let Stored { shape, data } = archive.strings("options")?;
    if !data.is_empty() && !matches!(shape[..], [_, 2]) {
        return Err(misshapen("options", &shape, "pairs of a name and a value"));
    }
    for [name, value] in data.as_chunks().0 {
        if options.insert(name.clone(), value.clone()).is_some() {
            return Err(Error::new(format!("{} is given twice", quoted(name))).at_key("options"));
        }
    }
    Ok(options)
}

pub(super) fn labels(archive: &Archive, shape: &[usize]) -> Result<Labels> {
    limits::check_shape(shape).map_err(|error| error.at_key("shape"))?;
    check_modes_of_keys(archive, &["labels"], shape.len())?;
    // Beside a tensor such an array may be someone else's, and is passed over. In a result it is ours.
    for key in archive.keys().filter(|key| is_label_key(key)) {
        let array = archive.array(key)?;
        if array.dtype.is_numeric() {
            return Err(Error::new("the array holds numbers, not text").at_key(key));
        }
        if array.shape.len() != 1 {
            return Err(misshapen(key, &array.shape, "a list"));
        }
    }
    read_labels(archive, shape)
}

fn kind(archive: &Archive) -> Result<Kind> {
    let name = single("kind", archive.strings("kind")?)?;
    match [Kind::Core, Kind::Sat, Kind::Columns].into_iter().find(|kind| kind.name() == name) {
        Some(kind) => Ok(kind),
        None => bail!("the kind {} is not core, sat or columns", quoted(name)),
    }
}

/// Refuses an array of one of these kinds that belongs to a mode which the tensor lacks.
fn check_modes_of_keys(archive: &Archive, kinds: &[&str], order: usize) -> Result<()> {
    for key in archive.keys() {
        if let Some((kind, mode)) = key.rsplit_once('_')
            && kinds.contains(&kind)
            && let Ok(mode) = mode.parse::<usize>()
            && mode >= order
        {
            return Err(Error::new(format!("there is no mode {mode} among {order}")).at_key(key));
        }
    }
    Ok(())
}

fn factor(
    archive: &Archive,
    version: usize,
    kind: Kind,
    mode: usize,
    order: usize,
) -> Result<Option<Factor>> {
    let values_key = format!("factor_{mode}");
    let indices_key = format!("indices_{mode}");
    let rows_key = format!("rows_{mode}");
    if !archive.contains_any(&[&values_key, &indices_key, &rows_key]) {
        return Ok(None);
    }
    let mut rows = None;
    if archive.contains(&rows_key) {
        rows = Some(list(&rows_key, archive.indices(&rows_key)?)?);
    }
    let indices = archive.indices(&indices_key)?;
    let factor = if rules::is_complex(archive, version, &values_key)? {
        Factor::checked(indices.data, rows, matrix::<c64>(archive, &values_key)?)
    } else {
        Factor::new(indices.data, rows, matrix(archive, &values_key)?)
    };
    let factor = factor.map_err(|error| Error::from(error).at_key(&values_key))?;
    let expected = rules::indices_shape(kind, factor.rank(), order);
    if indices.shape != expected {
        let what = format!("the indices of a factor of rank {}, {expected:?}", factor.rank());
        return Err(misshapen(&indices_key, &indices.shape, &what));
    }
    Ok(Some(factor))
}

fn core(archive: &Archive, version: usize, ranks: &[usize]) -> Result<Option<AnyTensor>> {
    let is_dense = archive.contains("core");
    let is_sparse = archive.contains_any(&["core_coords", "core_data"]);
    let is_cp = archive.keys().any(|key| key == "core_weights" || key.starts_with("core_factor_"));
    Ok(Some(match (is_dense, is_sparse, is_cp) {
        (false, false, false) => return Ok(None),
        (true, false, false) if rules::is_complex(archive, version, "core")? => {
            dense_core::<c64>(archive)?.into()
        }
        (true, false, false) => dense_core::<f64>(archive)?.into(),
        (false, true, false) => sparse_core(archive, ranks)?.into(),
        (false, false, true) => cp_core(archive, ranks)?.into(),
        _ => bail!("the result has a core in more than one of the forms dense, sparse and CP"),
    }))
}

fn dense_core<T: Scalar>(archive: &Archive) -> Result<DenseTensor<'static, T>> {
    let Stored { shape, data } = archive.numbers("core")?;
    DenseTensor::of_values(&shape, data, Layout::RowMajor)
        .map_err(|error| Error::from(error).at_key("core"))
}

fn sparse_core(archive: &Archive, ranks: &[usize]) -> Result<SparseTensor> {
    let coords = archive.indices("core_coords")?;
    let values = list("core_data", archive.values("core_data")?)?;
    let count = values.len();
    let expected = [ranks.len(), count];
    if coords.shape != expected {
        bail!("core_coords has the shape {:?}, not {expected:?}", coords.shape);
    }
    let lists =
        (0..ranks.len()).map(|mode| coords.data[mode * count..][..count].to_vec()).collect();
    drop(coords);
    SparseTensor::new(ranks, lists, values)
        .map_err(|error| Error::from(error).at_key("core_coords"))
}

fn cp_core(archive: &Archive, ranks: &[usize]) -> Result<CpTensor> {
    let mut factors = Vec::new();
    for mode in 0..ranks.len() {
        factors.push(matrix(archive, &format!("core_factor_{mode}"))?);
    }
    let weights = list("core_weights", archive.values("core_weights")?)?;
    if !factors.iter().map(Mat::nrows).eq(ranks.iter().copied()) {
        bail!("the core's factors do not have the ranks {ranks:?} as their numbers of rows");
    }
    let factors: Vec<_> = factors.iter().map(Mat::as_ref).collect();
    CpTensor::new(&factors, Some(&weights))
        .map_err(|error| Error::from(error).at_key("core_weights"))
}

fn steps(archive: &Archive, order: usize) -> Result<Vec<Step>> {
    if !archive.contains_any(&["step_modes", "step_rules", "step_routes"]) {
        return Ok(Vec::new());
    }
    let modes = list("step_modes", archive.indices("step_modes")?)?;
    let rules = list("step_rules", archive.strings("step_rules")?)?;
    let routes = list("step_routes", archive.strings("step_routes")?)?;
    if rules.len() != modes.len() || routes.len() != modes.len() {
        let lengths = [modes.len(), rules.len(), routes.len()];
        bail!("step_modes, step_rules and step_routes have the unequal lengths {lengths:?}");
    }
    let mut steps = Vec::new();
    for ((mode, rule), route) in modes.into_iter().zip(rules).zip(routes) {
        steps.push(Step::new(mode, rule, route));
    }
    rules::check_steps(&steps, order)?;
    Ok(steps)
}

fn accuracy(archive: &Archive) -> Result<Option<Accuracy>> {
    if !archive.contains_any(&["error", "error_interval"]) {
        return Ok(None);
    }
    let relative = single("error", archive.values("error")?)?;
    let mut interval = None;
    if archive.contains("error_interval") {
        let Stored { shape, data } = archive.values("error_interval")?;
        let [low, high] = data[..] else {
            return Err(misshapen("error_interval", &shape, "two numbers"));
        };
        // An estimate from very few numbers may have no upper bound.
        interval = Some((low, if high == f64::INFINITY { f64::MAX } else { high }));
    }
    Ok(Some(Accuracy::new(relative, interval)))
}

fn matrix<T: Scalar>(archive: &Archive, key: &str) -> Result<Mat<T>> {
    let Stored { shape, data } = archive.numbers::<T>(key)?;
    match shape[..] {
        [rows, columns] if !data.is_empty() => {
            Ok(MatRef::from_row_major_slice(&data, rows, columns).to_owned())
        }
        [rows, columns] if rows <= u32::MAX as usize && columns <= WIDEST_EMPTY => {
            Ok(Mat::zeros(rows, columns))
        }
        _ => Err(misshapen(key, &shape, "a factor")),
    }
}
