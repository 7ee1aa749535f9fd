//! A named array of results. The result file and the getters are both made from a list of these.

use crate::error::{Result, require};
use std::ops::Range;

/// How an array's numbers are stored in a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Element {
    Real,
    Integer,
}

type Rows<'a> = Box<dyn Fn(Range<usize>) -> Result<Vec<f64>> + Sync + 'a>;

/// Computes this rank's part of a row. The parts of all ranks, one after another, are the row.
pub(crate) type Part<'a> = Box<dyn FnOnce() -> Vec<f64> + 'a>;

/// How an array gives its values.
enum Values<'a> {
    Rows(Rows<'a>),
    /// Each row comes from the paths. All ranks that divide those fetch it together, and then need no more messages.
    Fetched(Box<dyn Fn(usize) -> Result<Part<'a>> + Sync + 'a>),
}

/// One array of the result, which is read only as far as it is asked for.
pub struct Dataset<'a> {
    pub(crate) name: String,
    pub(crate) element: Element,
    shape: Vec<usize>,
    values: Values<'a>,
}

impl<'a> Dataset<'a> {
    pub(crate) fn new(
        name: &str,
        element: Element,
        shape: &[usize],
        rows: impl Fn(Range<usize>) -> Result<Vec<f64>> + Sync + 'a,
    ) -> Self {
        Self { name: name.into(), element, shape: shape.into(), values: Values::Rows(Box::new(rows)) }
    }

    pub(crate) fn fetched(name: &str, shape: &[usize], fetch: impl Fn(usize) -> Result<Part<'a>> + Sync + 'a) -> Self {
        Self {
            name: name.into(),
            element: Element::Real,
            shape: shape.into(),
            values: Values::Fetched(Box::new(fetch)),
        }
    }

    /// Fetches one row, if the array comes from the paths.
    #[cfg(feature = "hdf5")]
    pub(crate) fn fetch(&self, row: usize) -> Option<Result<Part<'a>>> {
        if let Values::Fetched(source) = &self.values { Some(source(row)) } else { None }
    }

    #[cfg(feature = "hdf5")]
    pub(crate) fn is_fetched(&self) -> bool {
        matches!(self.values, Values::Fetched(_))
    }

    /// An array with a row for each item. With one number in a row it has one dimension.
    pub(crate) fn table<T: Sync, const N: usize>(
        name: &str,
        element: Element,
        items: &'a [T],
        row: impl Fn(&T) -> [f64; N] + Sync + 'a,
    ) -> Self {
        Self::new(name, element, &[items.len(), N][..if N == 1 { 1 } else { 2 }], move |rows| {
            Ok(items[rows].iter().flat_map(&row).collect())
        })
    }

    /// The same from rows that are made for it.
    pub(crate) fn owned<const N: usize>(name: &str, element: Element, rows: impl Iterator<Item = [f64; N]>) -> Self {
        let values: Vec<f64> = rows.flatten().collect();
        Self::block(name, element, &[values.len() / N, N][..if N == 1 { 1 } else { 2 }], values)
    }

    /// From all its values, in row-major order.
    pub(crate) fn block(name: &str, element: Element, shape: &[usize], values: Vec<f64>) -> Self {
        let width: usize = shape[1..].iter().product();
        Self::new(name, element, shape, move |rows| Ok(values[rows.start * width..rows.end * width].to_vec()))
    }

    /// Its path in the result file, such as `/joins/time`.
    pub fn name(&self) -> &str {
        &self.name
    }

    #[doc(hidden)]
    pub fn is_integer(&self) -> bool {
        self.element == Element::Integer
    }

    /// Its length along each axis, slowest first.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values of some indices of the first axis, in row-major order. Integers are exact.
    pub fn rows(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        require!(
            rows.start <= rows.end && rows.end <= self.shape[0],
            "{} has {} rows, so not the rows {rows:?}",
            self.name,
            self.shape[0]
        );
        match &self.values {
            Values::Rows(values) => values(rows),
            Values::Fetched(source) => {
                let mut parts = rows.map(|row| Ok(source(row)?()));
                let mut values = parts.next().unwrap_or(Ok(Vec::new()))?;
                parts.try_for_each(|part| part.map(|part| values.extend(part))).map(|()| values)
            }
        }
    }

    /// All its values, in row-major order.
    pub fn values(&self) -> Result<Vec<f64>> {
        self.rows(0..self.shape[0])
    }
}
