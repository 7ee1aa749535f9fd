//! The shape of an element that is given by its nodes.

use super::basis::Family;
use super::kernel::Jet;
use super::series::Series;
use super::{Matrix, unflatten};
use crate::error::{Result, require};
use crate::numerics::Vector;
use crate::spacetime::cache::Kept;
use pulp::Arch;
use std::f64::consts::{PI, TAU};

/// An element's positions as a function of its logical coordinates, with samples to start Newton's method from.
pub(super) struct Chart {
    pub series: Series<Kept>,
    pub seeds: Vec<Jet<3>>,
}

/// The logical point of one of a chart's seeds, which are the middles of equal cells.
pub(super) fn seed(families: [Family; 3], index: usize) -> [f64; 3] {
    let shape = seed_shape(families);
    [0, 1, 2].map(|axis| {
        let share = (unflatten(index, shape)[axis] as f64 + 0.5) / shape[axis] as f64;
        match families[axis] {
            Family::Polynomial => 2.0 * share - 1.0,
            Family::Sphere if axis == 1 => PI * share,
            _ => TAU * share,
        }
    })
}

pub(super) fn seed_shape(families: [Family; 3]) -> [usize; 3] {
    match families[1] {
        Family::Sphere => [3, 4, 8],
        _ => families.map(|family| if family == Family::Periodic { 10 } else { 4 }),
    }
}

pub(super) fn jacobian(jet: &Jet<3>) -> Matrix {
    Matrix::from([jet[1], jet[2], jet[3]])
}

impl Chart {
    pub fn new(series: Series<Kept>, families: [Family; 3], arch: Arch) -> Result<Self> {
        let points: Vec<_> = (0..seed_shape(families).iter().product()).map(|index| seed(families, index)).collect();
        let mut seeds = Vec::new();
        series.positions(arch, &points, &mut seeds);
        let volumes = || seeds.iter().map(|jet| jacobian(jet).determinant());
        require!(
            volumes().all(|volume| volume > 0.0) || volumes().all(|volume| volume < 0.0),
            "the nodes' positions fold over or lie flat; check their order and the bases"
        );
        Ok(Self { series, seeds })
    }

    /// The same with every position multiplied by a matrix.
    pub fn turned(&self, turn: &Matrix) -> Self {
        let moved = |point: &[f64; 3]| <[f64; 3]>::from(turn * Vector::from(*point));
        let Series { families, counts, components, ref starts, ref values, .. } = self.series;
        let series = Series { families, counts, components, starts: starts.clone(), ..Series::default() };
        let values = Kept::briefly(values.as_chunks().0.iter().flat_map(moved).collect());
        Self { series: series.holding(values), seeds: self.seeds.iter().map(|jet| jet.each_ref().map(moved)).collect() }
    }

    /// Coordinates that move with it.
    pub fn marks(&self) -> Vec<f64> {
        self.seeds.iter().flat_map(|jet| jet[0]).collect()
    }
}
