//! The native part of the Python package. It only translates, and releases the GIL for all that takes time.

mod boxes;
mod options;
mod results;

use lastlight::tools::{self, Kind, Output};
use lastlight::{CartesianPatch, Finder, Step};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How often a run takes the GIL to look for Ctrl-C. A busy thread gives it up only after 5 ms.
const SIGNAL_PERIOD: Duration = Duration::from_millis(100);

pyo3::create_exception!(lastlight, Error, PyRuntimeError, "A call failed. The message names the cause.");

fn raised(error: lastlight::Error) -> PyErr {
    Error::new_err(error.to_string())
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A finder, and then its result.
#[pyclass(frozen)]
struct Run {
    finder: Mutex<Finder>,
    /// What a result must not replace. The paths are absolute, since the working folder may change.
    inputs: Vec<PathBuf>,
    /// What a signal handler raised.
    interruption: Arc<Mutex<Option<PyErr>>>,
}

impl Run {
    fn with<T: Send>(&self, py: Python, work: impl FnOnce(&mut Finder) -> lastlight::Result<T> + Send) -> PyResult<T> {
        let outcome = py.detach(|| work(&mut locked(&self.finder)));
        let interruption = locked(&self.interruption).take();
        interruption.map_or_else(|| outcome.map_err(raised), Err)
    }
}

#[pymethods]
impl Run {
    /// `tables` is TOML text, whose keys take the place of those that `path` gives.
    #[new]
    fn new(py: Python, path: Option<PathBuf>, tables: &str) -> PyResult<Self> {
        let create = || {
            let options = options::merged(path.as_deref(), tables)?;
            let inputs = path.as_deref().into_iter().chain(options.inputs());
            let inputs = inputs.filter_map(|input| std::path::absolute(input).ok()).collect();
            Ok((Finder::new(options)?, inputs))
        };
        let (mut finder, inputs) = py.detach(create).map_err(raised)?;
        let (interruption, mut last) = (Arc::new(Mutex::new(None)), Instant::now());
        let slot = interruption.clone();
        finder.observe(move |_, _| {
            if last.elapsed() < SIGNAL_PERIOD {
                return ControlFlow::Continue(());
            }
            last = Instant::now();
            let Err(error) = Python::attach(|py| py.check_signals()) else { return ControlFlow::Continue(()) };
            *locked(&slot) = Some(error);
            ControlFlow::Break(())
        });
        Ok(Self { finder: Mutex::new(finder), inputs, interruption })
    }

    /// The time that the next slice must be before, or `None` once there is a result.
    fn advance(&self, py: Python) -> PyResult<Option<f64>> {
        self.with(py, |finder| {
            if let Step::NeedsSlice { before } = finder.step()? {
                return Ok(Some(before));
            }
            finder.detect_joins().map(|()| None)
        })
    }

    fn feed(&self, py: Python, time: f64, given: Vec<boxes::Given>) -> PyResult<()> {
        let boxes = given.into_iter().map(boxes::Borrowed::new).collect::<PyResult<Vec<_>>>()?;
        self.with(py, |finder| {
            let readers: Vec<_> = boxes.iter().map(|own| move |index| own.fields(index)).collect();
            let patches = boxes.iter().zip(&readers);
            let patches = patches.map(|(own, fields)| CartesianPatch { grid: own.grid, level: own.level, fields });
            finder.feed_metric_slice(time, &patches.collect::<Vec<_>>())
        })
    }

    fn finish_feed(&self, py: Python) -> PyResult<()> {
        self.with(py, Finder::finish_feed)
    }

    fn entries(&self, py: Python) -> PyResult<Vec<tools::Entry>> {
        let entry = |it: &lastlight::Dataset| (it.name().into(), it.shape().into(), it.is_integer());
        self.with(py, |finder| Ok(finder.datasets().iter().map(entry).collect()))
    }

    fn rows<'py>(&self, py: Python<'py>, name: &str, first: usize, end: usize) -> PyResult<results::Bytes<'py>> {
        results::bytes(py, &self.with(py, |finder| finder.dataset(name)?.rows(first..end))?)
    }

    fn text(&self, py: Python, name: &str) -> PyResult<String> {
        self.with(py, |finder| finder.text(name))
    }

    fn converged(&self, py: Python) -> PyResult<bool> {
        self.with(py, |finder| Ok(finder.summary()?.converged))
    }

    fn valid_until(&self, py: Python) -> PyResult<f64> {
        self.with(py, |finder| Ok(finder.summary()?.valid_until))
    }

    fn save(&self, py: Python, path: PathBuf, force: bool) -> PyResult<()> {
        let output = Output::new(path, Kind::Result).forced(force).sparing(&self.inputs);
        self.with(py, |finder| finder.write_output(output))
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Error, Run, results::File};
}
