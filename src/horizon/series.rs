//! The generators of a smooth piece between those that were traced, as series of harmonics over its reference sphere.

use crate::mesh::Mesh;
use crate::numerics::harmonics::{self, LeastSquares};
use crate::numerics::{Vector, add_multiple, vectorised};
use crate::trace::Sample;
use nalgebra::Matrix3;

/// The degree of a series, and the level of a mesh that has about two directions for each of its terms.
const DEGREE: usize = 10;
pub(crate) const LEVEL: u32 = 3;

/// The position, the momentum, the density, the expansion, the six components of the front's metric, and the distance
/// from the piece's middle.
type Fields = [f64; 16];

/// What is recorded of the generators of a smooth piece at one time.
pub(crate) struct Series {
    middle: Vector,
    terms: Vec<Fields>,
}

/// Makes the [`Series`] of each sphere of a mesh that is at least of [`LEVEL`].
pub(crate) struct Expander {
    /// For each sphere, its vertices of that level.
    vertices: Vec<Vec<usize>>,
    fit: LeastSquares,
}

impl Expander {
    pub fn new(mesh: &Mesh) -> Option<Self> {
        let even = 0..mesh.sphere_count() * Mesh::uniform_len(LEVEL);
        let on = |sphere: u8| even.clone().filter(|&vertex| mesh.sphere_of(vertex) == sphere).collect();
        let vertices: Vec<Vec<usize>> = (0..mesh.sphere_count() as u8).map(on).collect();
        let fit = LeastSquares::unweighted(DEGREE, vertices[0].iter().map(|&vertex| mesh.direction(vertex)), 0.0)?;
        Some(Self { vertices, fit })
    }

    pub fn series(&self, sphere: usize, middle: Vector, frame: &[Sample], expansions: &[f64]) -> Series {
        let fields = |&vertex: &usize| {
            let (sample, mut fields) = (&frame[vertex], [0.0; 16]);
            let metric = sample.front_metric().unwrap_or(Matrix3::repeat(f64::NAN));
            fields[..3].copy_from_slice(&sample.position);
            fields[3..6].copy_from_slice(&sample.momentum);
            fields[6..8].copy_from_slice(&[sample.density, expansions[vertex]]);
            fields[8..14].copy_from_slice(&[0, 1, 2, 4, 5, 8].map(|entry| metric[entry]));
            fields[14] = (sample.place() - middle).norm();
            fields
        };
        let values: Vec<Fields> = self.vertices[sphere].iter().map(fields).collect();
        Series { middle, terms: self.fit.coefficients(self.fit.degree, &values) }
    }
}

/// The harmonics at one place on a reference sphere.
pub(crate) struct Place([f64; harmonics::terms(DEGREE)]);

impl Place {
    pub fn new(direction: &Vector) -> Self {
        let mut values = [0.0; harmonics::terms(DEGREE)];
        harmonics::for_each(DEGREE, direction, |term, value, _| values[term] = value);
        Self(values)
    }

    /// The generator there, and its expansion.
    pub fn generator(&self, Series { middle, terms }: &Series) -> (Sample, f64) {
        let sum = vectorised(
            #[inline(always)]
            || {
                let mut sum = [0.0; 16];
                terms.iter().zip(self.0).for_each(|(term, value)| add_multiple(&mut sum, value, term));
                sum
            },
        );
        let [x, y, z, u, v, w, density, expansion, xx, xy, xz, yy, yz, zz, distance, _] = sum;
        // The series of the distance converges far sooner than those of the coordinates, which the generators' drift is in.
        let position = (middle + (Vector::new(x, y, z) - middle).normalize() * distance).into();
        let sample = Sample { position, momentum: [u, v, w], density, ..Sample::ABSENT };
        (sample.with_front_metric(&Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)), expansion)
    }
}
