//! Work that runs without the GIL, while the calling thread watches for Ctrl-C and shows progress.
//!
//! Whatever may use rayon runs here. On Python's own thread it would start rayon's global pool, whose threads a
//! forked child does not have.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use tid_decomp::{Error, Progress, Result};

use crate::errors::raised;

/// How often the calling thread looks for signals and progress: too often for a person to notice.
const TICK: Duration = Duration::from_millis(50);
/// Far above any machine, and far below what would exhaust one.
const MOST_THREADS: usize = 4096;

/// What the calling thread and the work tell each other.
#[derive(Default)]
struct Shared {
    cancelled: AtomicBool,
    /// The latest report of each stage, until it is shown.
    unshown: Mutex<Vec<Progress>>,
}

/// What work that has questions sends.
enum Message<Q, T> {
    Question(Q),
    Done(Result<T>),
}

pub struct Worker {
    /// A pool for each call: one that outlived a `fork` would have no threads in the child.
    pool: rayon::ThreadPool,
    callback: Option<Py<PyAny>>,
    shared: Arc<Shared>,
}

impl Worker {
    /// A worker with so many threads, or with all.
    pub fn new(threads: Option<usize>) -> PyResult<Self> {
        let mut builder = rayon::ThreadPoolBuilder::new();
        if let Some(count) = threads {
            if !(1..=MOST_THREADS).contains(&count) {
                let message = format!("threads must be from 1 to {MOST_THREADS}, not {count}");
                return Err(PyValueError::new_err(message));
            }
            builder = builder.num_threads(count);
        }
        let pool = builder.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        Ok(Self { pool, callback: None, shared: Arc::default() })
    }

    /// The same worker, passing the work's progress to a Python function.
    pub fn with_callback(self, callback: Option<Py<PyAny>>) -> Self {
        Self { callback, ..self }
    }

    /// The progress callback for the work, which also tells it when to stop.
    pub fn reporter(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let shared = self.shared.clone();
        move |progress| {
            if let Ok(mut unshown) = shared.unshown.lock() {
                unshown.retain(|earlier| earlier.stage != progress.stage);
                unshown.push(progress);
            }
            if shared.cancelled.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// A function that tells the work whether to go on.
    pub fn permission(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let shared = self.shared.clone();
        move || !shared.cancelled.load(Ordering::Relaxed)
    }

    /// The flag that is set when the work should stop.
    pub fn cancelled(&self) -> &AtomicBool {
        &self.shared.cancelled
    }

    /// The result of work that owns all that it uses. An exception from a signal or the callback is
    /// raised at once, and the work stops by itself at its next report.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, mut receiver) = mpsc::channel();
        self.pool.spawn(move || send_result(work, sender));
        self.watch(py, &mut receiver)?.map_err(raised)
    }

    /// The result of work that borrows. An exception is raised only once the work has stopped,
    /// since the caller may then unmap the memory that it has lent.
    pub fn run_borrowing<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> PyResult<T> {
        let (sender, mut receiver) = mpsc::channel();
        self.pool.in_place_scope(|scope| {
            scope.spawn(move |_| send_result(work, sender));
            let first = match self.watch(py, &mut receiver) {
                Ok(result) => return result.map_err(raised),
                Err(exception) => exception,
            };
            // The scope would wait too, but with the GIL.
            py.detach(move || _ = receiver.recv());
            // A second Ctrl-C that was left pending would interrupt the caller's cleaning up.
            let Err(second) = py.check_signals() else { return Err(first) };
            second.set_cause(py, Some(first));
            Err(second)
        })
    }

    /// The result of work that puts questions to Python, which `answer` answers on the calling thread. Its exception
    /// is raised unchanged, and the work stops at its next question.
    pub fn serve<Q: Send + 'static, A: Send + 'static, T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&dyn Fn(Q) -> Result<A>) -> Result<T> + Send + 'static,
        mut answer: impl FnMut(Q) -> PyResult<A>,
    ) -> PyResult<T> {
        let (sender, mut receiver) = mpsc::channel();
        let (answers, answered) = mpsc::channel();
        let questions = sender.clone();
        let ask = move |question| {
            questions.send(Message::Question(question)).map_err(|_| Error::Cancelled)?;
            answered.recv().map_err(|_| Error::Cancelled)
        };
        self.pool.spawn(move || send_result(|| Message::Done(work(&ask)), sender));
        loop {
            match self.watch(py, &mut receiver)? {
                Message::Question(question) => _ = answers.send(answer(question)?),
                Message::Done(result) => return result.map_err(raised),
            }
        }
    }

    /// Waits for what the work sends. An exception from a signal or the callback cancels the work,
    /// and ends the wait.
    fn watch<T: Send>(&self, py: Python<'_>, receiver: &mut Receiver<T>) -> PyResult<T> {
        loop {
            let waiting = &mut *receiver;
            let received = py.detach(move || waiting.recv_timeout(TICK));
            if let Err(exception) = py.check_signals().and_then(|()| self.show_progress(py)) {
                self.shared.cancelled.store(true, Ordering::Relaxed);
                return Err(exception);
            }
            match received {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("tid has a bug: its work panicked"));
                }
            }
        }
    }

    fn show_progress(&self, py: Python<'_>) -> PyResult<()> {
        let Some(callback) = &self.callback else { return Ok(()) };
        let unshown = self.shared.unshown.lock().map(|mut unshown| std::mem::take(&mut *unshown));
        for progress in unshown.unwrap_or_default() {
            callback.call1(py, (progress.stage, progress.mode, progress.done))?;
        }
        Ok(())
    }
}

/// A panic sends nothing, which `watch` reports. Left to the pool, it would abort the interpreter.
fn send_result<T>(work: impl FnOnce() -> T, sender: Sender<T>) {
    if let Ok(result) = catch_unwind(AssertUnwindSafe(work)) {
        _ = sender.send(result);
    }
}
