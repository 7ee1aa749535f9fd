//! Least-squares polynomials about a vertex, for high-order values, derivatives and integrals on the sphere.

use super::Mesh;
use crate::numerics::{Vector, add_multiple, tangent_frame, vectorised};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn, Matrix2, Vector2};

pub(crate) const MAX_DEGREE: usize = 12;

/// The number of monomials in two variables up to a total degree.
const fn term_count(degree: usize) -> usize {
    (degree + 1) * (degree + 2) / 2
}

/// The exponents of those monomials, in order of total degree.
fn exponents(degree: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..=degree).flat_map(|total| (0..=total).map(move |second| (total - second, second)))
}

/// Fills `terms`, whose length is a term count, with `scale` times the monomials at `point`.
#[inline(always)]
fn monomials(point: Vector2<f64>, scale: f64, terms: &mut [f64]) {
    const POWERS: usize = 2 * MAX_DEGREE + 1;
    // The powers of the first coordinate descend, so that each total degree is a product of two runs.
    let (mut first, mut second) = ([1.0; POWERS], [scale; POWERS]);
    let degree = (2 * terms.len()).isqrt() - 1;
    for power in 1..=degree {
        first[POWERS - 1 - power] = first[POWERS - power] * point.x;
        second[power] = second[power - 1] * point.y;
    }
    for total in 0..=degree {
        let run = terms[term_count(total) - total - 1..].iter_mut().zip(&first[POWERS - 1 - total..]);
        run.zip(&second).for_each(|((term, first), second)| *term = first * second);
    }
}

/// A polynomial fit to the vertices around one, in the coordinates of its tangent plane.
pub(crate) struct LocalFit {
    /// The vertices that it uses, nearest rings first.
    pub members: Vec<usize>,
    pub degree: usize,
    /// Takes a direction to its two coordinates, scaled so that the members form a round cloud of unit size.
    axes: [Vector; 2],
    points: Vec<Vector2<f64>>,
    emphasis: Vec<f64>,
    normal_equations: Cholesky<f64, Dyn>,
}

impl LocalFit {
    /// A fit about `centre` to the vertices that are `usable`. Its degree is lower than asked if too few are.
    pub fn new(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Self> {
        let (members, rings) = gather(mesh, centre, degree, usable);
        let degree = (1..=degree).rev().find(|&degree| 2 * members.len() >= 3 * term_count(degree))?;
        let outermost = *rings.last()?;
        // Favouring the inner rings brings the fit close to interpolation; the outer ones only keep it determined.
        let decay = 1.5 * degree as f64;
        let by_ring: Vec<f64> =
            (0..=outermost).map(|ring| (-decay * (f64::from(ring) / f64::from(outermost)).powi(2)).exp()).collect();
        let emphasis: Vec<f64> = rings.iter().map(|&ring| by_ring[usize::from(ring)]).collect();

        let frame = tangent_frame(&mesh.direction(centre));
        let project = |axes: &[Vector; 2], vertex: usize| {
            let direction = mesh.direction(vertex);
            Vector2::new(axes[0].dot(&direction), axes[1].dot(&direction))
        };
        let spread: Matrix2<f64> = members.iter().map(|&v| project(&frame, v)).map(|p| p * p.transpose()).sum();
        let whiten = (spread * (2.0 / members.len() as f64)).cholesky()?.l().try_inverse()?;
        let axes = [0, 1].map(|row| frame[0] * whiten[(row, 0)] + frame[1] * whiten[(row, 1)]);
        let points: Vec<_> = members.iter().map(|&vertex| project(&axes, vertex)).collect();

        // Each entry of the normal matrix is one moment of the cloud.
        let mut moments = vec![0.0; term_count(2 * degree)];
        let mut terms = moments.clone();
        for (point, &weight) in points.iter().zip(&emphasis) {
            monomials(*point, weight, &mut terms);
            moments.iter_mut().zip(&terms).for_each(|(sum, term)| *sum += term);
        }
        (1..=degree)
            .rev()
            .find_map(|degree| {
                let powers: Vec<_> = exponents(degree).collect();
                let matrix = DMatrix::from_fn(powers.len(), powers.len(), |row, column| {
                    let (second, total) = (powers[row].1 + powers[column].1, powers[row].0 + powers[column].0);
                    moments[(total + second) * (total + second + 1) / 2 + second]
                });
                let diagonal = matrix.diagonal();
                let factor = matrix.cholesky()?;
                let determined = (0..powers.len()).all(|i| factor.l_dirty()[(i, i)].powi(2) > 1e-11 * diagonal[i]);
                determined.then_some((degree, factor))
            })
            .map(|(degree, normal_equations)| Self { members, degree, axes, points, emphasis, normal_equations })
    }

    fn coordinates(&self, direction: &Vector) -> Vector2<f64> {
        Vector2::new(self.axes[0].dot(direction), self.axes[1].dot(direction))
    }

    /// Several polynomials at `direction`, and their derivatives along two tangent vectors.
    #[inline]
    pub fn evaluate<const N: usize>(
        &self,
        coefficients: &[[f64; N]],
        direction: &Vector,
        along: &[Vector; 2],
    ) -> [[f64; N]; 3] {
        let mut terms = [0.0; term_count(MAX_DEGREE)];
        monomials(self.coordinates(direction), 1.0, &mut terms[..coefficients.len()]);
        let [mut value, mut by_first, mut by_second] = [[0.0; N]; 3];
        for total in 0..=self.degree {
            for second in 0..=total {
                let (index, above) = (total * (total + 1) / 2 + second, (total + 1) * (total + 2) / 2 + second);
                (0..N).for_each(|i| value[i] += terms[index] * coefficients[index][i]);
                if total < self.degree {
                    let factors = [total + 1 - second, second + 1].map(|power| power as f64 * terms[index]);
                    (0..N).for_each(|i| by_first[i] += factors[0] * coefficients[above][i]);
                    (0..N).for_each(|i| by_second[i] += factors[1] * coefficients[above + 1][i]);
                }
            }
        }
        let [a, b] = along
            .map(|along| self.coordinates(&along))
            .map(|step| std::array::from_fn(|i| by_first[i] * step.x + by_second[i] * step.y));
        [value, a, b]
    }

    /// The sum of the monomials over the points and weights of a quadrature rule.
    pub fn integral_terms(&self, rule: impl Iterator<Item = (Vector, f64)>) -> DVector<f64> {
        let mut sum = DVector::zeros(term_count(self.degree));
        let mut terms = sum.clone();
        for (direction, weight) in rule {
            monomials(self.coordinates(&direction), weight, terms.as_mut_slice());
            sum += &terms;
        }
        sum
    }

    /// The derivatives of the monomials at the centre, along the tangent vector `along`.
    pub fn slope_terms(&self, along: &Vector) -> DVector<f64> {
        let mut terms = DVector::zeros(term_count(self.degree));
        terms.fixed_rows_mut::<2>(1).copy_from(&self.coordinates(along));
        terms
    }

    /// For each set of terms, the weight of each member's value in that functional of the fitted polynomial.
    pub fn weights<const N: usize>(&self, mut functionals: [DVector<f64>; N]) -> Vec<[f64; N]> {
        functionals.iter_mut().for_each(|terms| self.normal_equations.solve_mut(terms));
        let mut terms = DVector::zeros(term_count(self.degree));
        (self.points.iter().zip(&self.emphasis))
            .map(|(point, &weight)| {
                monomials(*point, weight, terms.as_mut_slice());
                std::array::from_fn(|i| functionals[i].dot(&terms))
            })
            .collect()
    }

    /// Fits `N` fields at once; `values` has them for each member. Returns their coefficients for each term, and
    /// the most that the fit leaves unexplained of each field in the innermost two rings.
    pub fn solve<const N: usize>(&self, values: &[[f64; N]]) -> (Vec<[f64; N]>, [f64; N]) {
        vectorised(
            #[inline(always)]
            || {
                let mut coefficients = self.project(values);
                if self.degree > 8 {
                    // The normal equations square the condition number; one correction wins the digits back.
                    let correction = self.project(&self.residuals(values, &coefficients));
                    coefficients.iter_mut().zip(&correction).for_each(|(term, change)| add_multiple(term, 1.0, change));
                }
                let residuals = self.residuals(&values[..values.len().min(19)], &coefficients);
                (
                    coefficients,
                    residuals
                        .iter()
                        .fold([0.0; N], |most: [f64; N], row| std::array::from_fn(|i| most[i].max(row[i].abs()))),
                )
            },
        )
    }

    #[inline(always)]
    fn project<const N: usize>(&self, values: &[[f64; N]]) -> Vec<[f64; N]> {
        let (count, factor) = (term_count(self.degree), self.normal_equations.l_dirty());
        let mut design = vec![0.0; count * values.len()];
        for ((point, &weight), terms) in self.points.iter().zip(&self.emphasis).zip(design.chunks_mut(count)) {
            monomials(*point, weight, terms);
        }
        let mut rows = vec![[0.0; N]; count];
        for term in 0..count {
            let mut sum = [0.0; N];
            for (member, row) in values.iter().enumerate() {
                add_multiple(&mut sum, design[member * count + term], row);
            }
            for lower in 0..term {
                add_multiple(&mut sum, -factor[(term, lower)], &rows[lower]);
            }
            add_multiple(&mut rows[term], factor[(term, term)].recip(), &sum);
        }
        for term in (0..count).rev() {
            let mut sum = std::mem::replace(&mut rows[term], [0.0; N]);
            for higher in term + 1..count {
                add_multiple(&mut sum, -factor[(higher, term)], &rows[higher]);
            }
            add_multiple(&mut rows[term], factor[(term, term)].recip(), &sum);
        }
        rows
    }

    #[inline(always)]
    fn residuals<const N: usize>(&self, values: &[[f64; N]], coefficients: &[[f64; N]]) -> Vec<[f64; N]> {
        let (mut residuals, mut terms) = (values.to_vec(), vec![0.0; coefficients.len()]);
        for (residual, point) in residuals.iter_mut().zip(&self.points) {
            monomials(*point, -1.0, &mut terms);
            let mut sum = *residual;
            for (&term, row) in terms.iter().zip(coefficients) {
                add_multiple(&mut sum, term, row);
            }
            *residual = sum;
        }
        residuals
    }
}

/// Usable vertices ring by ring, with each one's ring number, until there are enough for `degree`.
fn gather(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> (Vec<usize>, Vec<u8>) {
    let origin = mesh.direction(centre);
    let mut seen = Vec::with_capacity(4 * term_count(degree));
    seen.push(centre);
    let (mut members, mut rings) = (Vec::with_capacity(seen.capacity()), Vec::with_capacity(seen.capacity()));
    let (mut previous, mut current) = (0, 0);
    for ring in 0..=degree as u8 + 2 {
        let next = seen.len();
        for &vertex in seen[current..].iter().filter(|&&vertex| usable(vertex)) {
            members.push(vertex);
            rings.push(ring);
        }
        if 5 * members.len() >= 8 * term_count(degree) && 2 * usize::from(ring) > degree {
            break;
        }
        for index in current..next {
            // Growing only from usable vertices keeps the fit from reaching across a band of unusable ones.
            if index > 0 && !usable(seen[index]) {
                continue;
            }
            for neighbour in mesh.neighbours(seen[index]) {
                if !seen[previous..].contains(&neighbour) && mesh.direction(neighbour).dot(&origin) > 0.4 {
                    seen.push(neighbour);
                }
            }
        }
        (previous, current) = (current, next);
    }
    (members, rings)
}
