//! Results, as NumPy arrays and files.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tid_decomp::{AnyTensor, Decomposition, Tensor};
use tid_front::{DeadPicks, Expected, is_own_core};
use tid_io::{Output, ResultFile};
use tid_tensor::with_numbers;

use crate::arrays::{
    entries_to_numpy, indices_to_numpy, matrix_to_numpy, tensor_to_python, written_out,
};
use crate::errors::{check_memory, from_file, raised};
use crate::labels::Spelled;
use crate::parts::{
    Applied, Gaps, Join, Measured, Measurement, Mode, Predicted, Prediction, Scaling, SliceFigures,
    Step, Validation,
};
use crate::tensor::Data;
use crate::worker::Worker;

#[pyclass(frozen, module = "tid_decomp._native")]
pub struct Fitted {
    file: Arc<ResultFile>,
    /// The warning for new data, which costs too much to find for every call.
    warning: Arc<OnceLock<Option<String>>>,
}

/// What a result keeps of new data, and the decomposition that rebuilds them from that.
struct Kept {
    kept: AnyTensor,
    estimate: Decomposition,
    sources: Vec<usize>,
    warnings: Vec<String>,
}

impl From<ResultFile> for Fitted {
    fn from(file: ResultFile) -> Self {
        Self { file: Arc::new(file), warning: Arc::default() }
    }
}

impl Fitted {
    fn result(&self) -> &Decomposition {
        self.file.decomposition()
    }

    /// What `work` makes of the result, without the GIL.
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&ResultFile) -> tid_decomp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let file = self.file.clone();
        Worker::new(None)?.run(py, move || work(&file))
    }

    /// What the result keeps of new data. `fits_gaps` says that picks may lack a reading.
    fn applied(
        &self,
        py: Python<'_>,
        data: &Data,
        expected: Expected,
        fits_gaps: bool,
    ) -> PyResult<Kept> {
        let file = self.file.clone();
        let warning = self.warning.clone();
        let labels = data.labels.clone();
        let dead_picks = if fits_gaps { DeadPicks::Estimated } else { DeadPicks::Refused };
        data.run(py, &Worker::new(None)?, move |tensor| {
            let result = file.decomposition();
            let mut new =
                file.new_data(tensor, &labels, expected, dead_picks).map_err(from_file)?;
            let kept = new.kept(result, tensor)?;
            let estimate = result.with_kept(&kept)?;
            if !is_own_core(result, &estimate) {
                new.warnings.extend(warning.get_or_init(|| result.warning_for_new_data()).clone());
            }
            Ok(Kept {
                kept,
                estimate,
                sources: new.sources,
                warnings: crate::errors::respelled(&new.warnings),
            })
        })
    }

    /// The parts of an estimate, multiplied out.
    fn rebuilt<'py>(
        &self,
        py: Python<'py>,
        estimate: Decomposition,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.check_section(&estimate.input_shape())?;
        let whole =
            self.run(py, move |_| estimate.any_section(&vec![None; estimate.input_shape().len()]))?;
        Ok(("dense", entries_to_numpy(py, whole)?).into_pyobject(py)?.into_any())
    }

    /// Refuses a section of this shape if it does not fit, before its indices are listed.
    fn check_section(&self, shape: &[usize]) -> PyResult<()> {
        let mut numbers: f64 = shape.iter().map(|&count| count as f64).product();
        for (mode, &count) in shape.iter().enumerate() {
            // Each index, and its row of the factor, is copied twice.
            let mode = self.result().join().map_or(mode, |join| join.mode_for(mode));
            let rank = self.result().factor(mode).map_or(0, |factor| factor.rank());
            numbers += 2.0 * count as f64 * (1 + rank) as f64;
        }
        if self.result().is_complex() {
            numbers *= 2.0;
        }
        let what = format!("the approximation of shape {shape:?}");
        check_memory(&what, numbers, "index a smaller part of the result")
    }
}

#[pymethods]
impl Fitted {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let read = move || ResultFile::read(path).map_err(from_file);
        Ok(Worker::new(None)?.run(py, read)?.into())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        let bytes = bytes.to_vec();
        let read = move || ResultFile::from_bytes(bytes).map_err(from_file);
        Ok(Worker::new(None)?.run(py, read)?.into())
    }

    /// Ctrl-C waits for the write, so that no temporary file is left.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Worker::new(None)?.run_borrowing(py, || {
            let output = Output::create(path, &[]).map_err(from_file)?;
            self.file.write(&output).map_err(from_file)
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = self.run(py, |file| file.to_bytes().map_err(from_file))?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn kind(&self) -> &'static str {
        self.result().kind().name()
    }

    fn shape(&self) -> Vec<usize> {
        self.result().shape().to_vec()
    }

    fn input_shape(&self) -> Vec<usize> {
        self.result().input_shape()
    }

    fn join<'py>(&self, py: Python<'py>) -> Option<Join<'py>> {
        let join = self.result().join()?;
        let observed = join.observed().map(|own| indices_to_numpy(py, own.iter().copied()));
        Some(Join { modes: join.modes().to_vec(), observed })
    }

    fn prediction<'py>(&self, py: Python<'py>) -> Option<Prediction<'py>> {
        let own = self.result().prediction()?;
        Some(Prediction {
            names: own.names.clone(),
            has_classes: own.has_classes,
            weights: PyArray1::from_slice(py, &own.weights),
            means: PyArray1::from_slice(py, &own.means),
            error: own.error,
            held_out_error: own.held_out_error,
        })
    }

    /// The target of new data, which may be only the chosen slices.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        fits_gaps: bool,
    ) -> PyResult<Predicted<'py>> {
        let applied = self.applied(py, data, Expected::Kept, fits_gaps)?;
        let whole =
            (0..applied.kept.shape().len()).filter(|&mode| self.result().factor(mode).is_none());
        let samples = whole.map(|mode| applied.kept.shape()[mode]).collect();
        let values =
            self.run(py, move |file| file.decomposition().predict_from_kept(&applied.kept))?;
        Ok(Predicted {
            values: matrix_to_numpy(py, values.as_ref()),
            samples,
            warnings: applied.warnings,
        })
    }

    fn ranks(&self) -> Vec<usize> {
        self.result().ranks()
    }

    fn mode<'py>(&self, py: Python<'py>, mode: usize) -> PyResult<Option<Mode<'py>>> {
        let Some(factor) = self.result().factor(mode) else { return Ok(None) };
        let values = with_numbers!(factor.is_complex(), T => {
            let values = Worker::new(Some(1))?.run_borrowing(py, || Ok(factor.matrix::<T>()))?;
            matrix_to_numpy(py, values.as_ref().as_ref()).into_any()
        });
        Ok(Some(Mode {
            indices: indices_to_numpy(py, self.result().indices(mode).iter().copied()),
            values,
            rows: factor.rows().map(|rows| indices_to_numpy(py, rows.iter().copied())),
        }))
    }

    fn core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(core) = self.result().core() else { return Ok(None) };
        Ok(Some(tensor_to_python(py, core)?))
    }

    fn dense_core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let core = self.run(py, |file| match file.decomposition().core() {
            Some(core) => written_out(core.clone()).map(Some),
            None => Ok(None),
        })?;
        let Some(core) = core else { return Ok(None) };
        Ok(Some(entries_to_numpy(py, core)?))
    }

    fn error(&self) -> Option<Measured> {
        self.result().known_accuracy().map(Measured::from)
    }

    fn steps(&self) -> Vec<Step> {
        let steps = self.result().steps().iter().cloned();
        steps.map(|step| Step { mode: step.mode, rule: step.rule, route: step.route }).collect()
    }

    fn warnings(&self) -> Vec<String> {
        crate::errors::respelled(self.result().warnings())
    }

    fn labels(&self) -> Spelled {
        Spelled(self.file.labels().clone())
    }

    fn options(&self) -> BTreeMap<String, String> {
        self.file.options().clone()
    }

    fn measure(&self, py: Python<'_>, data: &Data, method: &str) -> PyResult<Measurement> {
        let method = method.parse().map_err(raised)?;
        let file = self.file.clone();
        let labels = data.labels.clone();
        data.run(py, &Worker::new(None)?, move |tensor| {
            let aligned = file.align(tensor, &labels).map_err(from_file)?;
            let tensor = aligned.as_deref().unwrap_or(tensor);
            let accuracy = file.decomposition().accuracy(tensor, method)?;
            let warnings = file.decomposition().warnings_against(tensor, accuracy)?;
            Ok(Measurement { accuracy: accuracy.into(), warnings })
        })
    }

    fn scaling<'py>(&self, py: Python<'py>) -> Option<Scaling<'py>> {
        let scaling = self.result().scaling()?;
        Some(Scaling {
            mode: scaling.mode(),
            means: PyArray1::from_slice(py, scaling.means()),
            imaginary_means: scaling.imaginary_means().map(|means| PyArray1::from_slice(py, means)),
            scales: scaling.scales().map(|scales| PyArray1::from_slice(py, scales)),
        })
    }

    fn evaluations(&self) -> Option<u64> {
        self.result().evaluations()
    }

    fn gaps<'py>(&self, py: Python<'py>) -> Option<Gaps<'py>> {
        let gaps = self.result().gaps()?;
        let list = |places: &Vec<usize>| indices_to_numpy(py, places.iter().copied());
        Some(Gaps {
            missing: gaps.missing,
            set_aside_error: gaps.set_aside_error,
            filled_in_core: list(&gaps.filled_in_core),
            filled_in_factors: gaps.filled_in_factors.iter().map(list).collect(),
        })
    }

    fn noise(&self) -> Option<f64> {
        self.result().noise()
    }

    fn validation<'py>(&self, py: Python<'py>) -> Option<Validation<'py>> {
        let validation = self.result().validation()?;
        let figures = |own: &tid_decomp::SliceFigures| SliceFigures {
            rows: own.rows.as_ref().map(|rows| indices_to_numpy(py, rows.iter().copied())),
            frequency: PyArray1::from_slice(py, &own.frequency),
            std: PyArray1::from_slice(py, &own.std),
        };
        Some(Validation {
            error: validation.error,
            folds: validation.folds,
            mode: validation.mode,
            slices: validation.slices.iter().map(|own| own.as_ref().map(figures)).collect(),
        })
    }

    fn picture(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |file| file.picture().map_err(from_file))
    }

    fn table(&self) -> String {
        self.file.table()
    }

    /// What the result keeps of new data; or if `inverse`, all of them, rebuilt. `fits_gaps` says that picks may lack a reading.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        inverse: bool,
        fits_gaps: bool,
    ) -> PyResult<Applied<'py>> {
        let expected = if inverse { Expected::Kept } else { Expected::Whole };
        let Kept { kept, estimate, sources, warnings } =
            self.applied(py, data, expected, fits_gaps)?;
        let parts =
            if inverse { self.rebuilt(py, estimate)? } else { tensor_to_python(py, &kept)? };
        Ok(Applied { parts, sources, warnings })
    }

    /// The relative error of rebuilding new data from their chosen slices.
    fn error_on_new(&self, py: Python<'_>, data: &Data) -> PyResult<f64> {
        let file = self.file.clone();
        let labels = data.labels.clone();
        data.run(py, &Worker::new(None)?, move |tensor| {
            let result = file.decomposition();
            let new = file
                .new_data(tensor, &labels, Expected::Whole, DeadPicks::Estimated)
                .map_err(from_file)?;
            result.with_kept(&new.kept(result, tensor)?)?.error(new.tensor(tensor))
        })
    }

    /// The approximation on a `range` of each mode's indices.
    fn section<'py>(
        &self,
        py: Python<'py>,
        ranges: Vec<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let shape = ranges.iter().map(|range| range.len()).collect::<PyResult<Vec<_>>>()?;
        self.check_section(&shape)?;
        let mut lists: Vec<Option<Vec<usize>>> = Vec::new();
        for (mode, range) in ranges.iter().enumerate() {
            let has_all = self.result().input_shape().get(mode) == Some(&shape[mode]);
            let is_whole = has_all && range.getattr("step")?.eq(1)?;
            lists.push(if is_whole { None } else { Some(range.extract()?) });
        }
        let section = self.run(py, move |file| {
            let indices: Vec<Option<&[usize]>> = lists.iter().map(Option::as_deref).collect();
            file.decomposition().any_section(&indices)
        })?;
        entries_to_numpy(py, section)
    }
}
