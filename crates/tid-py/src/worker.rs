//! Work that runs without the GIL, while the calling thread watches for Ctrl-C and shows progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use tid_decomp::Progress;

use crate::errors::raised;

/// How often the calling thread looks up.
const TICK: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 4096;

#[derive(Default)]
struct Shared {
    cancelled: AtomicBool,
    latest: Mutex<Option<Progress>>,
}

pub struct Worker {
    /// A pool for each call: one that outlived a `fork` would have no threads in the child.
    pool: rayon::ThreadPool,
    callback: Option<Py<PyAny>>,
    shared: Arc<Shared>,
}

impl Worker {
    pub fn new(threads: Option<usize>, callback: Option<Py<PyAny>>) -> PyResult<Self> {
        if let Some(count) = threads.filter(|count| !(1..=MOST_THREADS).contains(count)) {
            return Err(PyValueError::new_err(format!(
                "threads must be from 1 to {MOST_THREADS}, not {count}"
            )));
        }
        // A panic drops the work's sender, which `run` reports; without a handler it would abort.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .panic_handler(drop)
            .build();
        Ok(Self {
            pool: pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?,
            callback,
            shared: Arc::default(),
        })
    }

    /// The progress callback for the work.
    pub fn reporter(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let shared = self.shared.clone();
        move |progress| {
            if let Ok(mut latest) = shared.latest.lock() {
                *latest = Some(progress);
            }
            if shared.cancelled.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// The result of `work`. An exception from a signal or the callback is raised at once; the work
    /// owns all that it uses, and stops by itself at its next report.
    pub fn run<T: Send + 'static>(
        self,
        py: Python<'_>,
        work: impl FnOnce() -> tid_decomp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, mut receiver) = mpsc::channel();
        self.pool.spawn(move || _ = sender.send(work()));
        loop {
            let waiting = &mut receiver;
            let received = py.detach(move || waiting.recv_timeout(TICK));
            self.look_up(py)
                .inspect_err(|_| self.shared.cancelled.store(true, Ordering::Relaxed))?;
            match received {
                Ok(result) => return result.map_err(raised),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("tid has a bug: its work panicked"));
                }
            }
        }
    }

    /// The result of short `work` that borrows, and so cannot be left behind.
    pub fn run_borrowing<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> tid_decomp::Result<T> + Send,
    ) -> PyResult<T> {
        let result = py.detach(|| self.pool.install(work));
        py.check_signals()?;
        result.map_err(raised)
    }

    fn look_up(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        let latest = self.shared.latest.lock().ok().and_then(|mut latest| latest.take());
        if let Some((callback, progress)) = self.callback.as_ref().zip(latest) {
            callback.call1(py, (progress.stage, progress.mode, progress.done))?;
        }
        Ok(())
    }
}
