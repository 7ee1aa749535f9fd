//! The horizon at the early times at which its pieces are smooth: what is kept of each *leg* in which few rays stand
//! for them, and how the legs continue the horizon of the mesh.

use super::analysis::Measurement;
use super::{ErrorEstimate, Target};
use crate::error::{Result, invalid};
use crate::front::{Front, Window};
use crate::horizon::series::{Expander, Series};
use crate::horizon::smooth::Smooth;
use crate::horizon::{Geometry, Piece, Shape};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::start::Surface;
use crate::trace::Paths;

/// A piece is smooth if its wrinkles are below this part of the aim, or of what the data cost its area.
const WRINKLES: f64 = 0.5;
/// The kinks of a calm front stay below this angle, plus multiples of those at its start and of what the data cost its area.
/// A hole of 1/250 of the mass of the one that swallows it leaves 0.06, and a real inspiral has 0.004.
const KINK: f64 = 0.01;
const KINK_GROWTH: f64 = 1.5;
const KINK_FOR_NOISE: f64 = 30.0;

/// A stretch of time, with a reference sphere for each piece.
pub(crate) struct Leg {
    /// Those of its start surfaces. The direction from there labels a generator.
    pub(super) centres: Vec<Vector>,
    /// Latest first, from its start to its end.
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    pub time: f64,
    /// Whether the result has this time.
    pub is_stored: bool,
    /// For each sphere.
    pub pieces: Vec<Measured>,
    pub radius: f64,
    /// The part of an error at the leg's start that is left.
    pub remaining: f64,
    /// The finest spacing of the data.
    pub cell: f64,
}

pub(super) struct Measured {
    pub piece: Piece,
    pub error: ErrorEstimate,
    pub shape: Option<Shape>,
    pub series: Series,
}

impl Measurement {
    /// The surface of each piece at the earliest time, if all are smooth with a `margin` to spare. A piece with too few
    /// generators to tell has none.
    pub fn smooth_pieces(&self, front: Front, target: Target, margin: f64) -> Result<Option<Vec<Option<Surface>>>> {
        let pieces = Smooth::earliest(front, &self.joins.all, &self.horizon)?;
        let is_smooth = |(column, smooth): &(usize, Option<Smooth>)| {
            let noise = self.horizon.pieces[0][*column].map_or(0.0, |it| self.errors.pieces[0][*column].data / it.area);
            smooth.as_ref().is_none_or(|smooth| margin * smooth.wrinkles <= WRINKLES * target.aim.max(noise))
        };
        let are_smooth = pieces.iter().all(is_smooth) && pieces.iter().any(|piece| piece.1.is_some());
        Ok(are_smooth.then(|| pieces.into_iter().map(|piece| Some(piece.1?.surface)).collect()))
    }

    /// Whether nothing happens to the horizon. A small hole may pass between the generators of a leg, but leaves a kink.
    pub fn is_calm(&self, front: Front) -> Result<bool> {
        let rows = self.horizon.pieces.iter().flatten().zip(self.errors.pieces.iter().flatten());
        let noise = rows.filter_map(|(piece, error)| Some(error.data / piece.as_ref()?.area)).fold(0.0, f64::max);
        let kinks = front.kinks()?;
        let most = KINK + KINK_GROWTH * kinks[kinks.len() - 1] + KINK_FOR_NOISE * noise;
        Ok(self.horizon.history.events.is_empty() && self.is_resolved() && kinks.iter().all(|&kink| kink < most))
    }

    /// For each piece of the first leg, its column here. `None` unless the pieces are the same.
    pub(super) fn columns(&self, first: &Leg) -> Option<Vec<usize>> {
        let nearest = |centre: &Vector| {
            let distance = |piece: &Piece| (piece.centroid - centre).norm();
            self.horizon.alive(0).min_by(|a, b| distance(a.1).total_cmp(&distance(b.1))).map(|found| found.0)
        };
        let columns: Vec<usize> = first.centres.iter().map(nearest).collect::<Option<_>>()?;
        let is_once = |(column, _)| columns.iter().filter(|&&other| other == column).count() == 1;
        (first.rows[0].time >= self.horizon.times[0] && self.horizon.alive(0).all(is_once)).then_some(columns)
    }

    /// Puts the stored times of the `legs` before its own, if it begins where they do, with the same pieces. That time
    /// stays only if it `is_wanted`.
    pub fn continue_through(&mut self, legs: &[Leg], is_wanted: bool, target: Target) {
        let is_adjacent = |first: &&Leg| first.rows[0].time == self.horizon.times[0];
        let Some(columns) = legs.first().filter(is_adjacent).and_then(|first| self.columns(first)) else { return };
        let (width, horizon, errors) = (self.horizon.pieces[0].len(), &mut self.horizon, &mut self.errors);
        let earliest =
            |&column: &usize| (horizon.pieces[0][column].map_or(0.0, |it| it.area), errors.pieces[0][column]);
        let mut last: Vec<(f64, ErrorEstimate)> = columns.iter().map(earliest).collect();
        if !is_wanted {
            drop((
                horizon.times.remove(0),
                horizon.radii.remove(0),
                horizon.pieces.remove(0),
                horizon.geometry.remove(0),
            ));
            drop((errors.areas.remove(0), errors.pieces.remove(0)));
        }
        for leg in legs {
            // A leg inherits the error of what came before, and the difference between the two areas where they meet.
            let inherit = |(&(area, error), first): (&(f64, ErrorEstimate), &Measured)| ErrorEstimate {
                mesh: error.mesh + (first.piece.area - area).abs(),
                ..error
            };
            let inherited: Vec<ErrorEstimate> = last.iter().zip(&leg.rows[0].pieces).map(inherit).collect();
            for row in &leg.rows[1..] {
                let whole =
                    |(own, inherited): (&Measured, _)| (own.piece.area, own.error.plus(inherited, row.remaining));
                last = row.pieces.iter().zip(&inherited).map(whole).collect();
                if !row.is_stored {
                    continue;
                }
                let (mut pieces, mut bars) = (vec![None; width], vec![ErrorEstimate::default(); width]);
                let mut geometry = Geometry { shapes: vec![None; width], ..Geometry::default() };
                for ((&column, own), &(_, error)) in columns.iter().zip(&row.pieces).zip(&last) {
                    (pieces[column], bars[column], geometry.shapes[column]) =
                        (Some(own.piece), error, own.shape.clone());
                }
                horizon.times.insert(0, row.time);
                horizon.pieces.insert(0, pieces);
                horizon.radii.insert(0, row.radius);
                horizon.geometry.insert(0, geometry);
                errors.areas.insert(0, bars.iter().fold(ErrorEstimate::default(), |sum, bar| sum.plus(bar, 1.0)));
                errors.pieces.insert(0, bars);
            }
        }
        self.judge_again(target);
    }
}

impl Leg {
    /// From the analysis of its own run, which had no event. The result is to have the `stored` times, and the leg's end if it
    /// `is_last`.
    pub fn new(
        (front, paths, found): (Front, &Paths, &Measurement),
        centres: Vec<Vector>,
        stored: &[f64],
        is_last: bool,
    ) -> Result<Self> {
        let (horizon, mut window, mut rows) = (&found.horizon, Window::default(), Vec::new());
        let expander = Expander::new(front.mesh).ok_or_else(|| invalid!("a leg's mesh is too coarse"))?;
        let cells = paths.probes_at(&horizon.times).finest_cells();
        for (record, &time) in horizon.times.iter().enumerate().rev() {
            let (frame, motions) = (front.frames.at(&horizon.times).frame(record)?, front.motions(&mut window, time)?);
            let expansions = front.expansion((&frame, &motions), 0..frame.len(), |_| true);
            let measured = |sphere: usize| {
                let column = horizon.history.owner_at(time)(Mesh::first_vertex_of(sphere as u8))?;
                let piece = horizon.pieces[record][column]?;
                Some(Measured {
                    piece,
                    error: found.errors.pieces[record][column],
                    shape: horizon.geometry[record].shapes[column].clone(),
                    series: expander.series(sphere, piece.centroid, &frame, &expansions),
                })
            };
            let pieces = (0..centres.len()).map(measured).collect::<Option<_>>();
            rows.push(Row {
                time,
                is_stored: stored.contains(&time) || is_last && record == 0,
                pieces: pieces.ok_or_else(|| invalid!("a piece is missing at t = {time}"))?,
                radius: horizon.radii[record],
                remaining: found.errors.remaining[record],
                cell: cells[record],
            });
        }
        Ok(Self { centres, rows })
    }

    pub fn end(&self) -> f64 {
        self.rows[self.rows.len() - 1].time
    }

    /// The rows that the result has, but for the first, which is the last of what came before.
    pub(super) fn stored(&self) -> impl Iterator<Item = &Row> {
        self.rows[1..].iter().filter(|row| row.is_stored)
    }
}
