//! Boxes of metric data, read where NumPy holds them.

use crate::Error;
use lastlight::Grid;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;

/// The origin, the spacing, the level and the ten fields.
pub type Given<'py> = ([f64; 3], [f64; 3], i32, [Bound<'py, PyAny>; 10]);

enum Field {
    Double(PyBuffer<f64>),
    Single(PyBuffer<f32>),
}

pub struct Borrowed {
    pub grid: Grid,
    pub level: i32,
    fields: Vec<Field>,
}

impl Field {
    fn new(array: &Bound<PyAny>) -> PyResult<Self> {
        let field = PyBuffer::get(array).map(Self::Double).or_else(|_| PyBuffer::get(array).map(Self::Single));
        field.map_err(|_| Error::new_err("a field must be an aligned array of float32 or float64"))
    }

    /// `None` unless it has three axes, with plain strides.
    fn shape(&self) -> Option<[usize; 3]> {
        let (shape, is_plain) = match self {
            Self::Double(buffer) => (buffer.shape(), buffer.suboffsets().is_none()),
            Self::Single(buffer) => (buffer.shape(), buffer.suboffsets().is_none()),
        };
        shape.try_into().ok().filter(|_| is_plain)
    }
}

/// # Safety
/// `buffer` has three axes with plain strides, and `index` is within them.
unsafe fn read<T: pyo3::buffer::Element>(buffer: &PyBuffer<T>, index: [usize; 3]) -> T {
    let offset: isize = index.iter().zip(buffer.strides()).map(|(&index, stride)| index as isize * stride).sum();
    // SAFETY: by the caller's promise this is an element, and the buffer keeps it in place.
    unsafe { buffer.buf_ptr().byte_offset(offset).cast::<T>().read_unaligned() }
}

impl Borrowed {
    pub fn new((origin, spacing, level, arrays): Given) -> PyResult<Self> {
        let fields = arrays.iter().map(Field::new).collect::<PyResult<Vec<_>>>()?;
        let shape = fields[0].shape().filter(|&shape| fields.iter().all(|field| field.shape() == Some(shape)));
        let shape = shape.ok_or_else(|| Error::new_err("the fields of a box must have one shape, with three axes"))?;
        Ok(Self { grid: Grid { origin, spacing, shape }, level, fields })
    }

    pub fn fields(&self, index: [usize; 3]) -> [f64; 10] {
        assert!(index.iter().zip(self.grid.shape).all(|(&index, length)| index < length));
        // SAFETY: `new` has checked each field's shape, and the index is within it.
        std::array::from_fn(|field| unsafe {
            match &self.fields[field] {
                Field::Double(buffer) => read(buffer, index),
                Field::Single(buffer) => read(buffer, index).into(),
            }
        })
    }
}
