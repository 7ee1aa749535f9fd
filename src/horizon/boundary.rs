//! The cells that the horizon's edge crosses, cut along it.
//!
//! Inside a triangle the join time and the area element are cubics, fixed by their values and gradients at the
//! corners. Along a crease the edge is a contour of the join time; at a caustic it is where the area element is zero.

use crate::front::Front;
use crate::joins::{Join, Kind};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use std::ops::RangeInclusive;

/// Each sixth of a triangle is cut into the square of this many parts, in which the cubics are taken as linear.
const DIVISIONS: usize = 4;

type Pair = nalgebra::Vector2<f64>;
/// A level, and two integrands.
type Node = (f64, Pair);

/// A scalar at a vertex, and its gradient over the reference sphere. Either may be NaN.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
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

    fn at(&self, mix: Vector) -> f64 {
        let (mut sum, mut corners, mut edges) = (0.0, 0.0, 0.0);
        for i in 0..3 {
            for j in 0..3 {
                sum += self.0[i][j] * mix[i] * mix[i] * mix[j] * if i == j { 1.0 } else { 3.0 };
                *(if i == j { &mut corners } else { &mut edges }) += self.0[i][j];
            }
        }
        // This middle control value makes it exact for quadratics.
        sum + (1.5 * edges - corners) * mix.product()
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
    let side = if joins[vertex].on_horizon_at(time) { -1.0 } else { 1.0 };
    let in_triangle = |[b, c]: [usize; 2]| {
        let corners = [vertex, b, c];
        let (directions, joins) = (corners.map(|corner| mesh.direction(corner)), corners.map(|corner| &joins[corner]));
        if joins.iter().all(|join| join.kind == Kind::None) {
            return Pair::zeros();
        }
        let elements = corners.map(&elements);
        let [area, other] = [0, 1].map(|which| Cubic::new(&directions, elements.map(|pair| pair[which])));
        if area.0[0][0].is_nan() {
            return Pair::zeros();
        }
        let folded =
            (0..3).all(|i| joins[i].kind != Kind::Crossover && (joins[i].on_horizon_at(time) || area.0[i][i] <= 0.0));
        let times = join_times(&directions, joins, earliest);
        let volume = directions[0].dot(&(directions[1] - directions[0]).cross(&(directions[2] - directions[0])));
        // A node has its distance into the part that differs from the vertex, and the integrands there.
        let node = |mix: Vector| {
            let (element, radius) =
                (area.at(mix), (directions[0] * mix.x + directions[1] * mix.y + directions[2] * mix.z).norm());
            let level = side * if folded { element } else { time - times.at(mix) };
            (level, Pair::new(element, other.at(mix)) * (volume / radius.powi(3)))
        };
        let middles = [Vector::new(0.5, 0.5, 0.0), Vector::new(0.5, 0.0, 0.5)];
        middles.iter().map(|middle| sixth(&node, middle)).sum::<Pair>() / 12.0
    };
    (mesh.fan(vertex).map(in_triangle).sum::<Pair>() * side).into()
}

/// The mean of the integrands, taken as zero where the level is not positive, over the part of a triangle between its
/// first corner, its centroid, and the `middle` of an edge.
fn sixth(node: &impl Fn(Vector) -> Node, middle: &Vector) -> Pair {
    let steps = [middle - Vector::x(), Vector::repeat(1.0 / 3.0) - Vector::x()].map(|side| side / DIVISIONS as f64);
    let mut nodes = [[Node::default(); DIVISIONS + 1]; DIVISIONS + 1];
    for i in 0..=DIVISIONS {
        for j in 0..=DIVISIONS - i {
            nodes[i][j] = node(Vector::x() + steps[0] * i as f64 + steps[1] * j as f64);
        }
    }
    let mean = |step: usize| {
        let mut sum = Pair::zeros();
        for i in (0..DIVISIONS).step_by(step) {
            for j in (0..DIVISIONS - i).step_by(step) {
                sum += clipped_mean([nodes[i][j], nodes[i + step][j], nodes[i][j + step]]);
                if i + j + step < DIVISIONS {
                    sum += clipped_mean([nodes[i + step][j + step], nodes[i + step][j], nodes[i][j + step]]);
                }
            }
        }
        sum / (DIVISIONS / step).pow(2) as f64
    };
    // Straight cuts miss a curved edge at second order, which Richardson's rule removes.
    (mean(1) * 4.0 - mean(2)) / 3.0
}

fn clipped_mean(mut nodes: [Node; 3]) -> Pair {
    nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let whole = (nodes[0].1 + nodes[1].1 + nodes[2].1) / 3.0;
    let tip = |apex: Node, others: [Node; 2]| {
        let [s, t] = others.map(|other| apex.0 / (apex.0 - other.0));
        (apex.1 + ((others[0].1 - apex.1) * s + (others[1].1 - apex.1) * t) / 3.0) * (s * t)
    };
    match nodes.iter().filter(|node| node.0 > 0.0).count() {
        0 => Pair::zeros(),
        1 => tip(nodes[2], [nodes[0], nodes[1]]),
        2 => whole - tip(nodes[0], [nodes[1], nodes[2]]),
        _ => whole,
    }
}
