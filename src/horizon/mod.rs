//! What is measured on the horizon: the part of the front whose generators have joined.

mod area;
mod boundary;
pub(crate) mod events;
mod filtration;
pub(crate) mod reslice;
mod touch;

use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::numerics::tracker::Tracker;
pub(crate) use area::Piece;
use events::History;

/// Recording times in one piece of work. Each piece leaves a checkpoint two numbers for each generator.
const RECORDS_IN_PIECE: usize = 8;

pub(crate) struct Horizon {
    pub times: Vec<f64>,
    pub history: History,
    /// For each recording time, each piece that the horizon ever has; `None` before its birth and after it merges
    /// into an older one.
    pub pieces: Vec<Vec<Option<Piece>>>,
    /// For each recording time, the part of the area whose tangents could not be trusted.
    pub doubtful: Vec<f64>,
    /// For each recording time, the mean radius of curvature in the coordinates.
    pub radii: Vec<f64>,
}

impl Horizon {
    pub fn measure(front: Front, joins: &[Join], tracker: Tracker) -> Result<Self> {
        let (history, times) = (tracker.piece(0.0, || History::new(front, joins))?, front.times().to_vec());
        let mut meter = area::Meter::new(front, joins);
        let measure = |meter: &mut area::Meter, record: usize| {
            let owners = history.owners_at(times[record]);
            let alive: Vec<usize> = (0..owners.len()).filter(|&piece| owners[piece] == Some(piece)).collect();
            let sole = alive.first().copied().filter(|_| alive.len() == 1);
            let tally = meter.tally(record, (owners.len(), sole), |vertex| owners[history.basins[vertex]])?;
            let pieces = (0..owners.len()).map(|piece| alive.contains(&piece).then(|| tally.pieces[piece]));
            Ok((pieces.collect::<Vec<_>>(), (tally.doubtful, tally.radius)))
        };
        let mut rows = Vec::new();
        for records in (0..times.len()).rev().collect::<Vec<_>>().chunks(RECORDS_IN_PIECE) {
            let (found, bounds) = tracker.piece(rows.len() as f64 / times.len() as f64, || {
                let found: Result<Vec<_>> = records.iter().map(|&record| measure(&mut meter, record)).collect();
                Ok((found?, meter.bounds()))
            })?;
            meter.set_bounds(bounds);
            rows.extend(found);
        }
        let (pieces, (doubtful, radii)) = rows.into_iter().rev().unzip();
        Ok(Self { times, history, pieces, doubtful, radii })
    }

    pub fn area(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.area)
    }
}
