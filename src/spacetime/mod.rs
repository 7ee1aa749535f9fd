//! Spacetimes, seen by what they do to a batch of light rays at one time. `geodesic.rs` has the equations.

pub(crate) mod cache;
pub(crate) mod callback;
pub(crate) mod cartesian;
pub(crate) mod exact;
pub(crate) mod fields;
mod geodesic;
pub(crate) mod interpolation;
pub(crate) mod slices;
pub(crate) mod spectral;
mod symmetry;
mod values;

use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
use crate::numerics::simd::Row;
pub(crate) use cache::Cache;
pub(crate) use cartesian::IndexBox;
pub(crate) use geodesic::FIELDS;
pub(crate) use slices::Slices;
pub(crate) use slices::record::Records;
#[cfg(feature = "cli")]
pub(crate) use slices::region::Ball;
use std::sync::Arc;
pub(crate) use symmetry::{Mirror, Symmetry};
#[cfg(feature = "hdf5")]
pub(crate) use {
    cache::Extents,
    cartesian::{Grid, Layout},
    fields::FieldSet,
    slices::{LevelSet, StoredSlice, check_max_gap, record::Record},
    values::{Loader, Values},
};

/// The numbers that a ray carries. These are also the first rows of its rates.
pub(crate) const STATE: usize = 7;
pub(crate) const POSITION: usize = 0;
pub(crate) const DIRECTION: usize = 3;
pub(crate) const LOG_MOMENTUM: usize = 6;
/// The row of rates that holds `gamma^ij n_i n_j`.
pub(crate) const NORM_SQUARED: usize = 7;
/// The row of rates that holds the determinant of `gamma^ij`.
pub(crate) const INVERSE_DETERMINANT: usize = 8;
/// The row of rates that holds the longest step that need not be halved, because the data hold no finer detail.
pub(crate) const STEP_FLOOR: usize = 9;
/// The row of rates that holds the error which a step may make in unit time, because the data err by more.
pub(crate) const DATA_ERROR: usize = 10;
/// The first of the rows of rates that hold `gamma^ij`, as xx xy xz yy yz zz. No step reads them, or the next.
pub(crate) const INVERSE_METRIC: usize = 11;
/// The row of rates that holds the spacing of the data, or zero.
pub(crate) const CELL: usize = 17;
pub(crate) const RATES: usize = 18;

/// A step that crosses this many cells errs about as much as the interpolant's own derivatives do. Shorter ones chase
/// the kinks between stencils, and longer ones add an error of their own.
const CELLS_IN_LEAST_STEP: f64 = 2.0;

const SMALL_PACKET: usize = 128;

pub(crate) type RayBlock = [Row; STATE];
pub(crate) type RateBlock = [Row; RATES];

/// The metric over a span of time in which it is smooth.
pub(crate) trait Spacetime: Send + Sync {
    /// Fills in the rates of `rays` at `time`. They are NaN for a ray outside the data, or at a NaN position.
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()>;

    /// Says which data are missing at a point where the rates were NaN.
    fn missing_at(&self, _time: f64, _position: [f64; 3]) -> String {
        "the metric is singular there".into()
    }

    /// What is known to be absent from the data at the later end of its span.
    fn doubts(&self) -> &[String] {
        &[]
    }

    /// Boxes around the parts of the data that may resolve a black hole, if the data do not fill all of space.
    fn regions(&self) -> Result<Vec<Bounds>> {
        Ok(Vec::new())
    }

    /// A point and its images under the symmetries of the data.
    fn images(&self, point: Vector) -> Vec<Vector> {
        vec![point]
    }

    /// The mirrors that leave it as it is, but for the identity.
    fn mirrors(&self) -> Vec<Mirror> {
        Vec::new()
    }

    /// The same data interpolated in another way that is as good, if they are interpolated here at all.
    fn perturbed(&self) -> Option<Box<dyn Spacetime + '_>> {
        None
    }

    /// How many of so many rays are best stepped together. By default, few enough to stay in the nearest cache.
    fn packet_size(&self, _rays: usize) -> usize {
        SMALL_PACKET
    }

    /// Whether the metric has so many continuous derivatives that steps of eighth order pay.
    fn is_analytic(&self) -> bool {
        false
    }

    /// Loads what the span before this one is likely to need. Rays may be traced meanwhile.
    fn load_ahead(&self) {}

    /// Every rank calls this when it has no more rates to ask for, in case the others need its help with theirs.
    fn stand_by(&self) -> Result<()> {
        Ok(())
    }

    /// Whether the host gives the metric. Then `rates` may be called only on the thread that asked for the span.
    fn is_callback(&self) -> bool {
        false
    }
}

/// What a source has for the times just before a given one.
pub(crate) enum Span {
    /// `spacetime` holds from that time back to `earliest`.
    Ready { spacetime: Arc<dyn Spacetime>, earliest: f64 },
    /// The host must first feed a slice earlier than `before`.
    Waiting { before: f64 },
}

/// Where the metric comes from. A pass asks for spans latest first.
pub(crate) trait Source: Send {
    /// The earliest and the latest time of the data, where they are known.
    fn extent(&self) -> [Option<f64>; 2] {
        [None, None]
    }

    /// The span that reaches back from `time`.
    fn span_before(&mut self, time: f64) -> Result<Span>;

    /// Whether spans can be had at will, and not only as the host feeds them.
    fn is_at_hand(&self) -> bool {
        true
    }

    /// Whether it can give spans at all, if need be with the host's help.
    fn can_be_traced(&self) -> bool {
        true
    }

    /// Gets ready for another pass from the start time.
    fn rewind(&mut self) {}

    /// Where the host's slices go, if the metric is what a host replays.
    fn feed(&mut self) -> Option<&mut slices::Slices> {
        None
    }

    /// The slices that passes run through, if the metric comes as slices.
    fn slices(&self) -> Option<&slices::Slices> {
        None
    }
}

/// Whether two times differ only by rounding, which adds up to about this much over a million steps.
pub(crate) fn same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-10 * (1.0 + a.abs().min(b.abs()))
}

/// Whether a time is earlier than another by more than rounding.
pub(crate) fn is_before(time: f64, other: f64) -> bool {
    time < other && !same_time(time, other)
}
