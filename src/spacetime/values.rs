//! A patch's numbers as its source has them: one component after another, each with the first axis fastest.

use crate::error::Result;
use crate::runtime::Stashed;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::Range;

pub(crate) enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// Reads them from where they are stored.
pub(crate) type Loader = Box<dyn Fn() -> Result<Values> + Send + Sync>;

/// Where some values lie among bytes that are kept.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Array {
    bytes: Range<usize>,
    is_single: bool,
}

impl Values {
    pub fn into_doubles(self) -> Vec<f64> {
        match self {
            Self::Single(values) => values.into_iter().map(f64::from).collect(),
            Self::Double(values) => values,
        }
    }

    /// Its bytes, in single precision if that changes no value, and the array that they make from the place `first` on.
    pub(super) fn packed(&self, first: usize) -> (Array, Cow<'_, [u8]>) {
        let (is_single, bytes): (_, Cow<[u8]>) = match self {
            Self::Single(values) => (true, bytemuck::cast_slice(values).into()),
            Self::Double(values) if values.iter().all(|&value| f64::from(value as f32) == value) => {
                (true, values.iter().flat_map(|&value| (value as f32).to_ne_bytes()).collect())
            }
            Self::Double(values) => (false, bytemuck::cast_slice(values).into()),
        };
        (Array { bytes: first..first + bytes.len(), is_single }, bytes)
    }
}

impl Array {
    pub fn read(&self, kept: &Stashed) -> Result<Values> {
        let bytes = self.bytes.clone();
        if self.is_single { kept.read(bytes).map(Values::Single) } else { kept.read(bytes).map(Values::Double) }
    }
}
