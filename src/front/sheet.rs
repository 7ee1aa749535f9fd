//! A piece of the front as a polynomial on the reference sphere and in time, for generators that were never traced.

use super::window::Window;
use crate::mesh::Mesh;
use crate::mesh::fit::LocalFit;
use crate::numerics::{Vector, tangent_frame};
use crate::trace::store::Sample;
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// How much work a sheet is worth.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// Positions only, for one generator's join.
    Routine,
    /// Momenta too, and the highest degree that helps, for a change of topology.
    Utmost,
}

pub(crate) struct Sheet<'a> {
    window: &'a Window,
    fit: LocalFit,
    frames: Range<usize>,
    /// A row for each term. The columns run over the frames, and within each over position and momentum.
    coefficients: DMatrix<f64>,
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
            Effort::Utmost => &[(6, true), (8, true), (10, true), (12, true), (4, true), (4, false), (2, true)],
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
                LocalFit::new(mesh, centre, degree, usable).map(|fit| Self::from_fit(window, fit, centre, effort));
            if other.as_ref().is_some_and(|other| {
                best.as_ref().map_or(other.error.is_finite(), |best| other.error < 0.7 * best.error)
            }) {
                best = other;
            }
        }
        best
    }

    fn from_fit(window: &'a Window, fit: LocalFit, centre: usize, effort: Effort) -> Self {
        let frames = window.reach(fit.members.iter().copied());
        let width = if effort == Effort::Utmost { 6 } else { 3 };
        let part = |sample: &Sample, i: usize| if i < 3 { sample.position[i] } else { sample.momentum[i - 3] };
        let values = DMatrix::from_fn(fit.members.len(), frames.len() * width, |member, column| {
            part(&window.frames[frames.start + column / width][fit.members[member]], column % width)
        });
        let (coefficients, residuals) = fit.solve(&values);
        let ends = [window.earlier, window.earlier + 1]
            .map(|frame| residuals.columns((frame - frames.start) * width, 3).amax());
        Self { window, fit, frames, coefficients, centre, error: ends[0].max(ends[1]) + 1e-15 * values.amax() }
    }

    /// The position of the generator at `direction`, and with [`Effort::Utmost`] its momentum.
    pub fn at<const FIELDS: usize>(&self, direction: &Vector, time: f64) -> [Jet; FIELDS] {
        let (blend, width) =
            (self.window.blend(self.frames.clone(), time), self.coefficients.ncols() / self.frames.len());
        let recorded = |terms: DVector<f64>| self.coefficients.tr_mul(&terms);
        let values = recorded(self.fit.value_terms(direction, 1.0));
        let slopes = tangent_frame(direction).map(|along| recorded(self.fit.slope_terms(direction, &along)));
        std::array::from_fn(|field| {
            let pick = |row: &DVector<f64>, frame: usize| {
                row.fixed_rows::<3>((frame - self.frames.start) * width + 3 * field).into_owned()
            };
            Jet {
                value: blend.value(|frame| pick(&values, frame)),
                rate: blend.rate(|frame| pick(&values, frame)),
                slopes: [0, 1].map(|axis| blend.value(|frame| pick(&slopes[axis], frame))),
            }
        })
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
