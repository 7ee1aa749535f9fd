//! The cells that the horizon's edge crosses, cut along it.
//!
//! Inside a triangle the join time and the area element are cubics, fixed by their values and gradients at the
//! corners. Along a crease the edge is a contour of the join time; at a caustic it is where the area element is zero.

use crate::front::Front;
use crate::joins::{Join, Kind};
use crate::mesh::Mesh;
use crate::numerics::{Vector, add_multiple, vectorised};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

/// Each sixth of a triangle is cut into the square of this many parts, in which the cubics are taken as linear.
const DIVISIONS: usize = 4;

type Pair = nalgebra::Vector2<f64>;
/// A level, and two integrands.
type Node = (f64, Pair);

/// The nodes of one sixth, with room to fill a vector register; and a number at each of those of two sixths.
const IN_SIXTH: usize = ((DIVISIONS + 1) * (DIVISIONS + 2) / 2).next_multiple_of(8);
type Values = [f64; 2 * IN_SIXTH];

/// The lattices on the two sixths of a triangle at its first corner. Spare nodes repeat that corner.
struct Nodes {
    mixes: [Values; 3],
    /// The factor on each control value of a [`Cubic`], and on its middle one.
    basis: [[Values; 3]; 3],
    middle: Values,
}

/// The node so many steps toward the middle of an edge, and toward the centroid.
const fn node_at(i: usize, j: usize) -> usize {
    (i + j) * (i + j + 1) / 2 + j
}

static NODES: LazyLock<Nodes> = LazyLock::new(|| {
    let mut mixes = [Vector::x(); 2 * IN_SIXTH];
    for (mixes, middle) in mixes.chunks_mut(IN_SIXTH).zip([Vector::new(0.5, 0.5, 0.0), Vector::new(0.5, 0.0, 0.5)]) {
        let steps = [middle, Vector::repeat(1.0 / 3.0)].map(|end| (end - Vector::x()) / DIVISIONS as f64);
        for (i, j) in (0..=DIVISIONS).flat_map(|i| (0..=DIVISIONS - i).map(move |j| (i, j))) {
            mixes[node_at(i, j)] += steps[0] * i as f64 + steps[1] * j as f64;
        }
    }
    let basis = |i: usize, j: usize| mixes.map(|mix| mix[i] * mix[i] * mix[j] * if i == j { 1.0 } else { 3.0 });
    Nodes {
        mixes: [0, 1, 2].map(|i| mixes.map(|mix| mix[i])),
        basis: [0, 1, 2].map(|i| [0, 1, 2].map(|j| basis(i, j))),
        middle: mixes.map(|mix| mix.product()),
    }
});

/// A scalar at a vertex, and its gradient over the reference sphere. Either may be NaN.
#[derive(Clone, Copy)]
pub(super) struct Element {
    pub value: f64,
    pub gradient: Vector,
}

/// A cubic Bezier triangle: `net[i][j]` is the control value at corner `i`, a third of the way toward corner `j`.
struct Cubic([[f64; 3]; 3]);

impl Cubic {
    /// An unknown value is extrapolated from the other corners, and an unknown gradient is taken from the values.
    fn new(directions: &[Vector; 3], corners: [Element; 3]) -> Self {
        let values = [0, 1, 2].map(|i| {
            let guesses = (0..3).map(|j| corners[j].value + corners[j].gradient.dot(&(directions[i] - directions[j])));
            let (sum, count) = guesses
                .filter(|guess| guess.is_finite())
                .fold((0.0, 0.0), |(sum, count), guess| (sum + guess, count + 1.0));
            if corners[i].value.is_nan() { sum / count } else { corners[i].value }
        });
        Self([0, 1, 2].map(|i| {
            [0, 1, 2].map(|j| {
                let rise = corners[i].gradient.dot(&(directions[j] - directions[i]));
                values[i]
                    + if rise.is_finite() && !corners[i].value.is_nan() { rise } else { values[j] - values[i] } / 3.0
            })
        }))
    }

    /// At each of the [`Nodes`].
    #[inline(always)]
    fn on(&self, nodes: &Nodes) -> Values {
        let corners = self.0[0][0] + self.0[1][1] + self.0[2][2];
        let edges = self.0.as_flattened().iter().sum::<f64>() - corners;
        // This middle control value makes it exact for quadratics.
        let mut sums = nodes.middle.map(|basis| (1.5 * edges - corners) * basis);
        for (control, basis) in self.0.as_flattened().iter().zip(nodes.basis.as_flattened()) {
            add_multiple(&mut sums, *control, basis);
        }
        sums
    }

    fn range(&self) -> [f64; 2] {
        let values = self.0.as_flattened().iter();
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| [low.min(value), high.max(value)])
    }
}

/// The join time over a triangle. A generator that never joins did so before the `earliest` time.
fn join_times(directions: &[Vector; 3], joins: [&Join; 3], earliest: f64) -> Cubic {
    let mut corners = joins.map(|join| Element { value: join.time, gradient: join.gradient });
    let (extrapolated, latest) =
        (Cubic::new(directions, corners), joins.iter().fold(earliest, |latest, join| latest.max(join.time)));
    for i in (0..3).filter(|&i| joins[i].kind == Kind::None) {
        let guess = extrapolated.0[i][i];
        corners[i].value = if guess.is_nan() { 2.0 * earliest - latest } else { guess.min(earliest) };
    }
    Cubic::new(directions, corners)
}

/// For each vertex, the times at which the edge may cross its cell. Before them none of it has joined; after, all.
pub(super) fn cut_times(front: Front, joins: &[Join]) -> Vec<RangeInclusive<f64>> {
    front.runtime.map(joins.len(), |vertex| {
        let ranges = front.mesh.fan(vertex).map(|[b, c]| {
            let corners = [vertex, b, c];
            if corners.iter().all(|&corner| joins[corner].kind == Kind::None) {
                return [f64::NEG_INFINITY; 2];
            }
            let directions = corners.map(|corner| front.mesh.direction(corner));
            join_times(&directions, corners.map(|corner| &joins[corner]), front.times()[0]).range()
        });
        let [low, high] = ranges
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], range| [low.min(range[0]), high.max(range[1])]);
        low..=high
    })
}

/// What the cell of `vertex` gains or loses at `time` against being all as the vertex is: on the horizon, or off it.
/// `elements` gives two integrands at a vertex, of which the first is the area element.
pub(super) fn correction(
    mesh: &Mesh,
    joins: &[Join],
    elements: impl Fn(usize) -> [Element; 2],
    vertex: usize,
    [earliest, time]: [f64; 2],
) -> [f64; 2] {
    let (side, nodes) = (if joins[vertex].on_horizon_at(time) { -1.0 } else { 1.0 }, &*NODES);
    let in_triangle = |[b, c]: [usize; 2]| {
        let corners = [vertex, b, c];
        let (directions, joins) = (corners.map(|corner| mesh.direction(corner)), corners.map(|corner| &joins[corner]));
        if joins.iter().all(|join| join.kind == Kind::None) {
            return Pair::zeros();
        }
        // Each node's distance into the part that differs from the vertex.
        let times = join_times(&directions, joins, earliest);
        let mut levels = vectorised(
            #[inline(always)]
            || times.on(nodes).map(|joined| side * (time - joined)),
        );
        let differs = |levels: &Values| levels.iter().any(|&level| level > 0.0);
        let may_fold = joins.iter().all(|join| join.kind != Kind::Crossover);
        if !may_fold && !differs(&levels) {
            return Pair::zeros();
        }
        let elements = corners.map(&elements);
        let [area, other] = [0, 1].map(|which| Cubic::new(&directions, elements.map(|pair| pair[which])));
        if may_fold && (0..3).all(|i| joins[i].on_horizon_at(time) || area.0[i][i] <= 0.0) {
            levels = vectorised(
                #[inline(always)]
                || area.on(nodes).map(|element| side * element),
            );
        }
        if area.0[0][0].is_nan() || !differs(&levels) {
            return Pair::zeros();
        }
        let [areas, others] = vectorised(
            #[inline(always)]
            || integrands(nodes, &directions, [&area, &other]),
        );
        let node = |index: usize| (levels[index], Pair::new(areas[index], others[index]));
        (sixth(node) + sixth(|index| node(IN_SIXTH + index))) / 12.0
    };
    (mesh.fan(vertex).map(in_triangle).sum::<Pair>() * side).into()
}

/// Two cubics, times the solid angle of a unit of the flat triangle.
#[inline(always)]
fn integrands(nodes: &Nodes, [a, b, c]: &[Vector; 3], cubics: [&Cubic; 2]) -> [Values; 2] {
    let (volume, mut values) = (a.dot(&(b - a).cross(&(c - a))), [cubics[0].on(nodes), cubics[1].on(nodes)]);
    let [first, second, third] = &nodes.mixes;
    for node in 0..2 * IN_SIXTH {
        let along = |axis: usize| a[axis] * first[node] + b[axis] * second[node] + c[axis] * third[node];
        let square = along(0).powi(2) + along(1).powi(2) + along(2).powi(2);
        let factor = volume / (square * square.sqrt());
        values[0][node] *= factor;
        values[1][node] *= factor;
    }
    values
}

/// The mean of the integrands, taken as zero where the level is not positive, over the part of a triangle between its
/// first corner, its centroid, and the middle of an edge.
fn sixth(node: impl Fn(usize) -> Node) -> Pair {
    let at = |i: usize, j: usize| node(node_at(i, j));
    let mean = |step: usize| {
        let mut sum = Pair::zeros();
        for i in 0..DIVISIONS / step {
            for j in 0..DIVISIONS / step - i {
                let (i, j) = (i * step, j * step);
                sum += clipped_mean([at(i, j), at(i + step, j), at(i, j + step)]);
                if i + j + step < DIVISIONS {
                    sum += clipped_mean([at(i + step, j + step), at(i + step, j), at(i, j + step)]);
                }
            }
        }
        sum / (DIVISIONS / step).pow(2) as f64
    };
    // Straight cuts miss a curved edge at second order, which Richardson's rule removes.
    (mean(1) * 4.0 - mean(2)) / 3.0
}

#[inline(always)]
fn clipped_mean([a, b, c]: [Node; 3]) -> Pair {
    let whole = || (a.1 + b.1 + c.1) * (1.0 / 3.0);
    let tip = |apex: Node, first: Node, second: Node| {
        let (s, t) = (apex.0 / (apex.0 - first.0), apex.0 / (apex.0 - second.0));
        (apex.1 + ((first.1 - apex.1) * s + (second.1 - apex.1) * t) * (1.0 / 3.0)) * (s * t)
    };
    match (a.0 > 0.0, b.0 > 0.0, c.0 > 0.0) {
        (false, false, false) => Pair::zeros(),
        (true, true, true) => whole(),
        (true, false, false) => tip(a, b, c),
        (false, true, false) => tip(b, c, a),
        (false, false, true) => tip(c, a, b),
        (false, true, true) => whole() - tip(a, b, c),
        (true, false, true) => whole() - tip(b, c, a),
        (true, true, false) => whole() - tip(c, a, b),
    }
}
