//! Result files: an `.npz` that `numpy.load` opens without pickle. `docs/results.md` lists its keys.

use std::collections::BTreeMap;
use std::io::{Seek, Write};
use std::path::Path;

use tid_decomp::{
    Accuracy, AnyTensor, CpTensor, Decomposition, DenseTensor, Factor, Kind, Layout, Mat, MatRef,
    SparseTensor, Step,
};

use crate::error::{Error, Result, bail, quoted};
use crate::npz::{Archive, ArchiveWriter};
use crate::view::View;
use crate::{Labels, Output, limits};

const VERSION: usize = 1;

/// A decomposition with the labels of its tensor and the options that made it.
///
/// ```
/// use tid_decomp::{CoreId, synthetic};
/// use tid_io::{Output, ResultFile};
///
/// let id = CoreId::with_rank(3).fit(&synthetic::hilbert(&[8, 8, 8])?)?;
/// let path = std::env::temp_dir().join("tid-io-result-example.npz");
/// ResultFile::new(id.clone()).write(&Output::create(&path, &[])?)?;
/// assert_eq!(ResultFile::read(&path)?.decomposition().indices(2), id.indices(2));
/// # std::fs::remove_file(path)?;
/// # Ok::<(), tid_io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ResultFile {
    decomposition: Decomposition,
    labels: Labels,
    options: BTreeMap<String, String>,
}

impl ResultFile {
    /// A file for this decomposition, with its error if that is known.
    pub fn new(decomposition: Decomposition) -> Self {
        Self { decomposition, labels: Labels::new(), options: BTreeMap::new() }
    }

    /// Keeps the tensor's labels too.
    pub fn with_labels(self, labels: Labels) -> Self {
        Self { labels, ..self }
    }

    /// Keeps the options too, by name.
    pub fn with_options(self, options: BTreeMap<String, String>) -> Self {
        Self { options, ..self }
    }

    /// The decomposition.
    pub fn decomposition(&self) -> &Decomposition {
        &self.decomposition
    }

    /// The decomposition alone.
    pub fn into_decomposition(self) -> Decomposition {
        self.decomposition
    }

    /// The labels of the tensor.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The options that were kept.
    pub fn options(&self) -> &BTreeMap<String, String> {
        &self.options
    }

    /// Whether `path` is a regular file that holds a result, of any version.
    pub fn is_at(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let starts_as_zip = || {
            let mut magic = [0; 2];
            std::fs::File::open(path)
                .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut magic))
                .is_ok()
                && magic == *b"PK"
        };
        path.is_file()
            && starts_as_zip()
            && Archive::open(path).is_ok_and(|archive| is_result(&archive))
    }

    /// The result in a file.
    ///
    /// # Errors
    /// If the file is not a whole result, its parts do not fit each other, or its version is unknown.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_archive(&Archive::open(path)?).map_err(|error| error.in_file(path.display()))
    }

    /// The result in the bytes of a file.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Self::from_archive(&Archive::new(bytes.into(), limits::Budget::new(None))?)
    }

    /// Writes the file, whole or not at all.
    ///
    /// # Errors
    /// If the system fails.
    pub fn write(&self, output: &Output) -> Result<()> {
        output.write(|file| self.write_to(file))
    }

    /// The bytes of the file. They depend on the result alone.
    ///
    /// # Errors
    /// If the core has a format that this version cannot store.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = std::io::Cursor::new(Vec::new());
        self.write_to(&mut bytes)?;
        Ok(bytes.into_inner())
    }

    fn write_to(&self, out: impl Write + Seek) -> Result<()> {
        let (mut archive, result) = (ArchiveWriter::new(out), &self.decomposition);
        let order = result.shape().len();
        archive.integers("format_version", &[], [VERSION as i64])?;
        archive.strings("kind", &[], [result.kind().name()])?;
        archive.index_list("shape", result.shape())?;
        for (mode, factor) in (0..order).filter_map(|mode| Some((mode, result.factor(mode)?))) {
            let shape = if result.kind() == Kind::Sat {
                vec![factor.rank(), order - 1]
            } else {
                vec![factor.rank()]
            };
            archive.integers(
                &format!("indices_{mode}"),
                &shape,
                result.indices(mode).iter().map(|&i| i as i64),
            )?;
            archive.matrix(&format!("factor_{mode}"), factor.values().as_ref().as_ref())?;
            factor
                .rows()
                .map(|rows| archive.index_list(&format!("rows_{mode}"), rows))
                .transpose()?;
        }
        result.core().map(|core| write_core(&mut archive, View::of(core)?)).transpose()?;
        if let Some(accuracy) = result.known_accuracy() {
            archive.values("error", &[], [accuracy.relative()])?;
            accuracy
                .interval()
                .map(|(low, high)| archive.values("error_interval", &[2], [low, high]))
                .transpose()?;
        }
        let steps = result.steps();
        archive
            .index_list("step_modes", &steps.iter().map(|step| step.mode).collect::<Vec<_>>())?;
        archive.strings("step_rules", &[steps.len()], steps.iter().map(|step| &step.rule))?;
        archive.strings("step_routes", &[steps.len()], steps.iter().map(|step| &step.route))?;
        archive.strings("warnings", &[result.warnings().len()], result.warnings())?;
        archive.strings(
            "options",
            &[self.options.len(), 2],
            self.options.iter().flat_map(|(name, value)| [name, value]),
        )?;
        archive.labels(&self.labels, order)?;
        archive.finish().map(drop)
    }

    fn from_archive(archive: &Archive) -> Result<Self> {
        if !is_result(archive) {
            bail!("this is no result of tid: it lacks the keys format_version and kind");
        }
        match archive.indices("format_version")?.data[..] {
            [VERSION] => {}
            ref other => bail!(
                "the format version is {other:?}, but this tid reads version {VERSION}; a newer one may read it"
            ),
        }
        let name = archive.strings("kind")?.data.concat();
        let Some(kind) =
            [Kind::Core, Kind::Sat, Kind::Columns].into_iter().find(|kind| kind.name() == name)
        else {
            bail!("the kind {} is not core, sat or columns", quoted(name));
        };
        let shape = archive.indices("shape")?.data;
        limits::check_shape(&shape).map_err(|error| error.at_key("shape"))?;
        let factors =
            (0..shape.len()).map(|mode| read_factor(archive, mode)).collect::<Result<Vec<_>>>()?;
        let ranks: Vec<usize> = factors
            .iter()
            .zip(&shape)
            .map(|(factor, &size)| factor.as_ref().map_or(size, Factor::rank))
            .collect();
        let result = Decomposition::from_parts(kind, &shape, factors, read_core(archive, &ranks)?)?;

        let texts = |key| {
            archive
                .optional(key, |key| archive.strings(key))
                .map(|texts| texts.map(|texts| texts.data).unwrap_or_default())
        };
        let numbers = |key| {
            archive
                .optional(key, |key| archive.values(key))
                .map(|values| values.map(|values| values.data).unwrap_or_default())
        };
        let modes = archive
            .optional("step_modes", |key| archive.indices(key))?
            .map(|modes| modes.data)
            .unwrap_or_default();
        let steps = modes.into_iter().zip(texts("step_rules")?).zip(texts("step_routes")?);
        let steps = steps.map(|((mode, rule), route)| Step::new(mode, rule, route)).collect();
        let interval = numbers("error_interval")?.first_chunk().map(|&[low, high]| (low, high));
        let accuracy = numbers("error")?.first().map(|&relative| Accuracy::new(relative, interval));
        let options = texts("options")?
            .as_chunks()
            .0
            .iter()
            .map(|[name, value]| (name.clone(), value.clone()))
            .collect();
        let decomposition = result.with_history(steps, texts("warnings")?).with_accuracy(accuracy);
        Ok(Self { decomposition, labels: archive.labels(&shape)?, options })
    }
}

fn is_result(archive: &Archive) -> bool {
    archive.contains("format_version") && archive.contains("kind")
}

fn write_core(archive: &mut ArchiveWriter<impl Write + Seek>, core: View) -> Result<()> {
    match core {
        View::Dense(core) => archive.values(
            "core",
            core.shape(),
            core.to_layout(Layout::RowMajor).values().iter().copied(),
        ),
        View::Sparse(core) => {
            let order = core.shape().len();
            archive.integers(
                "core_coords",
                &[order, core.nnz()],
                (0..order).flat_map(|mode| core.coords(mode)).map(|i| i as i64),
            )?;
            archive.values("core_data", &[core.nnz()], core.values().iter().copied())
        }
        View::Cp(core) => {
            archive.values("core_weights", &[core.terms()], core.weights().iter().copied())?;
            core.factors().into_iter().enumerate().try_for_each(|(mode, factor)| {
                archive.matrix(&format!("core_factor_{mode}"), factor)
            })
        }
    }
}

fn read_factor(archive: &Archive, mode: usize) -> Result<Option<Factor>> {
    let (key, indices) = (format!("factor_{mode}"), format!("indices_{mode}"));
    if !archive.contains(&key) && !archive.contains(&indices) {
        return Ok(None);
    }
    let rows = archive
        .optional(&format!("rows_{mode}"), |key| archive.indices(key))?
        .map(|rows| rows.data);
    let factor = Factor::new(archive.indices(&indices)?.data, rows, archive.matrix(&key)?);
    factor.map(Some).map_err(|error| Error::from(error).at_key(&key))
}

fn read_core(archive: &Archive, ranks: &[usize]) -> Result<Option<AnyTensor>> {
    let (key, core) = if archive.contains("core") {
        let core = archive.values("core")?;
        ("core", DenseTensor::new(&core.shape, core.data).map(AnyTensor::from))
    } else if archive.contains("core_coords") || archive.contains("core_data") {
        let (coords, values) = (archive.indices("core_coords")?, archive.values("core_data")?.data);
        if coords.shape != [ranks.len(), values.len()] {
            bail!(
                "core_coords has the shape {:?}, not {:?}",
                coords.shape,
                [ranks.len(), values.len()]
            );
        }
        let lists = (0..ranks.len())
            .map(|mode| coords.data[mode * values.len()..][..values.len()].to_vec())
            .collect();
        ("core_coords", SparseTensor::new(ranks, lists, values).map(AnyTensor::from))
    } else if archive.contains("core_weights") || archive.contains("core_factor_0") {
        let factors = (0..ranks.len())
            .map(|mode| archive.matrix(&format!("core_factor_{mode}")))
            .collect::<Result<Vec<_>>>()?;
        let weights = archive.values("core_weights")?.data;
        if !factors.iter().map(Mat::nrows).eq(ranks.iter().copied()) {
            bail!("the core's factors do not have the ranks {ranks:?} as their numbers of rows");
        }
        (
            "core_weights",
            CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(&weights))
                .map(AnyTensor::from),
        )
    } else {
        return Ok(None);
    };
    core.map(Some).map_err(|error| Error::from(error).at_key(key))
}

impl Archive {
    fn optional<T>(&self, key: &str, read: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.contains(key).then(|| read(key)).transpose()
    }

    fn matrix(&self, key: &str) -> Result<Mat<f64>> {
        let stored = self.values(key)?;
        match stored.shape[..] {
            // Without entries to vouch for it, a header's number of columns could be anything.
            [rows, columns] if rows <= u32::MAX as usize && (rows > 0 || columns <= 1 << 26) => {
                Ok(if stored.data.is_empty() {
                    Mat::zeros(rows, columns)
                } else {
                    MatRef::from_row_major_slice(&stored.data, rows, columns).to_owned()
                })
            }
            _ => Err(Error::new(format!("the shape {:?} is not that of a factor", stored.shape))
                .at_key(key)),
        }
    }
}

impl<W: Write + Seek> ArchiveWriter<W> {
    fn index_list(&mut self, key: &str, list: &[usize]) -> Result<()> {
        self.integers(key, &[list.len()], list.iter().map(|&i| i as i64))
    }

    fn matrix(&mut self, key: &str, a: MatRef<'_, f64>) -> Result<()> {
        self.values(key, &[a.nrows(), a.ncols()], a.row_iter().flat_map(|row| row.iter().copied()))
    }
}
