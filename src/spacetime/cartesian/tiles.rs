//! Where the points of a lattice lie in memory, on all the slices of a stencil at once.

use super::index_box::IndexBox;
use crate::error::Result;
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::WIDTH;

/// Points that lie in one array.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub points: IndexBox,
    /// The points that the array holds, among which these are.
    pub stored: IndexBox,
    pub values: &'a [f64],
}

/// The fields on a lattice.
pub(super) trait Pieces {
    /// A large piece that has the point, which must be one that a stencil may use.
    fn piece(&self, point: [i64; 3]) -> Result<Piece<'_>>;
}

/// One slice's level on the lattice.
pub(super) struct Member<'a> {
    pub level: &'a dyn Pieces,
    /// Added to a lattice index, gives the level's own.
    pub shift: [i64; 3],
    /// Its weight in time.
    pub weight: f64,
}

/// Points that lie in one piece of each member.
pub(super) struct Tile<'a> {
    pub points: IndexBox,
    /// For each member: its values from the tile's first point on, and the numbers to the next row and the next plane.
    arrays: [(&'a [f64], [usize; 2]); WIDTH],
}

impl<'a> Tile<'a> {
    #[inline(never)]
    fn around(point: [i64; 3], members: &[Member<'a>]) -> Result<Self> {
        let (mut points, mut pieces) = (IndexBox { low: [i64::MIN; 3], high: [i64::MAX; 3] }, [None; WIDTH]);
        for (slot, &Member { level, shift, .. }) in pieces.iter_mut().zip(members) {
            let (piece, back) = (level.piece([0, 1, 2].map(|axis| point[axis] + shift[axis]))?, shift.map(|by| -by));
            points = points.intersection(&piece.points.shifted(back)).expect("every piece has the point");
            *slot = Some((piece.stored.shifted(back), piece.values));
        }
        let array = |(stored, values): (IndexBox, &'a [f64])| {
            let [along_x, along_y, _] = stored.shape();
            (&values[stored.offset(points.low) * FIELDS..], [along_x * FIELDS, along_x * along_y * FIELDS])
        };
        Ok(Self { points, arrays: pieces.map(|piece| piece.map_or((&[][..], [0; 2]), array)) })
    }

    /// A member's values from one of its points on.
    #[inline(always)]
    pub fn from(&self, member: usize, [i, j, k]: [i64; 3]) -> &'a [f64] {
        let ((values, [row, plane]), [x, y, z]) = (self.arrays[member], self.points.low);
        &values[(i - x) as usize * FIELDS + (j - y) as usize * row + (k - z) as usize * plane..]
    }
}

/// The tiles that have been met in a sweep along z.
pub(super) struct Tiles<'a> {
    pub members: &'a [Member<'a>],
    known: Vec<Tile<'a>>,
    last: usize,
}

impl<'a> Tiles<'a> {
    pub fn new(members: &'a [Member<'a>]) -> Self {
        Self { members, known: Vec::new(), last: 0 }
    }

    #[inline(always)]
    pub fn find(&mut self, point: [i64; 3]) -> Result<&Tile<'a>> {
        if !self.known.get(self.last).is_some_and(|tile| tile.points.holds(point)) {
            self.last = match self.known.iter().position(|tile| tile.points.holds(point)) {
                Some(index) => index,
                None => self.learn(point)?,
            };
        }
        Ok(&self.known[self.last])
    }

    fn learn(&mut self, point: [i64; 3]) -> Result<usize> {
        self.known.retain(|tile| (tile.points.low[2]..tile.points.high[2]).contains(&point[2]));
        self.known.push(Tile::around(point, self.members)?);
        Ok(self.known.len() - 1)
    }
}
