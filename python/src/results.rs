//! Results on disk, and numbers on their way to NumPy.

use crate::raised;
use lastlight::tools::{Entry, ResultFile};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::path::PathBuf;

pub type Bytes<'py> = Bound<'py, PyBytes>;

pub fn bytes<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bytes<'py>> {
    PyBytes::new_with(py, size_of_val(values), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(values).for_each(|(slot, value)| *slot = value.to_ne_bytes());
        Ok(())
    })
}

#[pyclass(frozen)]
pub struct File(ResultFile);

#[pymethods]
impl File {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| ResultFile::open(&path)).map(Self).map_err(raised)
    }

    fn entries(&self) -> Vec<Entry> {
        self.0.entries.clone()
    }

    fn rows<'py>(&self, py: Python<'py>, name: &str, first: usize, end: usize) -> PyResult<Bytes<'py>> {
        bytes(py, &py.detach(|| self.0.rows(name, first..end)).map_err(raised)?)
    }

    fn text(&self, py: Python, name: &str) -> PyResult<String> {
        py.detach(|| self.0.text(name)).map_err(raised)
    }

    fn converged(&self) -> bool {
        self.0.converged
    }

    fn valid_until(&self) -> Option<f64> {
        self.0.valid_until
    }

    fn save(&self, py: Python, path: PathBuf, force: bool) -> PyResult<()> {
        py.detach(|| self.0.save(&path, force)).map_err(raised)
    }
}
