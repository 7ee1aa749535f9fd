//! The metric of a star-shaped piece, pulled back to the unit sphere as a series of harmonics.
//!
//! The sphere is that of directions from the piece's centre, after the linear map that makes its best ellipsoid round.
//! So a boost costs no accuracy. Each generator gives the metric at its own direction exactly, since it carries the
//! surface's normal. Nothing is asked of the mesh, and it does not matter how the generators are sheared.

use crate::numerics::cholesky::Factors;
use crate::numerics::harmonics::{self, LeastSquares};
use crate::numerics::{Vector, add_multiple};
use crate::trace::Sample;
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

/// The mass of Kerr at spin 0.95 then errs by 1e-5. Two more would take twice as long.
const DEGREE: usize = 8;
/// One generator is taken from each cell of a cube with so many along an edge: over four for each term.
const CELLS: usize = 8;
/// A term with less of itself than this beyond the earlier ones lives in a gap between the generators.
const LEAST_PIVOT: f64 = 0.05;
/// The least cosine between a normal and its radius. Below it the piece has a neck, and no series would converge.
const LEAST_FACING: f64 = 0.3;

/// The metric as xx xy xz yy yz zz, and the radius.
type Fields = [f64; 7];

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pullback {
    coefficients: Vec<Fields>,
    /// From the space of the sphere to the coordinates.
    pub stretch: Matrix3<f64>,
    /// The root mean square of the part of a length that the series misses.
    pub misfit: f64,
}

impl Pullback {
    /// `None` if the piece is not star-shaped, or its generators are too few or lack the metric.
    pub fn fit(members: &[&Sample]) -> Option<Self> {
        members.first()?.anisotropy.words()?;
        let places = members.iter().map(|member| [member.place(); 2]);
        let [low, high] = places.reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])])?;
        let middle = (low + high) / 2.0;
        let chosen = spread_evenly(members, &middle);
        let (centre, stretch) = best_ellipsoid(&chosen, &middle, (high - low).amax())?;
        let rounding = stretch.try_inverse()?;
        let point = |sample: &&Sample| {
            let (offset, normal) = (rounding * (sample.place() - centre), stretch.tr_mul(&sample.normal()));
            let (radius, direction) = (offset.norm(), offset.normalize());
            let facing = Some(normal.dot(&direction)).filter(|&facing| facing > LEAST_FACING * normal.norm())?;
            let tangents = stretch * (Matrix3::identity() - direction * normal.transpose() / facing) * radius;
            let metric = tangents.tr_mul(&(sample.front_metric()? * tangents));
            // With this radial part, a round metric is constant.
            let filled = metric + direction * direction.transpose() * (0.5 * metric.trace());
            Some((direction, [filled[0], filled[1], filled[2], filled[4], filled[5], filled[8], radius]))
        };
        let (directions, fields): (Vec<Vector>, Vec<Fields>) = chosen.iter().map(point).collect::<Option<_>>()?;
        let highest = (fields.len() / 4).isqrt().checked_sub(1)?.min(DEGREE);
        let fit = LeastSquares::unweighted(highest, directions, LEAST_PIVOT).filter(|fit| fit.degree >= 2)?;
        let coefficients = fit.coefficients(fit.degree, &fields);
        let squares = fit.fitted(&coefficients).zip(&fields).map(|(fitted, exact)| {
            (symmetric(&fitted) - symmetric(exact)).norm_squared() / symmetric(exact).norm_squared()
        });
        let misfit = 0.5 * (squares.sum::<f64>() / fields.len() as f64).sqrt();
        Some(Self { coefficients, stretch, misfit })
    }

    /// The metric, which holds for tangents to the sphere, and the radius.
    pub fn at(&self, direction: &Vector) -> (Matrix3<f64>, f64) {
        let (degree, mut sum) = (self.coefficients.len().isqrt() - 1, [0.0; 7]);
        harmonics::for_each(degree, direction, |term, value, _| {
            add_multiple(&mut sum, value, &self.coefficients[term])
        });
        (symmetric(&sum), sum[6])
    }
}

fn symmetric(&[xx, xy, xz, yy, yz, zz, _]: &Fields) -> Matrix3<f64> {
    Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
}

fn spread_evenly<'a>(members: &[&'a Sample], middle: &Vector) -> Vec<&'a Sample> {
    let mut cells = [None; 6 * CELLS * CELLS];
    for &member in members {
        let offset = member.place() - middle;
        let axis = offset.iamax();
        let [row, column] = [1, 2].map(|step| {
            let slope = offset[(axis + step) % 3] / offset[axis];
            // This is nearly the angle, so that the cells are of one size.
            (((slope * (1.25 - 0.25 * slope * slope) + 1.0) * 0.5 * CELLS as f64) as usize).min(CELLS - 1)
        });
        cells[((2 * axis + usize::from(offset[axis] < 0.0)) * CELLS + row) * CELLS + column].get_or_insert(member);
    }
    cells.into_iter().flatten().collect()
}

/// Its centre, and the map onto it from the unit sphere.
fn best_ellipsoid(samples: &[&Sample], middle: &Vector, size: f64) -> Option<(Vector, Matrix3<f64>)> {
    let (mut matrix, mut sides) = (Factors::zeros(9), [[0.0]; 9]);
    for sample in samples {
        let [x, y, z] = ((sample.place() - middle) / size).into();
        let terms = [x * x, 2.0 * x * y, 2.0 * x * z, y * y, 2.0 * y * z, z * z, 2.0 * x, 2.0 * y, 2.0 * z];
        for row in 0..9 {
            sides[row][0] += terms[row];
            matrix.row_mut(row).iter_mut().zip(&terms).for_each(|(sum, other)| *sum += terms[row] * other);
        }
    }
    (matrix.factorise(1e-6) == 9).then(|| matrix.solve(&mut sides))?;
    let [xx, xy, xz, yy, yz, zz, x, y, z] = sides.map(|[value]| value);
    let factors = symmetric(&[xx, xy, xz, yy, yz, zz, 0.0]).cholesky()?;
    let centre = -factors.solve(&Vector::new(x, y, z));
    let radius = (1.0 - centre.dot(&Vector::new(x, y, z))).sqrt();
    Some((middle + centre * size, factors.l().transpose().try_inverse()? * (radius * size)))
}
