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
pub(crate) use area::Piece;
use events::History;

pub(crate) struct Horizon {
    pub times: Vec<f64>,
    pub history: History,
    /// For each recording time, each piece that the horizon ever has; `None` before its birth and after it merges
    /// into an older one.
    pub pieces: Vec<Vec<Option<Piece>>>,
    /// For each recording time, the part of the area whose tangents could not be trusted.
    pub doubtful: Vec<f64>,
}

impl Horizon {
    /// `report` is told the fraction done.
    pub fn measure(front: Front, joins: &[Join], report: &mut dyn FnMut(f64) -> Result<()>) -> Result<Self> {
        let (history, times) = (History::new(front, joins)?, front.times().to_vec());
        let mut meter = area::Meter::new(front, joins);
        let (mut pieces, mut doubtful) = (Vec::new(), Vec::new());
        for (record, &time) in times.iter().enumerate().rev() {
            report(1.0 - record as f64 / times.len() as f64)?;
            let owners = history.owners_at(time);
            let mut now: Vec<Option<Piece>> =
                owners.iter().enumerate().map(|(piece, owner)| (*owner == Some(piece)).then(Piece::default)).collect();
            let (cells, untrusted) = meter.cells(record, now.iter().flatten().count() == 1)?;
            for (vertex, cell) in cells.iter().enumerate() {
                if let Some(piece) = owners[history.basins[vertex]].and_then(|owner| now[owner].as_mut()) {
                    piece.add(cell);
                }
            }
            pieces.push(now);
            doubtful.push(untrusted);
        }
        pieces.reverse();
        doubtful.reverse();
        Ok(Self { times, history, pieces, doubtful })
    }

    pub fn area(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.area)
    }
}
