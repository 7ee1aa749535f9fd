//! Each vertex's neighbours in one table, and an order of the vertices that keeps neighbours close in the cache.

use super::{Label, Mesh};
use crate::numerics::Vector;
use crate::runtime::Runtime;

#[derive(Debug, Clone)]
pub(super) struct Rings {
    /// Where each vertex's run of `neighbours` starts, and where the last ends.
    starts: Vec<u32>,
    neighbours: Vec<u32>,
    /// The vertices along a space-filling curve, and each one's place on it.
    order: Vec<usize>,
    places: Vec<u32>,
    /// Where on the curve each of `order` is.
    keys: Vec<u64>,
}

impl Mesh {
    fn rings(&self) -> &Rings {
        self.rings.get_or_init(|| {
            let (mut starts, mut neighbours) = (vec![0], Vec::with_capacity(3 * self.triangles.len()));
            for vertex in 0..self.len() {
                neighbours.extend(self.walk_fan(vertex).map(|[neighbour, _]| neighbour as u32));
                starts.push(neighbours.len() as u32);
            }
            let (order, mut places) =
                (order_of_labels((0..self.len()).map(|vertex| self.label(vertex))), vec![0; self.len()]);
            (0..).zip(&order).for_each(|(place, &vertex)| places[vertex] = place);
            let keys = order.iter().map(|&vertex| curve_key(&self.label(vertex))).collect();
            Rings { starts, neighbours, order, places, keys }
        })
    }

    /// The same as [`fan`](Self::fan), for a mesh that is changing.
    pub(super) fn walk_fan(&self, vertex: usize) -> impl Iterator<Item = [usize; 2]> + '_ {
        let first = self.incident[vertex];
        let mut next = Some(first);
        std::iter::from_fn(move || {
            let triangle = next? as usize;
            let corners = self.corners(triangle);
            let own = corners.iter().position(|&corner| corner == vertex)?;
            next = Some(self.across[triangle][(own + 1) % 3]).filter(|&following| following != first);
            Some([corners[(own + 1) % 3], corners[(own + 2) % 3]])
        })
    }

    #[inline]
    pub(super) fn ring(&self, vertex: usize) -> &[u32] {
        let Rings { starts, neighbours, .. } = self.rings();
        &neighbours[starts[vertex] as usize..starts[vertex + 1] as usize]
    }

    /// The vertices joined to `vertex` by an edge, counter-clockwise.
    #[inline]
    pub(crate) fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> + '_ {
        self.ring(vertex).iter().map(|&neighbour| neighbour as usize)
    }

    /// The other two corners of each triangle at `vertex`, counter-clockwise.
    pub(crate) fn fan(&self, vertex: usize) -> impl Iterator<Item = [usize; 2]> + '_ {
        let ring = self.ring(vertex);
        (0..ring.len()).map(|i| [ring[i] as usize, ring[if i + 1 == ring.len() { 0 } else { i + 1 }] as usize])
    }

    /// The vertices along a space-filling curve.
    pub(crate) fn in_order(&self) -> &[usize] {
        &self.rings().order
    }

    /// The vertex nearest to `direction` of `guess` and the two beside it on the curve.
    pub(super) fn vertex_near(&self, direction: &Vector, guess: usize) -> usize {
        let (Rings { order, keys, .. }, label) = (self.rings(), Label { direction: *direction, ..self.label(guess) });
        let key = curve_key(&label);
        let beside = order[keys.partition_point(|&other| other < key).saturating_sub(1)..].iter().take(2);
        let distance = |vertex: usize| self.label(vertex).distance(&label);
        beside.fold(guess, |best, &other| if distance(other) < distance(best) { other } else { best })
    }

    /// `work` for each vertex, done patch by patch so that it finds its neighbours' data in the cache.
    pub(crate) fn map_vertices<T: Copy + Send + Sync>(
        &self,
        runtime: Runtime,
        work: impl Fn(usize) -> T + Sync + Send,
    ) -> Vec<T> {
        let Rings { order, places, .. } = self.rings();
        let ordered = runtime.map(self.len(), |place| work(order[place]));
        runtime.map(self.len(), |vertex| ordered[places[vertex] as usize])
    }

    /// The place of `vertex` in [`in_order`](Self::in_order).
    #[inline]
    pub(crate) fn place_of(&self, vertex: usize) -> usize {
        self.rings().places[vertex] as usize
    }
}

/// The place on Morton's curve, which runs through one sphere after another.
fn curve_key(label: &Label) -> u64 {
    const BITS: usize = 16;
    let cell = label.direction.map(|x| ((x + 1.0) * 32767.0) as u64);
    let sphere = u64::from(label.sphere) << (3 * BITS);
    (0..BITS).fold(sphere, |key, bit| (0..3).fold(key, |key, axis| key | (cell[axis] >> bit & 1) << (3 * bit + axis)))
}

/// The indices of `labels` along a space-filling curve, so that a run of them is a compact patch.
pub(crate) fn order_of_labels(labels: impl Iterator<Item = Label>) -> Vec<usize> {
    let mut keys: Vec<(u64, usize)> = labels.map(|label| curve_key(&label)).zip(0..).collect();
    keys.sort_unstable();
    keys.into_iter().map(|(_, index)| index).collect()
}

/// [`order_of_labels`] for directions on one sphere.
pub(crate) fn spatial_order(directions: impl Iterator<Item = Vector>) -> Vec<usize> {
    order_of_labels(directions.map(|direction| Label { sphere: 0, direction }))
}
