//! Slices from the host.

use super::Finder;
use crate::error::{Error, Result, require};
pub use crate::spacetime::sliced::cartesian::Grid;
use crate::spacetime::sliced::cartesian::{Layout, Patch};
use crate::spacetime::sliced::{Slice, Slices};

/// A box of metric data.
#[derive(Clone, Copy)]
pub struct CartesianPatch<'a> {
    /// Where its points are.
    pub grid: Grid,
    /// Where boxes overlap, the highest level that holds the stencil is used.
    pub level: i32,
    /// For an index along x, y and z: the lapse, the shift with its index up, and `gamma_ij` as xx xy xz yy yz zz.
    pub fields: &'a dyn Fn([usize; 3]) -> [f64; 10],
}

impl Finder {
    /// Copies one time slice, or more patches of the last one. Slices come latest first, and a slice must be whole
    /// by the next [`step`](Self::step).
    pub fn feed_metric_slice(&mut self, time: f64, patches: &[CartesianPatch]) -> Result<()> {
        require!(time.is_finite(), "a slice has the time {time}");
        require!(!patches.is_empty(), "the slice at t = {time} has no patches");
        let start_time = self.options.start.time;
        let slices = self.fed_slices()?;
        let copy = |(index, patch): (usize, &CartesianPatch)| {
            (Layout::new(patch.grid, slices.symmetry())
                .and_then(|layout| Patch::copied(patch.level, layout, patch.fields, &slices.settings.cache)))
            .map_err(|error| error.within(format!("patch {index} of the slice at t = {time}")))
        };
        let patches = patches.iter().enumerate().map(copy).collect::<Result<_>>()?;
        slices.push(Slice::new(time, patches), start_time)
    }

    /// Says that no earlier slice will come, so that the last steps use the slices at hand.
    pub fn finish_feed(&mut self) -> Result<()> {
        let end_time = self.options.trace.end_time.unwrap_or(f64::INFINITY);
        self.fed_slices()?.finish(end_time)
    }

    fn fed_slices(&mut self) -> Result<&mut Slices> {
        self.source.feed().ok_or_else(|| {
            Error::CallOrder("this finder has a metric of its own; only the source \"replay\" takes slices".into())
        })
    }
}
