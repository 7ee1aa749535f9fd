//! The horizon before its pieces have become smooth, going backward: what is kept of each *leg* in which few rays stand
//! for them, and how the legs continue the horizon and the paths of the mesh.

use super::analysis::{Carried, Measurement};
use super::twins::Cost;
use super::{ErrorEstimate, Target};
use crate::error::{Result, invalid};
use crate::front::{Front, Window};
use crate::horizon::smooth::{Expander, Place, Series, Smooth};
use crate::horizon::{Geometry, Piece, Shape};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::start::Surface;
use crate::trace::{Exit, FrameStore, Paths, Probes, RayStatus, Sample, Twins};

/// A piece is smooth if its wrinkles are below this part of the aim, or of what the data cost its area.
const WRINKLES: f64 = 0.5;
/// The part of the memory budget for the carried generators.
const BUDGET: f64 = 0.125;

/// A stretch of time, with a reference sphere for each piece.
pub(crate) struct Leg {
    /// Those of its start surfaces. The direction from there labels a generator.
    centres: Vec<Vector>,
    /// Latest first, from its start to its end.
    rows: Vec<Row>,
}

struct Row {
    time: f64,
    /// Whether the result has this time.
    is_stored: bool,
    /// For each sphere.
    pieces: Vec<Measured>,
    radius: f64,
    /// The part of an error at the leg's start that is left.
    remaining: f64,
    /// The finest spacing of the data.
    cell: f64,
}

struct Measured {
    piece: Piece,
    error: ErrorEstimate,
    shape: Option<Shape>,
    series: Series,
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

    /// For each piece of the first leg, its column here. `None` unless the pieces are the same.
    fn columns(&self, first: &Leg) -> Option<Vec<usize>> {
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
    fn stored(&self) -> impl Iterator<Item = &Row> {
        self.rows[1..].iter().filter(|row| row.is_stored)
    }
}

impl Carried {
    /// `found` must not yet have been continued through the `legs`. `None` if it cannot be.
    pub fn new(front: Front, paths: &Paths, found: &Measurement, legs: &[Leg]) -> Result<Option<Self>> {
        let Some(columns) = legs.first().and_then(|first| found.columns(first)) else { return Ok(None) };
        let (time, frame, runtime) = (front.times()[0], front.frames.frame(0)?, front.runtime);
        let owner = found.horizon.history.owner_at(time);
        let board = |vertex: usize| {
            let is_carried = found.joins.all[vertex].on_horizon_at(time) && frame[vertex].is_present();
            let sphere = columns.iter().position(|&column| is_carried && owner(vertex) == Some(column));
            sphere.map(|sphere| (sphere, frame[vertex].place()))
        };
        let mut aboard: Vec<Option<(usize, Vector)>> = (0..frame.len()).map(board).collect();
        let mut times: Vec<f64> = legs.iter().flat_map(Leg::stored).map(|row| row.time).collect();
        times.reverse();
        let Probes { offset, gaps, cells } = paths.probes_at(&[time]);
        let twinned: Vec<usize> = paths.twins_at(time).map(|(generator, _)| generator).collect();
        let mut paths = Paths {
            frames: FrameStore::new(times.clone(), runtime, BUDGET),
            log_energies: None,
            statuses: (0..frame.len())
                .map(|it| left_behind(&paths.statuses[it], &frame[it], aboard[it], time))
                .collect(),
            finished: frame.len(),
            probes: Probes { offset, gaps: Vec::new(), cells: Vec::new() },
            twins: vec![Twins { generators: twinned.clone(), deviations: Vec::new() }],
        };
        let (mut expansions, mut remaining) = (FrameStore::new(times, runtime, 0.125 * BUDGET), 1.0);
        for leg in legs {
            let labels = runtime.map(aboard.len(), |it| aboard[it].map(|(on, place)| (on, place - leg.centres[on])));
            let rows: Vec<&Row> = leg.stored().chain(leg.rows.last().filter(|row| !row.is_stored)).collect();
            // A few rows at a time share the harmonics of each generator.
            for rows in rows.chunks(8) {
                let found = runtime.map(labels.len(), |vertex| {
                    let Some((sphere, offset)) = labels[vertex] else {
                        return vec![(Sample::ABSENT, f64::NAN); rows.len()];
                    };
                    let place = Place::new(&offset.normalize());
                    rows.iter().map(|row| place.generator(&row.pieces[sphere].series)).collect()
                });
                for (index, row) in rows.iter().enumerate() {
                    let (samples, rates): (Vec<Sample>, Vec<f64>) = found.iter().map(|all| all[index]).unzip();
                    aboard.iter_mut().zip(&samples).for_each(|(own, at)| *own = own.map(|(on, _)| (on, at.place())));
                    if !row.is_stored {
                        continue;
                    }
                    let twin = |&vertex: &usize| {
                        let own = aboard[vertex].map(|(sphere, _)| &row.pieces[sphere]);
                        own.map_or(Cost::NONE.as_twin(samples[vertex].place(), 1.0), |own| own.twin(&samples[vertex]))
                    };
                    paths.twins[0].deviations.push(twinned.iter().map(twin).collect());
                    paths.probes.gaps.push(gaps[0].iter().map(|gap| gap * remaining * row.remaining).collect());
                    paths.probes.cells.push(vec![row.cell; cells[0].len()]);
                    expansions.append(paths.frames.record(row.time), rates)?;
                    paths.frames.append(paths.frames.record(row.time), samples)?;
                }
            }
            remaining *= leg.rows[leg.rows.len() - 1].remaining;
        }
        Ok(Some(Self { paths, expansions }))
    }
}

/// A generator that is still in the data, and is not carried on, counts as leaving them.
fn left_behind(status: &RayStatus, sample: &Sample, aboard: Option<(usize, Vector)>, time: f64) -> RayStatus {
    let reason = "future generators are not traced once the pieces are smooth";
    let exit = || Box::new(Exit { time, position: sample.position, reason: reason.into(), is_stiff: false });
    RayStatus { exit: status.exit.clone().or_else(|| aboard.is_none().then(exit)), ..*status }
}

impl Measured {
    /// A twin that shows this piece's errors, so that a stored result can give them again.
    fn twin(&self, sample: &Sample) -> crate::trace::Deviation {
        let ErrorEstimate { stepper, data, .. } = self.error.in_units_of(self.piece.area);
        Cost { stepper, data }.as_twin(sample.place(), (sample.place() - self.piece.centroid).norm())
    }
}
