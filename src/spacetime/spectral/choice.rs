//! On a turning grid, the choice of the frame in which an element's fields change slowest.

use super::stencil::{Elements, Scratch, Sweep};
use super::turning::Turning;
use super::way::{Choice, Way};
use crate::error::Result;
use crate::numerics::Vector;
use crate::spacetime::geodesic::Metric;
use crate::spacetime::interpolation::Batch;

/// An error in time below this, or below this share of the element's truncation error, is left as it is. The other
/// ways sum a series for each slice, and so take several times as long.
const NEGLIGIBLE: f64 = 1e-6;
const TRUNCATION_SHARE: f64 = 0.1;
/// How many times smaller a costlier way's error must be.
const GAIN: f64 = 2.0;

impl Elements {
    /// Nothing for an element that hardly turns.
    pub(super) fn choose(&self, element: usize) -> Result<Option<Choice>> {
        let (run, reference) = (&self.moving.track(element)?.run, self.reference);
        let inertial = |time: f64| -> Result<Vec<Vector>> {
            let frame = self.frame_at(time);
            Ok(self.moving.probes(element, time)?.iter().map(|point| frame.to_inertial(point).0).collect())
        };
        // The track has read all that these need.
        let points = |node: usize| inertial(run.times[node]).unwrap_or_default();
        let Some(turning) = Turning::fit(&run.times, reference - run.nodes.start, points) else { return Ok(None) };
        let time = 0.5 * (self.times[reference] + self.times[reference + 1]);
        let (probes, fields) = (inertial(time)?, self.moving.element(element).fields(&self.settings.cache)?);
        let enough = NEGLIGIBLE.max(TRUNCATION_SHARE * fields.whole.truncation);
        let mut best = (0, f64::INFINITY);
        for (index, way) in Way::all(&turning).into_iter().enumerate() {
            // A probe may meet a faulty element that no ray needs.
            let error = self.time_error(element, way, time, &probes).unwrap_or(f64::INFINITY);
            best = if GAIN * error < best.1 { (index, error) } else { best };
            if best.1 < enough {
                break;
            }
        }
        Ok(Some(Choice { turning, way: best.0, error: best.1 }))
    }

    /// The most that the fields at the probes change with another polynomial in time.
    fn time_error(&self, element: usize, way: Way, time: f64, probes: &[Vector]) -> Result<f64> {
        let points: Vec<[f64; 3]> = probes.iter().map(|&point| point.into()).collect();
        let mut paths = self.paths(time, &points)?;
        paths.retain(|path| path.element() == element);
        let fields = |perturbed: bool| -> Result<Batch> {
            let (metric, unset) = (vec![Metric::default(); points.len()], vec![f64::NAN; points.len()]);
            let mut batch = Batch { points: points.clone(), metric, floors: unset.clone(), errors: unset, perturbed };
            let sweep = Sweep { time, way, span: self.centred(), blurs: false };
            self.apply(sweep, &paths, &mut batch, &mut Scratch::default()).map(|()| batch)
        };
        let (plain, other) = (fields(false)?, fields(true)?);
        let held = (0..points.len()).filter(|&ray| !plain.floors[ray].is_nan() && !other.floors[ray].is_nan());
        let changes = held.flat_map(|ray| plain.metric[ray][0].iter().zip(&other.metric[ray][0]).map(|(a, b)| a - b));
        Ok(changes.map(f64::abs).reduce(f64::max).unwrap_or(f64::INFINITY))
    }

    /// The estimated error in time of the smallest turning elements, which are those near the holes.
    #[cfg(feature = "hdf5")]
    pub fn error_near_holes(&self) -> Result<f64> {
        const SAMPLED: usize = 6;
        let size = |index: usize| self.moving.element(index).bounds(&self.settings.cache).map(|own| own.high - own.low);
        let count = self.slices[self.reference].elements.len();
        let mut sizes = (0..count).map(|index| Ok((size(index)?.norm(), index))).collect::<Result<Vec<_>>>()?;
        sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let choices = sizes.iter().take(SAMPLED).map(|size| self.choose(size.1)).collect::<Result<Vec<_>>>()?;
        Ok(choices.iter().flatten().map(|choice| choice.error).reduce(f64::max).unwrap_or(f64::INFINITY))
    }
}
