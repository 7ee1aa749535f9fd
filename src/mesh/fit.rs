//! Least-squares polynomials about a vertex, for high-order values, derivatives and integrals on the sphere.

use super::Mesh;
use crate::numerics::cholesky::Factors;
use crate::numerics::simd::{BLOCK, Row};
use crate::numerics::{Vector, add_multiple, tangent_frame, vectorised};
use nalgebra::{Matrix2, Vector2};
use std::cell::Cell;

pub(crate) const MAX_DEGREE: usize = 12;
/// The width of a cloud of members over its length, at the least. Stretched meshes keep above a tenth.
const LEAST_ASPECT: f64 = 1e-3;

/// The number of monomials in two variables up to a total degree. They are in order of that degree, and then of the
/// second variable's power.
const fn term_count(degree: usize) -> usize {
    (degree + 1) * (degree + 2) / 2
}

/// Points in the plane of a fit, each with a weight, as rows of first coordinates, second ones and weights.
struct Cloud {
    blocks: Vec<[Row; 3]>,
    count: usize,
}

impl Cloud {
    fn with_capacity(points: usize) -> Self {
        Self { blocks: Vec::with_capacity(points.div_ceil(BLOCK)), count: 0 }
    }

    #[inline(always)]
    fn push(&mut self, point: Vector2<f64>, weight: f64) {
        let (block, lane) = (self.count / BLOCK, self.count % BLOCK);
        if lane == 0 {
            self.blocks.push([[0.0; BLOCK]; 3]);
        }
        let [first, second, weights] = &mut self.blocks[block];
        (first[lane], second[lane], weights[lane]) = (point.x, point.y, weight);
        self.count += 1;
    }

    /// For each block and each exponent up to `degree`: the weights times that power of the first coordinate, and
    /// that power of the second.
    #[inline(always)]
    fn powers(&self, degree: usize) -> Vec<[Row; 2]> {
        let mut powers = Vec::with_capacity(self.blocks.len() * (degree + 1));
        for [first, second, weights] in &self.blocks {
            let mut power = [*weights, [1.0; BLOCK]];
            for _ in 0..=degree {
                powers.push(power);
                power = [product(power[0], first), product(power[1], second)];
            }
        }
        powers
    }

    /// The weighted sum of each monomial up to `degree`.
    #[inline(always)]
    fn moments(&self, degree: usize) -> Vec<f64> {
        let (powers, mut sums) = (self.powers(degree), Vec::with_capacity(term_count(degree)));
        for total in 0..=degree {
            for second in 0..=total {
                let mut sum = [0.0; BLOCK];
                for powers in powers.chunks_exact(degree + 1) {
                    add_multiple(&mut sum, 1.0, &product(powers[total - second][0], &powers[second][1]));
                }
                sums.push(sum);
            }
        }
        let mut moments = Vec::with_capacity(sums.len());
        for [a, b, c, d, e, f, g, h] in sums {
            moments.push(((a + e) + (c + g)) + ((b + f) + (d + h)));
        }
        moments
    }

    /// For each block, its weighted monomials up to `degree`.
    #[inline(always)]
    fn design(&self, degree: usize) -> Vec<Row> {
        let mut design = Vec::with_capacity(self.blocks.len() * term_count(degree));
        for powers in self.powers(degree).chunks_exact(degree + 1) {
            for total in 0..=degree {
                for second in 0..=total {
                    design.push(product(powers[total - second][0], &powers[second][1]));
                }
            }
        }
        design
    }
}

#[inline(always)]
fn product(mut row: Row, other: &Row) -> Row {
    for lane in 0..BLOCK {
        row[lane] *= other[lane];
    }
    row
}

/// A polynomial fit to the vertices around one, in the coordinates of its tangent plane.
pub(crate) struct LocalFit {
    /// The vertices that it uses, nearest rings first.
    pub members: Vec<usize>,
    pub degree: usize,
    /// Takes a direction to its two coordinates, scaled so that the members form a round cloud of unit size.
    axes: [Vector; 2],
    /// For each block of members, each monomial times their emphasis.
    design: Vec<Row>,
    normal_equations: Factors,
}

impl LocalFit {
    /// A fit about `centre` to the vertices that are `usable`. Its degree is lower than asked if too few are.
    pub fn new(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Self> {
        let (members, rings) = gather(mesh, centre, degree, usable);
        Self::through(mesh, centre, degree, members, &rings)
    }

    fn through(mesh: &Mesh, centre: usize, degree: usize, members: Vec<usize>, rings: &[u8]) -> Option<Self> {
        let degree = (1..=degree).rev().find(|&degree| 2 * members.len() >= 3 * term_count(degree))?;
        let outermost = *rings.last()?;
        // Favouring the inner rings brings the fit close to interpolation; the outer ones only keep it determined.
        let mut emphasis = [0.0; MAX_DEGREE + 3];
        for ring in 0..=outermost {
            emphasis[usize::from(ring)] =
                (-1.5 * degree as f64 * (f64::from(ring) / f64::from(outermost)).powi(2)).exp();
        }
        let frame = tangent_frame(&mesh.direction(centre));
        let points = members.iter().map(|&vertex| project(&frame, &mesh.direction(vertex)));
        let spread: Matrix2<f64> = points.map(|point| point * point.transpose()).sum();
        // Members on one great circle, as a plane of symmetry leaves them, are spread across it by rounding alone.
        if spread.determinant() <= LEAST_ASPECT.powi(2) * spread.trace().powi(2) {
            return None;
        }
        let whiten = (spread * (2.0 / members.len() as f64)).cholesky()?.l().try_inverse()?;
        let axes = [frame[0] * whiten.m11, frame[0] * whiten.m21 + frame[1] * whiten.m22];
        let mut cloud = Cloud::with_capacity(members.len());
        for (&vertex, &ring) in members.iter().zip(rings) {
            cloud.push(project(&axes, &mesh.direction(vertex)), emphasis[usize::from(ring)]);
        }
        vectorised(
            #[inline(always)]
            || {
                // Each entry of the normal matrix is one moment of the cloud.
                let (moments, mut matrix) = (cloud.moments(2 * degree), Factors::zeros(term_count(degree)));
                for total in 0..=degree {
                    for second in 0..=total {
                        let row = matrix.row_mut(total * (total + 1) / 2 + second);
                        for other in total..=degree {
                            let first = (total + other) * (total + other + 1) / 2 + second;
                            row[other * (other + 1) / 2..][..=other].copy_from_slice(&moments[first..][..=other]);
                        }
                    }
                }
                let determined = matrix.factorise(1e-11);
                let degree = (1..=degree).rev().find(|&degree| term_count(degree) <= determined)?;
                Some(Self { members, degree, axes, design: cloud.design(degree), normal_equations: matrix })
            },
        )
    }

    /// Several polynomials at `direction`, and their derivatives along two tangent vectors.
    #[inline(always)]
    pub fn evaluate<const N: usize>(
        &self,
        coefficients: &[[f64; N]],
        direction: &Vector,
        along: &[Vector; 2],
    ) -> [[f64; N]; 3] {
        let point = project(&self.axes, direction);
        // Horner's rule in each coordinate, carrying the derivatives along.
        let [mut value, mut by_first, mut by_second] = [[0.0; N]; 3];
        for second in (0..=self.degree).rev() {
            let [mut inner, mut slope] = [[0.0; N]; 2];
            for total in (second..=self.degree).rev() {
                let term = &coefficients[total * (total + 1) / 2 + second];
                for i in 0..N {
                    slope[i] = slope[i] * point.x + inner[i];
                    inner[i] = inner[i] * point.x + term[i];
                }
            }
            for i in 0..N {
                by_second[i] = by_second[i] * point.y + value[i];
                by_first[i] = by_first[i] * point.y + slope[i];
                value[i] = value[i] * point.y + inner[i];
            }
        }
        let mut jet = [value, [0.0; N], [0.0; N]];
        for (slope, along) in jet[1..].iter_mut().zip(along) {
            let step = project(&self.axes, along);
            add_multiple(slope, step.x, &by_first);
            add_multiple(slope, step.y, &by_second);
        }
        jet
    }

    /// The weight of each member's value in the fitted polynomial's slopes at the centre `along` two vectors, and in
    /// its integral by a quadrature `rule`. Also the sum of the rule's own weights.
    pub fn weights(&self, along: &[Vector; 2], rule: &[(Vector, f64)]) -> (Vec<[f64; 3]>, f64) {
        let mut cloud = Cloud::with_capacity(rule.len());
        rule.iter().for_each(|(direction, weight)| cloud.push(project(&self.axes, direction), *weight));
        vectorised(
            #[inline(always)]
            || {
                let moments = cloud.moments(self.degree);
                let mut functionals: Vec<[f64; 4]> = moments.iter().map(|&moment| [0.0, 0.0, moment, 0.0]).collect();
                for (which, along) in along.iter().enumerate() {
                    [functionals[1][which], functionals[2][which]] = project(&self.axes, along).into();
                }
                self.normal_equations.solve(&mut functionals);
                let mut weights = Vec::with_capacity(self.members.len() + BLOCK);
                for terms in self.design.chunks_exact(functionals.len()) {
                    let [mut first, mut second, mut integral] = [[0.0; BLOCK]; 3];
                    for (term, functional) in terms.iter().zip(&functionals) {
                        add_multiple(&mut first, functional[0], term);
                        add_multiple(&mut second, functional[1], term);
                        add_multiple(&mut integral, functional[2], term);
                    }
                    weights.extend((0..BLOCK).map(|lane| [first[lane], second[lane], integral[lane]]));
                }
                weights.truncate(self.members.len());
                (weights, moments[0])
            },
        )
    }

    /// Fits `N` fields at once; `values` has them for each member. Returns their coefficients for each term.
    pub fn solve<const N: usize>(&self, values: &[[f64; N]]) -> Vec<[f64; N]> {
        vectorised(
            #[inline(always)]
            || {
                let mut coefficients = self.coefficients(values);
                if self.degree > 8 {
                    // The normal equations square the condition number; one correction wins the digits back.
                    let correction = self.coefficients(&self.residuals(values, &coefficients));
                    coefficients.iter_mut().zip(&correction).for_each(|(term, change)| add_multiple(term, 1.0, change));
                }
                coefficients
            },
        )
    }

    /// The most that a fit of these fields leaves unexplained in the innermost two rings.
    pub fn misfit<const N: usize>(&self, values: &[[f64; N]]) -> f64 {
        let coefficients = self.solve(values);
        let residuals = vectorised(
            #[inline(always)]
            || self.residuals(&values[..values.len().min(19)], &coefficients),
        );
        let worse =
            |most: f64, residual: &f64| if residual.is_nan() { f64::INFINITY } else { most.max(residual.abs()) };
        residuals.as_flattened().iter().fold(0.0, worse)
    }

    #[inline(always)]
    fn coefficients<const N: usize>(&self, values: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut rows = vec![[0.0; N]; term_count(self.degree)];
        for (terms, values) in self.design.chunks_exact(rows.len()).zip(values.chunks(BLOCK)) {
            for (row, term) in rows.iter_mut().zip(terms) {
                let mut sum = *row;
                for (&weight, values) in term.iter().zip(values) {
                    add_multiple(&mut sum, weight, values);
                }
                *row = sum;
            }
        }
        self.normal_equations.solve(&mut rows);
        rows
    }

    #[inline(always)]
    fn residuals<const N: usize>(&self, values: &[[f64; N]], coefficients: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut residuals = values.to_vec();
        for (terms, residuals) in self.design.chunks_exact(coefficients.len()).zip(residuals.chunks_mut(BLOCK)) {
            for (lane, residual) in residuals.iter_mut().enumerate() {
                let mut sum = [0.0; N];
                for (term, row) in terms.iter().zip(coefficients) {
                    add_multiple(&mut sum, term[lane], row);
                }
                add_multiple(residual, -terms[0][lane].recip(), &sum);
            }
        }
        residuals
    }
}

#[inline(always)]
fn project(axes: &[Vector; 2], direction: &Vector) -> Vector2<f64> {
    Vector2::new(axes[0].dot(direction), axes[1].dot(direction))
}

/// Usable vertices ring by ring, with each one's ring number, until there are enough for `degree`.
fn gather(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> (Vec<usize>, Vec<u8>) {
    thread_local! {
        /// A bit for each vertex, all clear between calls.
        static MARKS: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
    }
    let (origin, room, mut marks) = (mesh.direction(centre), 4 * term_count(degree), MARKS.take());
    marks.resize(marks.len().max(mesh.len().div_ceil(64)), 0);
    marks[centre / 64] |= 1 << (centre % 64);
    let (mut members, mut rings, mut seen) = (Vec::with_capacity(room), Vec::with_capacity(room), vec![centre; room]);
    let (mut current, mut count) = (0, 1);
    for ring in 0..=degree as u8 + 2 {
        let first = members.len();
        members.extend(
            seen[current..count].iter().filter(|&&vertex| mesh.direction(vertex).dot(&origin) > 0.4 && usable(vertex)),
        );
        rings.resize(members.len(), ring);
        if 5 * members.len() >= 8 * term_count(degree) && 2 * usize::from(ring) > degree {
            break;
        }
        current = count;
        // Growing only from usable vertices keeps the fit from reaching across a band of unusable ones.
        for &vertex in if ring == 0 { std::slice::from_ref(&centre) } else { &members[first..] } {
            let neighbours = mesh.ring(vertex);
            seen.resize(seen.len().max(count + neighbours.len()), 0);
            // No branch, since whether a neighbour is new cannot be predicted.
            for neighbour in neighbours.iter().map(|&neighbour| neighbour as usize) {
                seen[count] = neighbour;
                count += usize::from(marks[neighbour / 64] >> (neighbour % 64) & 1 == 0);
                marks[neighbour / 64] |= 1 << (neighbour % 64);
            }
        }
    }
    seen[..count].iter().for_each(|vertex| marks[vertex / 64] = 0);
    MARKS.set(marks);
    (members, rings)
}
