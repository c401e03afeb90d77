//! Tensors, from NumPy arrays and files.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tid_decomp::{AnyTensor, CpTensor, MomentBuilder, SparseTensor, Tensor};
use tid_io::{Input, Labels, Reader};

use crate::arrays::{layout_of, matrix_view, tensor_to_python};
use crate::errors::{check_memory, from_file};
use crate::labels::{self, ModeLabels, Spelled};
use crate::lent::Lent;
use crate::reading::{self, Source};
use crate::worker::Worker;

enum Entries {
    /// The user's own array.
    Lent(Lent),
    Owned(Arc<AnyTensor>),
    /// A file that was opened for one call. It is streamed if it is large, and its entries are not shown.
    Opened(Arc<dyn Tensor>),
}

/// A list of indices for each mode. Short ones are kept without a second copy.
#[derive(FromPyObject)]
enum Coordinates<'py> {
    Short(Vec<PyReadonlyArray1<'py, u32>>),
    Long(Vec<PyReadonlyArray1<'py, u64>>),
}

/// A tensor, with what is known of where it came from.
#[pyclass(frozen, module = "tid_decomp._native")]
pub struct Data {
    entries: Entries,
    pub labels: Labels,
    /// Whether it was read as a table, which has options of its own.
    pub is_table: bool,
    warnings: Vec<String>,
    /// The options with which it was read, as a result records them.
    pub record: BTreeMap<String, String>,
}

impl Data {
    fn new(entries: Entries) -> Self {
        Self {
            entries,
            labels: Labels::new(),
            is_table: false,
            warnings: Vec::new(),
            record: BTreeMap::new(),
        }
    }

    fn owning(tensor: impl Into<AnyTensor>) -> Self {
        Self::new(Entries::Owned(Arc::new(tensor.into())))
    }

    /// What was read with the options in `record`.
    fn of_input<T>(
        input: Input<T>,
        record: BTreeMap<String, String>,
        entries: impl FnOnce(T) -> Entries,
    ) -> Self {
        Self {
            labels: input.labels().clone(),
            is_table: input.format().is_table(),
            warnings: crate::errors::respelled(input.warnings()),
            record,
            entries: entries(input.into_tensor()),
        }
    }

    /// The same tensor, whose entries are shared.
    fn shared(&self, py: Python<'_>) -> Self {
        let entries = match &self.entries {
            Entries::Lent(array) => Entries::Lent(array.clone_ref(py)),
            Entries::Owned(tensor) => Entries::Owned(tensor.clone()),
            Entries::Opened(tensor) => Entries::Opened(tensor.clone()),
        };
        Self {
            entries,
            labels: self.labels.clone(),
            is_table: self.is_table,
            warnings: self.warnings.clone(),
            record: self.record.clone(),
        }
    }

    /// What `work` makes of the tensor, on the worker's threads.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        worker: &Worker,
        work: impl FnOnce(&dyn Tensor) -> tid_decomp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        match &self.entries {
            Entries::Lent(array) => array.run(py, worker, work),
            Entries::Opened(tensor) => {
                let tensor = tensor.clone();
                worker.run(py, move || work(&*tensor))
            }
            Entries::Owned(tensor) => {
                let tensor = tensor.clone();
                worker.run(py, move || work(&*tensor))
            }
        }
    }

    pub fn as_sparse(&self) -> Option<&SparseTensor> {
        let Entries::Owned(tensor) = &self.entries else { return None };
        let AnyTensor::Sparse(sparse) = &**tensor else { return None };
        Some(sparse)
    }
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn dense(array: Bound<'_, PyUntypedArray>) -> Self {
        Self::new(Entries::Lent(Lent::new(array)))
    }

    /// A copy of an array in which NaN stands for a missing entry.
    #[staticmethod]
    fn with_missing(array: PyReadonlyArrayDyn<'_, f64>, threads: Option<usize>) -> PyResult<Self> {
        let values = array.as_slice()?;
        check_memory("a copy of the array", 2.0 * values.len() as f64, "take a part of it")?;
        let shape = array.shape().to_vec();
        let layout = layout_of(&*array);
        let copy = || AnyTensor::with_missing(&shape, values.to_vec(), layout);
        Ok(Self::owning(Worker::new(threads)?.run_borrowing(array.py(), copy)?))
    }

    #[staticmethod]
    fn sparse(
        py: Python<'_>,
        shape: Vec<usize>,
        coords: Coordinates<'_>,
        values: PyReadonlyArray1<'_, f64>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        // Results give their indices as int64.
        if let Some(size) = shape.iter().find(|&&size| i64::try_from(size).is_err()) {
            let message = format!("a mode has at most 2**63 - 1 indices, not {size}");
            return Err(PyValueError::new_err(message));
        }
        let values = values.as_array().to_vec();
        let worker = Worker::new(threads)?;
        let tensor = match coords {
            Coordinates::Short(lists) => {
                let coords = lists.iter().map(|list| list.as_array().to_vec()).collect();
                worker.run(py, move || SparseTensor::new(&shape, coords, values))?
            }
            Coordinates::Long(lists) => {
                let coords = lists.iter().map(|list| list.as_array().to_vec()).collect();
                worker.run(py, move || SparseTensor::new(&shape, coords, values))?
            }
        };

        let duplicates = tensor.duplicates();
        let mut data = Self::owning(tensor);
        if duplicates > 0 {
            data.warnings.push(format!(
                "duplicate entries were summed: {duplicates} repeated an earlier index"
            ));
        }
        Ok(data)
    }

    #[staticmethod]
    fn cp(
        py: Python<'_>,
        factors: Vec<PyReadonlyArray2<'_, f64>>,
        weights: Option<Vec<f64>>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let views = factors.iter().map(matrix_view).collect::<PyResult<Vec<_>>>()?;
        for view in &views {
            // The copy lists the rows and weighs the columns, and an empty array can have any number.
            let numbers = (view.nrows() as f64 + 1.0) * (view.ncols() as f64 + 2.0);
            check_memory("a CP factor", numbers, "that is more than this machine has")?;
        }
        let worker = Worker::new(threads)?;
        let tensor = worker.run_borrowing(py, || CpTensor::new(&views, weights.as_deref()))?;
        Ok(Self::owning(tensor))
    }

    /// The moment of the samples in `blocks`, which yields matrices in C order.
    #[staticmethod]
    fn moment_of(
        py: Python<'_>,
        blocks: &Bound<'_, PyAny>,
        features: usize,
        order: usize,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let worker = Worker::new(threads)?;
        let mut builder = MomentBuilder::new(features);
        for block in blocks.try_iter()? {
            let block: PyReadonlyArray2<'_, f64> = block?.extract()?;
            let samples = block.as_slice()?;
            let distinct = builder.distinct() as f64 * features as f64 + samples.len() as f64;
            check_memory("the moment", distinct, "use fewer samples or features")?;
            worker.run_borrowing(py, || builder.extend(samples))?;
        }
        let moment = worker.run(py, move || builder.finish(order))?;
        let record = Reader::new().record(Some(order));
        Ok(Self { record, ..Self::owning(CpTensor::from(moment)) })
    }

    /// The tensor in a file, or in the bytes of a CSV. Options that are not given come from `recorded`.
    #[staticmethod]
    fn read(
        source: &Bound<'_, PyAny>,
        options: HashMap<String, Vec<String>>,
        recorded: BTreeMap<String, String>,
        matrix: bool,
        moment: Option<usize>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let py = source.py();
        let source = Source::new(source)?;
        let reader = reading::reader(&options)?;
        let record = reader.record(moment);
        let content = reading::content(matrix, moment);
        let read = move || source.read(reader, recorded, content).map_err(from_file);
        let input = Worker::new(threads)?.run(py, read)?;
        Ok(Self::of_input(input, record, |tensor| Entries::Owned(Arc::new(tensor))))
    }

    /// The same for a file that is only decomposed or measured. It stays on disk if it is too large for the option `max_memory`.
    #[staticmethod]
    fn open(
        path: &Bound<'_, PyAny>,
        options: HashMap<String, Vec<String>>,
        recorded: BTreeMap<String, String>,
        matrix: bool,
        moment: Option<usize>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let py = path.py();
        let path: PathBuf = path.extract()?;
        let reader = reading::reader(&options)?;
        let record = reader.record(moment);
        let content = reading::content(matrix, moment);
        let open = move || reader.or_recorded(&recorded).stream(path, content).map_err(from_file);
        let input = Worker::new(threads)?.run(py, open)?;
        Ok(Self::of_input(input, record, |tensor| Entries::Opened(tensor.into())))
    }

    fn with_labels(
        &self,
        py: Python<'_>,
        names: Vec<Option<String>>,
        labels: Vec<Option<ModeLabels>>,
    ) -> Self {
        Self { labels: labels::from_python(names, labels), ..self.shared(py) }
    }

    fn with_warnings(&self, py: Python<'_>, warnings: Vec<String>) -> Self {
        let mut data = self.shared(py);
        data.warnings.extend(warnings);
        data
    }

    fn with_record(&self, py: Python<'_>, option: String, word: String) -> Self {
        let mut data = self.shared(py);
        data.record.insert(option, word);
        data
    }

    fn without_record(&self, py: Python<'_>, option: &str) -> Self {
        let mut data = self.shared(py);
        data.record.remove(option);
        data
    }

    fn shape(&self, py: Python<'_>) -> Vec<usize> {
        match &self.entries {
            Entries::Lent(lent) => lent.array.bind(py).shape().to_vec(),
            Entries::Owned(tensor) => tensor.shape().to_vec(),
            Entries::Opened(tensor) => tensor.shape().to_vec(),
        }
    }

    fn is_lent(&self) -> bool {
        matches!(self.entries, Entries::Lent(_))
    }

    fn format(&self) -> &'static str {
        match &self.entries {
            Entries::Lent(_) => "dense",
            Entries::Owned(tensor) => tensor.format(),
            Entries::Opened(_) => "file",
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn labels(&self) -> Spelled {
        Spelled(self.labels.clone())
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match &self.entries {
            Entries::Lent(lent) => Ok(("dense", &lent.array).into_pyobject(py)?.into_any()),
            Entries::Owned(tensor) => tensor_to_python(py, tensor),
            Entries::Opened(_) => Err(PyValueError::new_err("read_tensor gives a file's entries")),
        }
    }
}
