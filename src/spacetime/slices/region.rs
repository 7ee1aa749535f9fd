//! The part of space that is worth keeping: balls that the host chooses, and shells about its apparent horizons.

use crate::error::{Result, require};
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
use crate::spacetime::cartesian::{Grid, IndexBox};
use crate::spacetime::interpolation::WIDTH;
use crate::spacetime::same_time;
use crate::spacetime::symmetry::Symmetry;
use std::collections::{BTreeMap, VecDeque};

/// A shell reaches from this part of a horizon's least radius to this multiple of its greatest. The event horizon is
/// never inside the apparent one, so the first is only for probes and trial steps. Away from a merger it is within a few
/// percent outside, and the rest is for generators that are about to join.
const SHELL: [f64; 2] = [0.75, 1.5];
/// Between horizons that are nearer than this many times the sum of their radii, all is kept, since the event horizon
/// reaches across long before a common apparent one forms. Two equal punctures merge at about three.
const NEAR: f64 = 8.0;
/// A box is cut into cubes of this side to follow a shell. Smaller ones cost more to describe than they save.
const TILE: i64 = 8;

/// A part of the region that is worth keeping, in the inertial frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ball {
    /// Its centre.
    pub center: [f64; 3],
    /// Its radius.
    pub radius: f64,
}

/// Where an apparent horizon is, in the inertial frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ApparentHorizon {
    /// Its centre.
    pub center: [f64; 3],
    /// Its least and its greatest distance from that.
    pub radii: [f64; 2],
}

impl Ball {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { center, radius } = self;
        let sound = center.iter().all(|x| x.is_finite()) && *radius > 0.0;
        require!(sound, "the region has a ball of radius {radius} about {center:?}");
        Ok(())
    }

    fn meets(&self, bounds: &Bounds) -> bool {
        let center = Vector::from(self.center);
        (center.sup(&bounds.low).inf(&bounds.high) - center).norm() <= self.radius
    }

    fn holds(&self, bounds: &Bounds) -> bool {
        let center = Vector::from(self.center);
        (bounds.low - center).abs().sup(&(bounds.high - center).abs()).norm() < self.radius
    }
}

impl ApparentHorizon {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { center, radii: [least, greatest] } = *self;
        let sound = center.iter().all(|x| x.is_finite()) && 0.0 < least && least <= greatest && greatest.is_finite();
        require!(sound, "an apparent horizon about {center:?} has radii from {least} to {greatest}");
        Ok(())
    }

    fn distance(&self, other: &Self) -> f64 {
        (Vector::from(self.center) - Vector::from(other.center)).norm()
    }

    /// With their images, but without those that lie inside another.
    pub(crate) fn outermost(named: &[Self], symmetry: Symmetry) -> Vec<Self> {
        let images = |own: &Self| {
            symmetry.orbit(own.center).into_iter().map(|center| Self { center, ..*own }).collect::<Vec<_>>()
        };
        let mut all: Vec<Self> = named.iter().flat_map(images).collect();
        all.sort_by(|a, b| b.radii[1].total_cmp(&a.radii[1]));
        let mut outer: Vec<Self> = Vec::new();
        for own in all {
            let is_inside = outer.iter().any(|other| own.distance(other) + own.radii[0] <= 1.01 * other.radii[1]);
            outer.extend((!is_inside).then_some(own));
        }
        outer
    }
}

/// What the host has asked for. Without balls and horizons it is all of space.
#[derive(Clone, Default)]
pub(crate) struct Region {
    pub balls: Vec<Ball>,
    /// The outermost.
    pub horizons: Vec<ApparentHorizon>,
    /// For each level, its last few times and the horizons then.
    pub past: BTreeMap<i32, VecDeque<(f64, Vec<ApparentHorizon>)>>,
}

impl Region {
    /// Notes that some levels have been fed at a time.
    pub fn note(&mut self, time: f64, levels: &[i32]) {
        for &level in levels {
            let past = self.past.entry(level).or_default();
            if past.back().is_none_or(|last| !same_time(last.0, time)) {
                past.push_back((time, self.horizons.clone()));
                past.drain(..past.len().saturating_sub(WIDTH / 2 + 1));
            }
        }
    }

    /// What is kept of one level at a time.
    pub fn shapes(&self, level: i32, time: f64, symmetry: Symmetry) -> Shapes {
        let past = self.past.get(&level).into_iter().flatten().filter(|past| !same_time(past.0, time));
        let past: Vec<_> = past.map(|past| &past.1).rev().take(WIDTH / 2).filter(|then| !then.is_empty()).collect();
        let (mut outer, mut voids) = (Vec::new(), Vec::new());
        for own @ &ApparentHorizon { center, radii: [least, greatest] } in &self.horizons {
            // A slice serves generators three slices later too, so the shell allows for as much motion as it has seen.
            let change = |other: &ApparentHorizon| {
                own.distance(other) + (least - other.radii[0]).abs().max((greatest - other.radii[1]).abs())
            };
            let seen =
                past.iter().map(|then| then.iter().map(change).fold(f64::INFINITY, f64::min)).fold(0.0, f64::max);
            let motion = if past.len() < WIDTH / 2 { seen.max(greatest) } else { seen };
            outer.push(Ball { center, radius: SHELL[1] * greatest + motion });
            voids.push(Ball { center, radius: SHELL[0] * least - motion });
        }
        for (i, j) in (0..outer.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let ([one, other], [a, b]) = ([i, j].map(|at| self.horizons[at]), [outer[i], outer[j]]);
            if one.distance(&other) < NEAR * (one.radii[1] + other.radii[1]) {
                let center = Vector::from(a.center).lerp(&b.center.into(), 0.5).into();
                outer.push(Ball { center, radius: 0.5 * one.distance(&other) + a.radius.max(b.radius) });
            }
        }
        // A ball stands for its images too.
        let folded = |ball: &Ball| {
            symmetry.images(ball.center).into_iter().map(|center| Ball { center, ..*ball }).collect::<Vec<_>>()
        };
        Shapes { whole: self.balls.iter().flat_map(folded).collect(), outer, voids }
    }
}

/// What lies in a `whole` ball, or in an `outer` one and in no void. Without any, all of space.
pub(crate) struct Shapes {
    whole: Vec<Ball>,
    outer: Vec<Ball>,
    voids: Vec<Ball>,
}

impl Shapes {
    pub fn is_everything(&self) -> bool {
        self.whole.is_empty() && self.outer.is_empty()
    }

    pub fn meet(&self, bounds: &Bounds) -> bool {
        self.whole.iter().any(|ball| ball.meets(bounds))
            || self.outer.iter().any(|ball| ball.meets(bounds)) && !self.voids.iter().any(|void| void.holds(bounds))
    }

    /// The parts of a box that the stencils of points in them reach.
    pub fn crop(&self, grid: &Grid) -> Vec<IndexBox> {
        let mut part = IndexBox { low: [0; 3], high: grid.shape.map(|count| count as i64) };
        if self.is_everything() {
            return vec![part];
        }
        let reach = Vector::from(grid.spacing) * (WIDTH / 2) as f64;
        let served = |part: &IndexBox| {
            let [low, high] =
                [part.low, part.high.map(|end| end - 1)].map(|at| Vector::from(grid.point(at.map(|i| i as usize))));
            Bounds { low: low - reach, high: high + reach }
        };
        let around = |ball: &Ball| {
            let center = Vector::from(ball.center);
            Bounds { low: center.add_scalar(-ball.radius), high: center.add_scalar(ball.radius) }
        };
        if !self.meet(&served(&part)) {
            return Vec::new();
        }
        let wanted =
            Bounds::around(self.whole.iter().chain(&self.outer).filter(|ball| ball.meets(&served(&part))).map(around));
        for axis in (0..3).filter(|&axis| grid.shape[axis] > WIDTH) {
            let cell = |x: f64| ((x - grid.origin[axis]) / grid.spacing[axis]) as usize;
            let first = cell(wanted.low[axis]).saturating_sub(WIDTH / 2 - 1).min(grid.shape[axis] - WIDTH);
            let end = cell(wanted.high[axis]).saturating_add(WIDTH / 2 + 1).clamp(first + WIDTH, grid.shape[axis]);
            part = part.between(axis, first as i64, end as i64);
        }
        if self.outer.is_empty() {
            return vec![part];
        }
        let tiles = IndexBox::merged(part.tiles(TILE).into_iter().filter(|tile| self.meet(&served(tile))).collect());
        // Many parts are slower to write and to read than one.
        if 4 * tiles.iter().map(IndexBox::len).sum::<usize>() > 3 * part.len() { vec![part] } else { tiles }
    }
}
