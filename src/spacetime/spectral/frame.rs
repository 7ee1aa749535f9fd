//! The dual frame: the map from the grid frame, in which patches rest, to the inertial frame.

use super::Matrix;
use super::map::polar;
use crate::error::{Result, require};
use crate::numerics::Vector;
use crate::numerics::harmonics::Recurrence;
use nalgebra::{Quaternion, UnitQuaternion};
use serde::{Deserialize, Serialize};

const MOST_SHAPE_DEGREE: usize = 128;

/// The map from the grid frame to the inertial frame at one time (Hemberger et al., arXiv:1211.6079):
///
/// `x = translation + rotation (a + (b - a) |y|^2 / outer_radius^2) y`,
///
/// where `y` is the grid point after the shape maps, `a` is `expansion` and `b` is `outer_expansion`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GridFrame {
    /// Slices with one number share a grid frame that moves smoothly. Change it at a regrid.
    pub grid: i64,
    /// The scale at the origin.
    pub expansion: f64,
    /// The scale at `outer_radius`.
    pub outer_expansion: f64,
    /// 0 makes the scale `expansion` everywhere.
    pub outer_radius: f64,
    /// A unit quaternion `q`, scalar part first, which acts as `q y q*`.
    pub rotation: [f64; 4],
    /// Where the grid frame's origin is.
    pub translation: [f64; 3],
    /// Applied in turn, before the rest.
    pub shapes: Vec<ShapeMap>,
}

/// Moves points toward `center` by `f(r) sum of lambda_lm Y_lm`, where `f` falls linearly from 1 to 0 between `radii`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ShapeMap {
    /// In the grid frame.
    pub center: [f64; 3],
    /// The inner and the outer radius, in the grid frame. Neither may cut through a patch.
    pub radii: [f64; 2],
    /// `lambda_lm` at the index `l^2 + l + m`, for real orthonormal harmonics with cosines for m > 0, sines for m < 0
    /// and no Condon-Shortley sign.
    pub coefficients: Vec<f64>,
}

impl Default for GridFrame {
    fn default() -> Self {
        let (rotation, translation) = ([1.0, 0.0, 0.0, 0.0], [0.0; 3]);
        Self { grid: 0, expansion: 1.0, outer_expansion: 1.0, outer_radius: 0.0, rotation, translation, shapes: vec![] }
    }
}

impl GridFrame {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { expansion, outer_expansion, outer_radius, rotation, translation, .. } = *self;
        for (name, scale) in [("expansion", expansion), ("outer_expansion", outer_expansion)] {
            require!(scale > 0.0 && scale < 1e100, "the frame's {name} is {scale}; it must be positive");
        }
        require!((0.0..1e100).contains(&outer_radius), "the frame's outer_radius is {outer_radius}");
        let length = self.quaternion().norm();
        require!((length - 1.0).abs() < 1e-4, "the frame's rotation {rotation:?} is not a unit quaternion");
        require!(translation.iter().all(|x| x.abs() < 1e100), "the frame's translation {translation:?} is not finite");
        for (index, ShapeMap { center, radii, coefficients }) in self.shapes.iter().enumerate() {
            let count = coefficients.len();
            require!(
                count.isqrt().pow(2) == count && (1..=MOST_SHAPE_DEGREE + 1).contains(&count.isqrt()),
                "shape map {index} has {count} coefficients, not (L + 1)^2 with L up to {MOST_SHAPE_DEGREE}"
            );
            let finite = center.iter().chain(radii).chain(coefficients).all(|x| x.abs() < 1e100);
            require!(finite, "shape map {index} has a number that is not finite");
            require!(
                0.0 < radii[0] && radii[0] < radii[1],
                "shape map {index} has the radii {radii:?}; they must ascend"
            );
        }
        Ok(())
    }

    fn quaternion(&self) -> Quaternion<f64> {
        let [w, x, y, z] = self.rotation;
        Quaternion::new(w, x, y, z)
    }

    /// Whether the two can be samples of one smooth motion.
    pub(super) fn continues(&self, other: &Self) -> bool {
        let kind = |frame: &Self| (frame.grid, frame.shapes.len(), frame.outer_radius > 0.0);
        kind(self) == kind(other)
    }

    /// Numbers that change smoothly with a smooth motion, whichever sign the quaternion was given with.
    pub(super) fn marks(&self) -> Vec<f64> {
        let turn = UnitQuaternion::from_quaternion(self.quaternion()).to_rotation_matrix();
        turn.matrix().iter().copied().chain(self.translation).chain([self.expansion.ln()]).collect()
    }

    /// The weighted sum of frames that continue each other, in the order of their times.
    pub(super) fn blend(terms: &[(&Self, f64)]) -> Self {
        let mut sum = terms[0].0.clone();
        if terms.iter().all(|(frame, _)| **frame == sum) {
            return sum;
        }
        let mix =
            |number: &dyn Fn(&Self) -> f64| terms.iter().map(|(frame, weight)| weight * number(frame)).sum::<f64>();
        // The logarithm keeps an extrapolated scale positive.
        sum.expansion = mix(&|frame| frame.expansion.ln()).exp();
        sum.outer_expansion = mix(&|frame| frame.outer_expansion.ln()).exp();
        sum.outer_radius = mix(&|frame| frame.outer_radius);
        sum.translation = [0, 1, 2].map(|i| mix(&|frame| frame.translation[i]));
        let (mut turn, mut previous) = (Quaternion::default(), sum.quaternion());
        for (frame, weight) in terms {
            previous = frame.quaternion().normalize() * frame.quaternion().dot(&previous).signum();
            turn += previous * *weight;
        }
        sum.rotation = [turn.w, turn.i, turn.j, turn.k];
        for (index, shape) in sum.shapes.iter_mut().enumerate() {
            let count = terms.iter().map(|(frame, _)| frame.shapes[index].coefficients.len()).max().unwrap_or(0);
            let coefficient = |i: usize| mix(&|frame| frame.shapes[index].coefficients.get(i).copied().unwrap_or(0.0));
            shape.coefficients = (0..count).map(coefficient).collect();
            shape.center = [0, 1, 2].map(|i| mix(&|frame| frame.shapes[index].center[i]));
            shape.radii = [0, 1].map(|i| mix(&|frame| frame.shapes[index].radii[i]));
        }
        sum
    }
}

/// A frame that is ready to move points. Each move comes with its Jacobian.
pub(crate) struct Transform {
    /// Rotation and expansion, and their inverse.
    linear: [Matrix; 2],
    translation: Vector,
    /// `c` in the stretch `y (1 + c |y|^2)`.
    cubic: f64,
    shapes: Vec<(ShapeMap, Recurrence)>,
}

impl Transform {
    pub fn new(frame: GridFrame) -> Self {
        let turn = UnitQuaternion::from_quaternion(frame.quaternion()).to_rotation_matrix().into_inner();
        let cubic = (frame.outer_expansion / frame.expansion - 1.0) / frame.outer_radius.powi(2);
        let with_modes = |shape: ShapeMap| {
            let recurrence = Recurrence::new(shape.coefficients.len().isqrt() - 1);
            (shape, recurrence)
        };
        Self {
            linear: [turn * frame.expansion, turn.transpose() / frame.expansion],
            translation: frame.translation.into(),
            cubic: if frame.outer_radius > 0.0 { cubic } else { 0.0 },
            shapes: frame.shapes.into_iter().map(with_modes).collect(),
        }
    }

    fn stretch(&self, point: &Vector) -> (Vector, Matrix) {
        let scale = 1.0 + self.cubic * point.norm_squared();
        (point * scale, Matrix::identity() * scale + point * point.transpose() * (2.0 * self.cubic))
    }

    pub fn to_inertial(&self, grid: &Vector) -> (Vector, Matrix) {
        let (mut point, mut jacobian) = (*grid, Matrix::identity());
        for (shape, recurrence) in &self.shapes {
            if let Some((moved, step)) = shape.apply(recurrence, &point, false) {
                (point, jacobian) = (moved, step * jacobian);
            }
        }
        let (point, step) = self.stretch(&point);
        (self.linear[0] * point + self.translation, self.linear[0] * step * jacobian)
    }

    /// NaN where the frame folds over, or does not reach.
    pub fn to_grid(&self, inertial: &Vector) -> (Vector, Matrix) {
        let (mut point, mut jacobian) = (self.linear[1] * (inertial - self.translation), self.linear[1]);
        if self.cubic != 0.0 {
            // The root of s + c s^3 = 1 that goes to 1 with c.
            let c = self.cubic * point.norm_squared();
            let w = 1.5 * (3.0 * c.abs()).sqrt();
            if w > 0.0 {
                point *= 3.0 / w * if c > 0.0 { (w.asinh() / 3.0).sinh() } else { (w.asin() / 3.0).sin() };
            }
            jacobian = inverse(&self.stretch(&point).1) * jacobian;
        }
        for (shape, recurrence) in self.shapes.iter().rev() {
            if let Some((moved, step)) = shape.apply(recurrence, &point, true) {
                (point, jacobian) = (moved, inverse(&step) * jacobian);
            }
        }
        (point, jacobian)
    }
}

/// NaN for a singular matrix.
pub(super) fn inverse(matrix: &Matrix) -> Matrix {
    matrix.try_inverse().unwrap_or_else(|| Matrix::repeat(f64::NAN))
}

impl ShapeMap {
    /// The image of a point or, `backward`, its source, with the forward Jacobian. Nothing where points stay put.
    fn apply(&self, recurrence: &Recurrence, point: &Vector, backward: bool) -> Option<(Vector, Matrix)> {
        let (offset, [inner, outer]) = (point - Vector::from(self.center), self.radii);
        let given = Some(offset.norm()).filter(|&radius| radius < outer)?;
        let ([theta, phi], [unit, south, east]) = polar(&offset);
        let terms = recurrence.at(theta, phi).into_iter().zip(&self.coefficients);
        let [depth, by_theta, by_phi] = terms.map(|(mode, weight)| Vector::from(mode) * *weight).sum::<Vector>().into();
        let steepness = 1.0 + depth / (outer - inner);
        let grid = if backward { (given + depth).min(outer - (outer - given) / steepness) } else { given };
        let grid =
            if backward && depth < 0.0 { (given + depth).max(outer - (outer - given) / steepness) } else { grid };
        let (share, slope) = if grid < inner { (1.0, 1.0) } else { ((outer - grid) / (outer - inner), steepness) };
        let moved = if steepness > 0.0 && grid > 0.0 { grid - share * depth } else { f64::NAN };
        let outward = unit * (slope - moved / grid) - (south * by_theta + east * by_phi) * (share / grid);
        let jacobian = Matrix::identity() * (moved / grid) + unit * outward.transpose();
        let radius = if backward && !moved.is_nan() { grid } else { moved };
        Some((Vector::from(self.center) + unit * radius, jacobian))
    }
}
