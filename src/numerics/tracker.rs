//! A long computation as pieces, between which it tells its progress, can be stopped, and can later be resumed.

use super::ledger::Ledger;
use super::workers::Portable;
use crate::error::Result;

#[derive(Clone, Copy)]
pub(crate) struct Tracker<'a> {
    ledger: &'a Ledger,
    report: &'a dyn Fn(f64) -> Result<()>,
    /// The fractions of the whole at which this part begins and ends.
    span: [f64; 2],
}

impl<'a> Tracker<'a> {
    /// `report` is told the fraction done.
    pub fn new(ledger: &'a Ledger, report: &'a dyn Fn(f64) -> Result<()>) -> Self {
        Self { ledger, report, span: [0.0, 1.0] }
    }

    /// The tracker of the work between two fractions of this.
    pub fn part(self, from: f64, to: f64) -> Self {
        Self { span: [self.fraction(from), self.fraction(to)], ..self }
    }

    fn fraction(self, done: f64) -> f64 {
        self.span[0] + done * (self.span[1] - self.span[0])
    }

    pub fn report(self, done: f64) -> Result<()> {
        (self.report)(self.fraction(done))
    }

    /// The piece that starts at the fraction `done`, by the rules of [`Ledger::recall`].
    #[track_caller]
    pub fn piece<T: Portable>(self, done: f64, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.report(done)?;
        self.ledger.recall(work)
    }
}
