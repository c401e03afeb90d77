//! Tensors, from NumPy arrays and files.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{
    PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use tid_decomp::{
    AnyTensor, CpTensor, DenseTensor, Error, Layout, MatRef, MomentBuilder, SparseMatrix,
    SparseTensor, Tensor,
};
use tid_io::{Labels, Reader};

use crate::errors::{from_file, raised_by_file};
use crate::result::{labels_to_python, tensor_to_python};
use crate::worker::Worker;

/// The entries of a NumPy array, which stays alive as long as this does.
struct Lent {
    array: Py<PyArrayDyn<f64>>,
    values: &'static [f64],
    shape: Vec<usize>,
    layout: Layout,
}

impl Lent {
    #[expect(unsafe_code, reason = "a copy would double the memory of a dense tensor")]
    fn new(array: Bound<'_, PyArrayDyn<f64>>) -> PyResult<Self> {
        let view = array.try_readonly()?;
        let values = view.as_slice()?;
        // SAFETY: the slice is the array's own memory, which NumPy neither moves nor frees while a
        // reference to the array exists. `array` is one, and `values` never outlives it.
        let values = unsafe { std::slice::from_raw_parts(values.as_ptr(), values.len()) };
        let layout = if array.is_c_contiguous() { Layout::RowMajor } else { Layout::ColumnMajor };
        Ok(Self { values, shape: array.shape().to_vec(), layout, array: array.unbind() })
    }
}

enum Entries {
    Lent(Lent),
    Owned(AnyTensor),
}

struct Inner {
    entries: Entries,
    labels: Labels,
    warnings: Vec<String>,
    moment: Option<usize>,
}

/// A tensor with its labels. A clone shares them.
#[pyclass(frozen, module = "tid_decomp._native")]
#[derive(Clone)]
pub struct Data(Arc<Inner>);

impl Data {
    fn new(entries: Entries, warnings: Vec<String>, moment: Option<usize>) -> Self {
        Self(Arc::new(Inner { entries, labels: Labels::new(), warnings, moment }))
    }

    pub fn with_tensor<T>(
        &self,
        work: impl FnOnce(&dyn Tensor) -> tid_decomp::Result<T>,
    ) -> tid_decomp::Result<T> {
        match &self.0.entries {
            Entries::Lent(lent) => {
                work(&DenseTensor::with_layout(&lent.shape, lent.values, lent.layout)?)
            }
            Entries::Owned(tensor) => work(tensor),
        }
    }

    pub fn all_labels(&self) -> &Labels {
        &self.0.labels
    }

    pub fn moment(&self) -> Option<usize> {
        self.0.moment
    }

    pub fn sparse_matrix(&self) -> tid_decomp::Result<SparseMatrix<'static>> {
        match &self.0.entries {
            Entries::Owned(AnyTensor::Sparse(a)) if a.shape().len() == 2 => {
                let entries = a
                    .coords(0)
                    .zip(a.coords(1))
                    .zip(a.values())
                    .map(|((i, j), &value)| (i, j, value));
                SparseMatrix::from_triplets(a.shape()[0], a.shape()[1], entries)
            }
            _ => Err(Error::Invalid("a sketch applies to a dense or a sparse matrix".into())),
        }
    }
}

/// A view of a contiguous matrix.
pub fn matrix_view<'a>(a: &'a PyReadonlyArray2<'_, f64>) -> PyResult<MatRef<'a, f64>> {
    let (values, rows, columns) = (a.as_slice()?, a.shape()[0], a.shape()[1]);
    Ok(if a.is_c_contiguous() {
        MatRef::from_row_major_slice(values, rows, columns)
    } else {
        MatRef::from_column_major_slice(values, rows, columns)
    })
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn dense(array: Bound<'_, PyArrayDyn<f64>>) -> PyResult<Self> {
        Ok(Self::new(Entries::Lent(Lent::new(array)?), Vec::new(), None))
    }

    #[staticmethod]
    fn sparse(
        py: Python<'_>,
        shape: Vec<usize>,
        coords: Vec<PyReadonlyArray1<'_, u64>>,
        values: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        let (coords, values): (Vec<_>, _) = (
            coords.iter().map(|list| list.as_array().to_vec()).collect(),
            values.as_array().to_vec(),
        );
        let tensor =
            Worker::new(None, None)?.run(py, move || SparseTensor::new(&shape, coords, values))?;
        let warning = (tensor.duplicates() > 0).then(|| {
            format!(
                "duplicate entries were summed: {} repeated an earlier index",
                tensor.duplicates()
            )
        });
        Ok(Self::new(Entries::Owned(tensor.into()), Vec::from_iter(warning), None))
    }

    #[staticmethod]
    fn cp(
        py: Python<'_>,
        factors: Vec<PyReadonlyArray2<'_, f64>>,
        weights: Option<Vec<f64>>,
    ) -> PyResult<Self> {
        let (views, worker) = (
            factors.iter().map(matrix_view).collect::<PyResult<Vec<_>>>()?,
            Worker::new(None, None)?,
        );
        let tensor = worker.run_borrowing(py, || CpTensor::new(&views, weights.as_deref()))?;
        Ok(Self::new(Entries::Owned(tensor.into()), Vec::new(), None))
    }

    /// The moment of the samples in `blocks`, which yields matrices in C order.
    #[staticmethod]
    fn moment_of(
        py: Python<'_>,
        blocks: &Bound<'_, PyAny>,
        features: usize,
        order: usize,
    ) -> PyResult<Self> {
        let (mut builder, worker) = (MomentBuilder::new(features), Worker::new(None, None)?);
        for block in blocks.try_iter()? {
            let block: PyReadonlyArray2<'_, f64> = block?.extract()?;
            let samples = block.as_slice()?;
            worker.run_borrowing(py, || builder.extend(samples))?;
        }
        let moment = worker.run(py, move || builder.finish(order))?;
        Ok(Self::new(Entries::Owned(CpTensor::from(moment).into()), Vec::new(), Some(order)))
    }

    #[staticmethod]
    fn read(
        py: Python<'_>,
        path: PathBuf,
        options: HashMap<String, Vec<String>>,
        matrix: bool,
        moment: Option<usize>,
    ) -> PyResult<Self> {
        let reader = options
            .iter()
            .try_fold(Reader::new(), |reader, (name, words)| with_option(reader, name, words))?;
        let input = Worker::new(None, None)?.run(py, move || {
            match moment {
                Some(order) => reader.read_moment(path, order),
                None if matrix => reader.read_matrix(path),
                None => reader.read(path),
            }
            .map_err(from_file)
        })?;
        let (labels, warnings) = (input.labels().clone(), input.warnings().to_vec());
        Ok(Self(Arc::new(Inner {
            entries: Entries::Owned(input.into_tensor()),
            labels,
            warnings,
            moment,
        })))
    }

    fn shape(&self) -> Vec<usize> {
        match &self.0.entries {
            Entries::Lent(lent) => lent.shape.clone(),
            Entries::Owned(tensor) => tensor.shape().to_vec(),
        }
    }

    fn format(&self) -> &'static str {
        if let Entries::Owned(tensor) = &self.0.entries { tensor.format() } else { "dense" }
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn labels(&self) -> Vec<(Option<String>, Option<Vec<String>>)> {
        labels_to_python(&self.0.labels, self.shape().len())
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match &self.0.entries {
            Entries::Lent(lent) => Ok(("dense", &lent.array).into_pyobject(py)?.into_any()),
            Entries::Owned(tensor) => tensor_to_python(py, tensor),
        }
    }
}

/// The reader with one more option, given as the words that the command line takes.
fn with_option(reader: Reader, name: &str, words: &[String]) -> PyResult<Reader> {
    fn choice<T: std::str::FromStr<Err = tid_io::Error>>(word: &str) -> PyResult<T> {
        word.parse().map_err(raised_by_file)
    }
    let number = |word: &String| {
        word.parse::<u64>()
            .map_err(|_| PyValueError::new_err(format!("{name} takes whole numbers, not {word:?}")))
    };
    let word = &words.concat();
    Ok(match name {
        "format" => reader.format(choice(word)?),
        "index_base" => reader.index_base(choice(word)?),
        "shape" => reader.shape(
            words.iter().map(|word| Ok(number(word)? as usize)).collect::<PyResult<Vec<_>>>()?,
        ),
        "value" => reader.value(word.as_str()),
        "columns" => reader.columns(words.iter().map(String::as_str)),
        "header" => reader.header(word == "True"),
        "delimiter" => reader.delimiter(choice(word)?),
        "decimal" => reader.decimal(choice(word)?),
        "encoding" => reader.encoding(choice(word)?),
        "key" => reader.key(word),
        "table" => reader.table(choice(word)?),
        "matrix_order" => reader.matrix_order(choice(word)?),
        "max_memory" => reader.max_memory(number(word)?),
        _ => return Err(PyTypeError::new_err(format!("there is no option {name:?} for reading"))),
    })
}
