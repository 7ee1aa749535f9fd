//! A piece of the front as a polynomial on the reference sphere and in time, for generators that were never traced.

use super::window::{WIDTH, Window};
use crate::mesh::{LocalFit, MAX_DEGREE, Mesh};
use crate::numerics::{Vector, add_multiple, tangent_frame, vectorised};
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
        let [present, later] = window.ends();
        let cell = mesh
            .neighbours(centre)
            .map(|other| (present[other].place() - present[centre].place()).norm())
            .fold(0.0, f64::max);
        let mut best: Option<(LocalFit, f64)> = None;
        for &(degree, anywhere) in ladder {
            // Past these parts of a cell, no other degree is worth its cost.
            let enough = if degree < 6 { 1e-3 } else { 2e-5 * f64::from(effort == Effort::Routine) };
            if best.as_ref().is_some_and(|best| best.1 <= enough * cell) {
                continue;
            }
            let usable =
                |vertex: usize| present[vertex].is_present() && (anywhere || vertex == centre || on_horizon(vertex));
            let Some(fit) = LocalFit::new(mesh, centre, degree, usable) else { continue };
            let ends = |&member: &usize| {
                let ([a, b, c], [x, y, z]) = (present[member].position, later[member].position);
                [a, b, c, 0.0, x, y, z, 0.0]
            };
            let error =
                fit.misfit(&fit.members.iter().map(ends).collect::<Vec<_>>()) + 1e-15 * present[centre].place().amax();
            if error < best.as_ref().map_or(f64::INFINITY, |best| 0.7 * best.1) {
                best = Some((fit, error));
            }
        }
        let (fit, error) = best?;
        let frames = window.reach(fit.members.iter().copied());
        let mut values = vec![[0.0; 6 * WIDTH]; fit.members.len()];
        for frame in frames.clone() {
            for (row, &member) in values.iter_mut().zip(&fit.members) {
                let sample = &window.frames[frame][member];
                row[6 * frame..][..3].copy_from_slice(&sample.position);
                row[6 * frame + 3..][..3].copy_from_slice(&sample.momentum);
            }
        }
        let coefficients = fit.solve(&values);
        Some(Self { window, fit, frames, coefficients, origin: mesh.direction(centre), centre, error })
    }

    pub fn at(&self, time: f64) -> Snapshot<'_> {
        let blend = self.window.blend(self.frames.clone(), time);
        let mut terms = vec![[0.0; 12]; self.coefficients.len()];
        vectorised(
            #[inline(always)]
            || {
                for (term, coefficients) in terms.iter_mut().zip(&self.coefficients) {
                    let [mut value, mut rate] = [[0.0; 6]; 2];
                    for (frame, fields) in coefficients.as_chunks().0.iter().enumerate() {
                        add_multiple(&mut value, blend.values[frame], fields);
                        add_multiple(&mut rate, blend.rates[frame], fields);
                    }
                    term[..6].copy_from_slice(&value);
                    term[6..].copy_from_slice(&rate);
                }
            },
        );
        Snapshot { sheet: self, terms, anchor: blend.value(|frame| self.window.frames[frame][self.centre].place()) }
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
    /// For each term, its coefficient in the position, the momentum, and their rates.
    terms: Vec<[f64; 12]>,
    /// The true position of the generator at the centre.
    anchor: Vector,
}

#[inline(always)]
fn part(fields: &[f64; 12], which: usize) -> Vector {
    Vector::new(fields[3 * which], fields[3 * which + 1], fields[3 * which + 2])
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
        let evaluate = |direction: &Vector, along: &[Vector; 2]| {
            vectorised(
                #[inline(always)]
                || fit.evaluate(&self.terms, direction, along),
            )
        };
        let mut drift = (part(&self.terms[0], 0) - self.anchor).dot(&part(&self.terms[0], 1).normalize());
        for (fraction, weight) in GAUSS {
            let [values, slopes, _] = evaluate(&origin.lerp(direction, fraction), &[direction - origin; 2]);
            drift += weight * part(&slopes, 0).dot(&part(&values, 1).normalize());
        }
        let [values, first, second] = evaluate(direction, &axes);
        let jet = |field: usize| Jet {
            value: part(&values, field),
            rate: part(&values, 2 + field),
            slopes: [part(&first, field), part(&second, field)],
        };
        let (position, momentum) = (jet(0), jet(1));
        [Jet { value: position.value - momentum.value.normalize() * drift, ..position }, momentum]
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
    /// It starts `from` a direction, which is sought from a vertex near it.
    pub fn new(mesh: &'a Mesh, window: &'a Window, from: (Vector, usize), effort: Effort, joined: F) -> Option<Self> {
        let sheet = Sheet::new(mesh, window, mesh.nearest_vertex(&from.0, from.1), effort, &joined)?;
        Some(Self { mesh, effort, on_horizon: joined, direction: from.0, sheet })
    }

    /// Goes to another `direction`, which is sought from a vertex `near` it. The sheet is fitted anew if that is outside its
    /// first ring.
    pub fn move_to(&mut self, direction: Vector, near: usize) -> Option<()> {
        let (nearest, centre) = (self.mesh.nearest_vertex(&direction, near), self.sheet.centre);
        if nearest != centre && !self.mesh.neighbours(centre).any(|neighbour| neighbour == nearest) {
            self.sheet = Sheet::new(self.mesh, self.sheet.window, nearest, self.effort, &self.on_horizon)?;
        }
        self.direction = direction;
        Some(())
    }

    /// The angle from the sheet's centre to its farthest neighbour.
    pub fn cell(&self) -> f64 {
        self.mesh.cell_size(self.sheet.centre)
    }

    /// Moves along the tangent frame.
    pub fn step(&mut self, along: [f64; 2]) -> Option<()> {
        let [first, second] = tangent_frame(&self.direction);
        let direction = (self.direction + first * along[0] + second * along[1]).try_normalize(0.0);
        self.move_to(direction.filter(|new| new.x.is_finite())?, self.sheet.centre)
    }
}
