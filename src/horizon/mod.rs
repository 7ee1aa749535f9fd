//! What is measured on the horizon: the part of the front whose generators have joined.

mod area;
mod boundary;
mod critical;
pub(crate) mod events;
mod filtration;
mod flux;
mod pieces;
pub(crate) mod reslice;
pub(crate) mod touch;

use crate::error::Result;
use crate::front::{Frames, Front};
use crate::joins::Join;
use crate::mesh::Mesh;
use crate::numerics::tracker::Tracker;
use crate::trace::store::Sample;
pub(crate) use area::Piece;
use events::History;

/// Times in one piece of work.
const RECORDS_IN_PIECE: usize = 8;

pub(crate) struct Horizon {
    /// The times at which it was measured.
    pub times: Vec<f64>,
    pub history: History,
    /// For each time, each piece that the horizon ever has; `None` before its birth and after it merges into an older
    /// one.
    pub pieces: Vec<Vec<Option<Piece>>>,
    /// For each time, the mean radius of curvature in the coordinates.
    pub radii: Vec<f64>,
}

impl Horizon {
    /// Measures the pieces in each of `frames`, which need not be the front's own.
    pub fn measure(
        front: Front,
        joins: &[Join],
        history: History,
        frames: &dyn Frames,
        tracker: Tracker,
    ) -> Result<Self> {
        let (meter, times) = (area::Meter::new(front, joins)?, frames.times().to_vec());
        let measure = |&record: &usize| {
            let (frame, time) = (frames.frame(record)?, times[record]);
            let owners = history.owners_at(time);
            let alive: Vec<bool> = (0..owners.len()).map(|piece| owners[piece] == Some(piece)).collect();
            let pieces = meter.measure((&frame, time), &alive, |vertex| owners[history.basin_at(vertex, time)?])?;
            Ok((pieces, curvature_radius(front.mesh, &frame, |vertex| joins[vertex].on_horizon_at(time))))
        };
        let mut rows = Vec::new();
        for records in (0..times.len()).rev().collect::<Vec<_>>().chunks(RECORDS_IN_PIECE) {
            let done = rows.len() as f64 / times.len() as f64;
            rows.extend(tracker.piece(done, || records.iter().map(measure).collect::<Result<Vec<_>>>())?);
        }
        let (pieces, radii) = rows.into_iter().rev().unzip();
        Ok(Self { times, history, pieces, radii })
    }

    pub fn area(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.area)
    }

    /// The part of the area that rests on untrusted tangents.
    pub fn doubtful(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.doubtful)
    }

    /// The irreducible mass at the last time.
    pub fn final_mass(&self) -> f64 {
        (self.area(self.times.len() - 1) / (16.0 * std::f64::consts::PI)).sqrt()
    }

    /// Each piece that is alive at a time, with its column.
    pub fn alive(&self, record: usize) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces[record].iter().enumerate().filter_map(|(column, piece)| Some((column, piece.as_ref()?)))
    }
}

/// The Euclidean lengths of edges over the turns of the normal along them, on a sample of the horizon.
fn curvature_radius(mesh: &Mesh, frame: &[Sample], on_horizon: impl Fn(usize) -> bool) -> f64 {
    /// The generators of mesh level 3.
    const SAMPLE: usize = 272;
    let (mut length, mut turn) = (0.0, 0.0);
    for vertex in (0..frame.len()).filter(|&vertex| on_horizon(vertex)).take(SAMPLE) {
        for other in mesh.neighbours(vertex).filter(|&other| on_horizon(other)) {
            length += (frame[vertex].place() - frame[other].place()).norm();
            turn += (frame[vertex].normal() - frame[other].normal()).norm();
        }
    }
    if turn > 0.0 { length / turn } else { f64::MIN_POSITIVE }
}
