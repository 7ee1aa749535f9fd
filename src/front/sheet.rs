//! A piece of the front as a polynomial on the reference sphere and in time, for generators that were never traced.

use super::window::{WIDTH, Window};
use crate::mesh::Mesh;
use crate::mesh::fit::{LocalFit, MAX_DEGREE};
use crate::numerics::{Vector, add_multiple, tangent_frame};
use std::ops::Range;

/// How much work a sheet is worth.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// For one generator's join.
    Routine,
    /// The highest degree that helps, for a change of topology.
    Utmost,
}

pub(crate) struct Sheet<'a> {
    window: &'a Window,
    fit: LocalFit,
    frames: Range<usize>,
    /// For each term, its coefficient in the position and the momentum in each frame.
    coefficients: Vec<[f64; 6 * WIDTH]>,
    origin: Vector,
    pub centre: usize,
    /// How far the fit is from the generators near its centre.
    pub error: f64,
}

/// A field at one place and time: its value, its rate along the generator, and its slopes along the tangent frame.
#[derive(Clone, Copy)]
pub(crate) struct Jet {
    pub value: Vector,
    pub rate: Vector,
    pub slopes: [Vector; 2],
}

impl<'a> Sheet<'a> {
    /// The best of several fits about `centre`. Some use only generators that are `on_horizon`.
    pub fn new(
        mesh: &Mesh,
        window: &'a Window,
        centre: usize,
        effort: Effort,
        on_horizon: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let ladder: &[(usize, bool)] = match effort {
            Effort::Routine => &[(6, true), (8, true), (4, true), (4, false), (2, true)],
            Effort::Utmost => &[(6, true), (8, true), (10, true), (MAX_DEGREE, true), (4, true), (4, false), (2, true)],
        };
        let present = window.ends()[0];
        let cell = mesh
            .neighbours(centre)
            .map(|other| (present[other].place() - present[centre].place()).norm())
            .fold(0.0, f64::max);
        let mut best: Option<Self> = None;
        for &(degree, anywhere) in ladder {
            // Past these parts of a cell, no other degree is worth its cost.
            let enough = if degree < 6 {
                1e-3
            } else if effort == Effort::Routine {
                2e-5
            } else {
                0.0
            };
            if best.as_ref().is_some_and(|sheet| sheet.error <= enough * cell) {
                continue;
            }
            let usable =
                |vertex: usize| present[vertex].is_present() && (anywhere || vertex == centre || on_horizon(vertex));
            let other =
                LocalFit::new(mesh, centre, degree, usable).map(|fit| Self::from_fit(mesh, window, fit, centre));
            if other.as_ref().is_some_and(|other| {
                best.as_ref().map_or(other.error.is_finite(), |best| other.error < 0.7 * best.error)
            }) {
                best = other;
            }
        }
        best
    }

    fn from_fit(mesh: &Mesh, window: &'a Window, fit: LocalFit, centre: usize) -> Self {
        let frames = window.reach(fit.members.iter().copied());
        let mut values = vec![[0.0; 6 * WIDTH]; fit.members.len()];
        for frame in frames.clone() {
            for (row, &member) in values.iter_mut().zip(&fit.members) {
                let sample = &window.frames[frame][member];
                row[6 * frame..][..3].copy_from_slice(&sample.position);
                row[6 * frame + 3..][..3].copy_from_slice(&sample.momentum);
            }
        }
        let (coefficients, residuals) = fit.solve(&values);
        let misfit = |frame: usize| Vector::from_column_slice(&residuals[6 * frame..][..3]).amax();
        let error =
            misfit(window.earlier).max(misfit(window.earlier + 1)) + 1e-15 * window.ends()[0][centre].place().amax();
        Self { window, fit, frames, coefficients, origin: mesh.direction(centre), centre, error }
    }

    pub fn at(&self, time: f64) -> Snapshot<'_> {
        let blend = self.window.blend(self.frames.clone(), time);
        let [values, rates] = [blend.values, blend.rates].map(|weights| {
            let blended = |terms: &[f64; 6 * WIDTH]| {
                let mut sum = [0.0; 6];
                terms.as_chunks().0.iter().zip(weights).for_each(|(term, weight)| add_multiple(&mut sum, weight, term));
                sum
            };
            self.coefficients.iter().map(blended).collect()
        });
        Snapshot {
            sheet: self,
            values,
            rates,
            anchor: blend.value(|frame| self.window.frames[frame][self.centre].place()),
        }
    }

    /// How far [`Snapshot::point`] is from the centre's neighbours: along their normals, and along `across`.
    pub fn errors(&self, mesh: &Mesh, across: &Vector) -> [f64; 2] {
        let (snapshot, frame) = (self.at(self.window.span()[1]), self.window.ends()[1]);
        let mut errors = [1e-3, 0.02].map(|part| part * self.error + 1e-15 * snapshot.anchor.norm());
        for other in mesh.neighbours(self.centre).filter(|other| self.fit.members.contains(other)) {
            let miss = snapshot.point(&mesh.direction(other))[0].value - frame[other].place();
            errors = [errors[0].max(miss.dot(&frame[other].normal()).abs()), errors[1].max(miss.dot(across).abs())];
        }
        errors
    }
}

/// A sheet at one time.
pub(crate) struct Snapshot<'a> {
    sheet: &'a Sheet<'a>,
    values: Vec<[f64; 6]>,
    rates: Vec<[f64; 6]>,
    /// The true position of the generator at the centre.
    anchor: Vector,
}

fn split(fields: [f64; 6]) -> [Vector; 2] {
    [0, 3].map(|first| Vector::from_column_slice(&fields[first..first + 3]))
}

impl Snapshot<'_> {
    /// The position and the momentum of the generator at `direction`.
    ///
    /// The true front never moves along its normal from one generator to the next. Taking away what the fit does so
    /// on the way from the centre makes its normal part, which decides every join, many times more exact.
    pub fn point(&self, direction: &Vector) -> [Jet; 2] {
        const GAUSS: [(f64, f64); 3] =
            [(0.112_701_665_379_258_3, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];
        let (fit, origin, axes) = (&self.sheet.fit, &self.sheet.origin, tangent_frame(direction));
        let [centre, centre_normal] = split(self.values[0]);
        let climb = |&(fraction, weight): &(f64, f64)| {
            let [[_, normal], [slope, _], _] =
                fit.evaluate(&self.values, &origin.lerp(direction, fraction), &[direction - origin; 2]).map(split);
            weight * slope.dot(&normal.normalize())
        };
        let drift = (centre - self.anchor).dot(&centre_normal.normalize()) + GAUSS.iter().map(climb).sum::<f64>();
        let ([mut values, first, second], rates) = (
            fit.evaluate(&self.values, direction, &axes).map(split),
            split(fit.evaluate(&self.rates, direction, &axes)[0]),
        );
        values[0] -= values[1].normalize() * drift;
        [0, 1].map(|field| Jet { value: values[field], rate: rates[field], slopes: [first[field], second[field]] })
    }
}

/// A point that moves over the reference sphere, with a sheet that follows it.
pub(crate) struct Walker<'a, F> {
    mesh: &'a Mesh,
    effort: Effort,
    on_horizon: F,
    pub direction: Vector,
    pub sheet: Sheet<'a>,
}

impl<'a, F: Fn(usize) -> bool> Walker<'a, F> {
    /// `near` is a vertex from which to search for `direction`.
    pub fn new(
        mesh: &'a Mesh,
        window: &'a Window,
        direction: Vector,
        near: usize,
        effort: Effort,
        on_horizon: F,
    ) -> Option<Self> {
        let sheet = Sheet::new(mesh, window, mesh.nearest_vertex(&direction, near), effort, &on_horizon)?;
        Some(Self { mesh, effort, on_horizon, direction, sheet })
    }

    /// The angle from the sheet's centre to its farthest neighbour.
    pub fn cell(&self) -> f64 {
        self.mesh.cell_size(self.sheet.centre)
    }

    /// Moves along the tangent frame. The sheet is fitted anew once the point is outside its first ring.
    pub fn step(&mut self, along: [f64; 2]) -> Option<()> {
        let [first, second] = tangent_frame(&self.direction);
        self.direction = (self.direction + first * along[0] + second * along[1])
            .try_normalize(0.0)
            .filter(|new| new.x.is_finite())?;
        let (nearest, centre) = (self.mesh.nearest_vertex(&self.direction, self.sheet.centre), self.sheet.centre);
        if nearest != centre && !self.mesh.neighbours(centre).any(|neighbour| neighbour == nearest) {
            self.sheet = Sheet::new(self.mesh, self.sheet.window, nearest, self.effort, &self.on_horizon)?;
        }
        Some(())
    }
}
