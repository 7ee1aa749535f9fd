//! The metric between two slices: rays are folded into the stored part of space, and looked up in the spectral
//! patches and then in the boxes.

use super::slice::{Slice, Wanted};
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
use crate::numerics::simd::{BLOCK, Row, greater};
use crate::runtime::BufferPool;
use crate::spacetime::cartesian::boxes::Boxes;
use crate::spacetime::cartesian::kernel::Buffers;
use crate::spacetime::geodesic::{Geodesics, Metric};
use crate::spacetime::interpolation::{Batch, Settings};
use crate::spacetime::spectral::{self, Elements, Transform};
use crate::spacetime::symmetry::{Fold, Mirror, Symmetry, Unfold};
use crate::spacetime::{
    CELL, CELLS_IN_LEAST_STEP, DATA_ERROR, DIRECTION, LOG_MOMENTUM, POSITION, RateBlock, RayBlock, SMALL_PACKET,
    STEP_FLOOR, Spacetime,
};
use std::sync::Arc;

/// A larger packet shares more of the data, but its own stages no longer stay in the processor's cache.
const LARGE_PACKET: usize = 1024;

pub(super) struct Window {
    elements: Option<Elements>,
    boxes: Boxes,
    /// The slice at its later end.
    later: Arc<Slice>,
    /// What the next window will need.
    wanted: Wanted,
    symmetry: Symmetry,
    settings: Settings,
    scratch: BufferPool<Scratch>,
}

#[derive(Default)]
struct Scratch {
    batch: Batch,
    directions: Vec<[Row; 3]>,
    folds: Vec<Fold>,
    boxes: Buffers,
    elements: spectral::Scratch,
}

#[inline(always)]
fn column(rows: &[Row], lane: usize) -> [f64; 3] {
    [rows[0][lane], rows[1][lane], rows[2][lane]]
}

/// About the greatest speed of light in the coordinates, kept between a quarter and one. Near a puncture it is that slow.
#[inline(always)]
fn light_speed(metric: &Metric) -> f64 {
    let [lapse, x, y, z, xx, _, _, yy, _, zz] = metric[0];
    (2.0 * (lapse * lapse * greater(greater(xx, yy), zz) + x * x + y * y + z * z)).sqrt().clamp(0.25, 1.0)
}

impl Window {
    pub fn new(
        elements: Option<Elements>,
        boxes: Boxes,
        (later, wanted): (Arc<Slice>, Wanted),
        symmetry: Symmetry,
        settings: Settings,
    ) -> Self {
        Self { elements, boxes, later, wanted, symmetry, settings, scratch: BufferPool::default() }
    }

    /// Moves the rays into the stored part of space, as a batch with no metric yet.
    fn fold(&self, rays: &[RayBlock], Scratch { batch, directions, folds, .. }: &mut Scratch) {
        batch.points.clear();
        folds.clear();
        directions.resize(rays.len(), [[0.0; BLOCK]; 3]);
        for (block, directions) in rays.iter().zip(directions.iter_mut()) {
            batch.points.extend((0..BLOCK).map(|lane| column(&block[POSITION..], lane)));
            directions.copy_from_slice(&block[DIRECTION..][..3]);
        }
        if self.symmetry != Symmetry::default() {
            folds.extend(batch.points.iter_mut().enumerate().map(|(ray, point)| {
                let (directions, lane) = (&mut directions[ray / BLOCK], ray % BLOCK);
                let mut direction = column(directions, lane);
                let fold = self.symmetry.fold(point, &mut direction);
                (0..3).for_each(|i| directions[i][lane] = direction[i]);
                fold
            }));
        }
        batch.metric.resize(batch.points.len(), Metric::default());
        batch.errors.clear();
        batch.errors.resize(batch.points.len(), 0.0);
        batch.floors.clear();
        batch.floors.resize(batch.points.len(), f64::NAN);
    }

    /// Turns rates in the stored part of space into those of the rays themselves.
    fn unfold(&self, scratch: &Scratch, rates: &mut [RateBlock]) {
        for ray in (0..scratch.folds.len()).filter(|_| self.symmetry.axial) {
            // The plane has no derivatives across it; the force across it conserves x p_y - y p_x.
            let (rates, lane) = (&mut rates[ray / BLOCK], ray % BLOCK);
            let (velocity, n) = (column(&rates[POSITION..], lane), column(&scratch.directions[ray / BLOCK], lane));
            let force = (velocity[1] * n[0] - velocity[0] * n[1]) / scratch.batch.points[ray][0];
            let growth = force * n[1] / (n[0] * n[0] + n[1] * n[1] + n[2] * n[2]);
            rates[DIRECTION + 1][lane] += force;
            (0..3).for_each(|i| rates[DIRECTION + i][lane] -= growth * n[i]);
            rates[LOG_MOMENTUM][lane] += growth;
        }
        self.settings.arch.dispatch(Unfold { folds: &scratch.folds, rates });
    }

    fn evaluate(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock], perturbed: bool) -> Result<()> {
        self.scratch.lend(|scratch| {
            self.fold(rays, scratch);
            scratch.batch.perturbed = perturbed;
            if let Some(elements) = &self.elements {
                scratch.batch.metric.fill(Metric::default());
                elements.fill(time, &mut scratch.batch, &mut scratch.elements)?;
            }
            self.boxes.fill(time, &mut scratch.batch, &mut scratch.boxes)?;
            for (metric, floor) in scratch.batch.metric.iter_mut().zip(&scratch.batch.floors) {
                if floor.is_nan() {
                    *metric = Metric::default();
                }
            }
            for (block, rates) in rates.iter_mut().enumerate() {
                let (floors, metric) = (&scratch.batch.floors[block * BLOCK..], &scratch.batch.metric[block * BLOCK..]);
                rates[CELL] = std::array::from_fn(|lane| floors[lane] / CELLS_IN_LEAST_STEP);
                rates[STEP_FLOOR] = std::array::from_fn(|lane| floors[lane] / light_speed(&metric[lane]));
                rates[DATA_ERROR].copy_from_slice(&scratch.batch.errors[block * BLOCK..][..BLOCK]);
            }
            self.settings.arch.dispatch(Geodesics {
                metric: &scratch.batch.metric,
                directions: &scratch.directions,
                rates,
            });
            if self.symmetry != Symmetry::default() {
                self.unfold(scratch, rates);
            }
            Ok(())
        })
    }
}

/// The window with the stencils of its boxes moved by one point, its spectral patches off by their last modes, and
/// another polynomial in time.
struct Perturbed<'a>(&'a Window);

impl Spacetime for Perturbed<'_> {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        self.0.evaluate(time, rays, rates, true)
    }

    fn mirrors(&self) -> Vec<Mirror> {
        self.0.mirrors()
    }
}

impl Spacetime for Window {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        self.evaluate(time, rays, rates, false)
    }

    fn perturbed(&self) -> Option<Box<dyn Spacetime + '_>> {
        Some(Box::new(Perturbed(self)))
    }

    /// A packet shares the interpolation in time, so it is as large as leaves each thread a few.
    fn packet_size(&self, rays: usize) -> usize {
        let packets = if self.settings.threads == 1 { 1 } else { 3 * self.settings.threads };
        rays.div_ceil(packets).clamp(SMALL_PACKET, LARGE_PACKET).next_multiple_of(BLOCK)
    }

    fn load_ahead(&self) {
        self.wanted.load(&self.settings.cache);
    }

    fn doubts(&self) -> &[String] {
        &self.later.doubts
    }

    fn images(&self, point: Vector) -> Vec<Vector> {
        self.symmetry.orbit(point.into()).into_iter().map(Into::into).collect()
    }

    fn mirrors(&self) -> Vec<Mirror> {
        self.symmetry.mirrors()
    }

    fn regions(&self) -> Result<Vec<Bounds>> {
        const MOST: usize = 256;
        let (spectral, levels) = (&self.later.spectral, self.later.levels(&self.settings));
        let extents = levels.iter().take(MOST).map(|level| level.corners().map(Into::into));
        let mut regions: Vec<_> = extents.map(|[low, high]| Bounds { low, high }).collect();
        regions.extend(levels.iter().take(MOST / 16).flat_map(|level| level.some_blocks(MOST)));
        let frame = Transform::new(spectral.frame.clone());
        for element in spectral.finest(&self.settings.cache)? {
            let positions = element.positions(&self.settings.cache)?;
            regions.push(Bounds::around(element.header.cells(positions, 3, |point| frame.to_inertial(&point).0)));
        }
        Ok(regions)
    }

    fn missing_at(&self, time: f64, mut position: [f64; 3]) -> String {
        self.symmetry.fold(&mut position, &mut [1.0, 0.0, 0.0]);
        if let Some(flaw) = self.boxes.flaw(time, &position) {
            return flaw;
        }
        let spectral = self.elements.as_ref().map(|elements| elements.lacking(time, position));
        let Some(lacking) = spectral.into_iter().chain(self.boxes.lacking(&position)).min_by_key(Vec::len) else {
            return "the slice before that time has no patches".into();
        };
        let times: Vec<String> = lacking.iter().map(f64::to_string).collect();
        let doubts: String = self.doubts().iter().map(|doubt| format!("; {doubt}")).collect();
        match times.as_slice() {
            [] => "the interpolated metric is not positive definite there".into(),
            _ => format!("no patch holds that point on the slices at t = {}{doubts}", times.join(", ")),
        }
    }
}
