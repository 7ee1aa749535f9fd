//! What needs the metric on the front, at one time: the shape of each piece, and the creases.

use super::area::Piece;
use super::contour::Contour;
use super::creases::Creases;
use super::spin::Shape;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Geometry {
    /// For each piece, if it exists and is star-shaped.
    pub shapes: Vec<Option<Shape>>,
    pub creases: Creases,
}

impl Geometry {
    /// `owner` gives the piece that a generator belongs to.
    pub(super) fn measure(
        contour: Contour,
        pieces: &[Option<Piece>],
        owner: impl Fn(usize) -> Option<usize> + Sync,
    ) -> Self {
        let Contour { front, joins, frame, time } = contour;
        let shape = |piece: usize| {
            let area = pieces[piece]?.area;
            let own = |&vertex: &usize| owner(vertex) == Some(piece) && joins[vertex].on_horizon_at(time);
            Shape::new(&(0..frame.len()).filter(own).map(|vertex| &frame[vertex]).collect::<Vec<_>>(), area)
        };
        let (creases, shapes) =
            front.runtime.beside(|| Creases::new(&contour), || front.runtime.map(pieces.len(), shape));
        Self { shapes, creases }
    }
}
