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

/// One array of the result, which is read only as far as it is asked for.
pub struct Dataset<'a> {
    pub(crate) name: String,
    pub(crate) element: Element,
    shape: Vec<usize>,
    rows: Rows<'a>,
}

impl<'a> Dataset<'a> {
    pub(crate) fn new(
        name: &str,
        element: Element,
        shape: &[usize],
        rows: impl Fn(Range<usize>) -> Result<Vec<f64>> + Sync + 'a,
    ) -> Self {
        Self { name: name.into(), element, shape: shape.into(), rows: Box::new(rows) }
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
        (self.rows)(rows)
    }

    /// All its values, in row-major order.
    pub fn values(&self) -> Result<Vec<f64>> {
        self.rows(0..self.shape[0])
    }
}
