//! The edge of the horizon on the reference sphere at one time: closed lines on which the join time is that time.
//!
//! Along an edge of the mesh the join time and the position are cubics, fixed by their values and slopes at its ends.

use crate::front::Front;
use crate::joins::{Join, Kind};
use crate::numerics::Vector;
use crate::trace::Sample;
use nalgebra::Matrix3;
use std::collections::HashSet;

/// Partners whose normals are farther apart than this lie on different sheets, as in `critical.rs`.
pub(super) const SAME_SHEET: f64 = 0.4;

/// Where a line crosses an edge.
pub(super) struct Node {
    pub direction: Vector,
    pub position: Vector,
    /// The length of the edge in space.
    pub cell: f64,
    pub momentum: Vector,
    /// These two are NaN where the paths lack them. The metric holds only near the front's own plane.
    pub metric: Matrix3<f64>,
    pub raised: Vector,
    pub density: f64,
    /// The generator that it meets, and its momentum. NaN at a caustic.
    pub partner: Vector,
    pub other: Vector,
    /// Whether the smooth front holds at both ends of the edge.
    pub is_sound: bool,
}

pub(super) struct Contour<'a> {
    pub front: Front<'a>,
    pub joins: &'a [Join],
    pub frame: &'a [Sample],
    pub time: f64,
}

impl Contour<'_> {
    /// Those that hold a crossover, each with the horizon on its left.
    pub fn lines(&self) -> Vec<Vec<Node>> {
        let (mesh, joined) = (self.front.mesh, |vertex: usize| self.joins[vertex].on_horizon_at(self.time));
        let (mut seen, mut lines) = (HashSet::new(), Vec::new());
        for future in (0..mesh.len()).filter(|&vertex| self.joins[vertex].kind == Kind::Crossover && !joined(vertex)) {
            for mut edge in mesh.neighbours(future).filter(|&other| joined(other)).map(|other| [other, future]) {
                let mut edges = Vec::new();
                while seen.insert(edge) {
                    edges.push(edge);
                    let third = mesh.fan(edge[0]).find(|pair| pair[0] == edge[1]).map_or(edge[1], |pair| pair[1]);
                    edge[usize::from(!joined(third))] = third;
                }
                lines.extend((!edges.is_empty()).then(|| edges.into_iter().map(|edge| self.node(edge)).collect()));
            }
        }
        lines
    }

    /// The momentum of the generator at `direction` on the sphere of the vertex `near`; NaN if the direction is.
    fn momentum_at(&self, direction: &Vector, near: usize) -> Vector {
        if direction.x.is_nan() {
            return *direction;
        }
        let mesh = self.front.mesh;
        let corners = mesh.corners(mesh.locate_from(direction, near));
        let [a, b, c] = corners.map(|corner| mesh.direction(corner) - direction);
        let weights = [b.cross(&c), c.cross(&a), a.cross(&b)].map(|face| face.dot(direction));
        let sum: Vector = (0..3).map(|i| Vector::from(self.frame[corners[i]].momentum) * weights[i]).sum();
        sum / weights.iter().sum::<f64>()
    }

    fn is_smooth(&self, vertex: usize) -> bool {
        self.joins[vertex].gradient.x.is_finite()
    }

    fn meet_one_sheet(&self, pair: [usize; 2]) -> bool {
        let [one, other] = pair.map(|vertex| self.momentum_at(&self.joins[vertex].partner, vertex).normalize());
        (one - other).norm() < SAME_SHEET
    }

    /// When the generator a `step` from `vertex` meets the sheet that `vertex` meets, and the slope of that time; by
    /// how the gradient changes among the neighbours that meet it too.
    fn extrapolate(&self, vertex: usize, step: &Vector) -> [f64; 2] {
        let (mesh, Join { time, gradient, .. }) = (self.front.mesh, self.joins[vertex]);
        let (mut spread, mut change) = (Matrix3::identity() * (1e-6 * step.norm_squared()), Vector::zeros());
        for other in mesh.neighbours(vertex).filter(|&it| self.is_smooth(it) && self.meet_one_sheet([vertex, it])) {
            let offset = (mesh.direction(other) - mesh.direction(vertex)).cross(&mesh.direction(vertex));
            spread += offset * offset.transpose();
            change += offset * (self.joins[other].gradient - gradient).dot(step);
        }
        let turned = step.cross(&mesh.direction(vertex));
        let bend = spread.cholesky().map_or(0.0, |factors| factors.solve(&change).dot(&turned));
        [time + gradient.dot(step) + 0.5 * bend, gradient.dot(step) + bend]
    }

    /// How far along the edge, from its joined end, the join time is reached; and the end whose crease is there, if the
    /// ends differ in that.
    fn crossing(&self, edge: [usize; 2], step: &Vector) -> (f64, Option<usize>) {
        let known = edge.map(|end| [self.joins[end].time, self.joins[end].gradient.dot(step)]);
        let root = |ends: [[f64; 2]; 2]| {
            let halve = |[low, high]: [f64; 2], _| match 0.5 * (low + high) {
                middle if hermite(ends, middle) < self.time => [middle, high],
                middle => [low, middle],
            };
            (ends[0][0] < self.time && ends[1][0] >= self.time).then(|| (0..30).fold([0.0, 1.0], halve)[1])
        };
        let smooth = edge.map(|end| self.is_smooth(end));
        if smooth == [true; 2] && self.meet_one_sheet(edge) {
            return (root(known).unwrap_or(0.5), None);
        }
        // The join time is the latest of those with each sheet.
        let ahead = smooth[0].then(|| root([known[0], self.extrapolate(edge[0], step)])).flatten();
        let back = smooth[1].then(|| self.extrapolate(edge[1], &-step));
        let back = back.and_then(|[time, slope]| root([[time, -slope], known[1]]));
        let shares = [ahead, back].into_iter().zip(0..).filter_map(|(share, end)| Some((share?, Some(end))));
        shares.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_else(|| {
            let share = (self.time - known[0][0]) / (known[1][0] - known[0][0]);
            (if share.is_nan() { 0.5 } else { share }, Some(usize::from(self.joins[edge[1]].kind == Kind::Crossover)))
        })
    }

    fn node(&self, edge: [usize; 2]) -> Node {
        let directions = edge.map(|end| self.front.mesh.direction(end));
        let step = directions[1] - directions[0];
        let (share, side) = self.crossing(edge, &step);
        let samples = edge.map(|end| if self.frame[end].is_present() { self.frame[end] } else { self.frame[edge[0]] });
        let tangents = edge.map(|end| self.front.standard_tangents(self.frame, end));
        let is_fair = tangents.iter().all(|tangents| tangents.is_fair());
        let chord = samples[1].place() - samples[0].place();
        let slopes = [0, 1].map(|end| {
            let [first, second] = crate::numerics::tangent_frame(&directions[end]).map(|axis| axis.dot(&step));
            if is_fair { tangents[end].vectors[0] * first + tangents[end].vectors[1] * second } else { chord }
        });
        let along = |axis: usize| hermite([0, 1].map(|end| [samples[end].position[axis], slopes[end][axis]]), share);
        let mix = |[from, to]: [Vector; 2]| from.lerp(&to, share);
        let partners = edge.map(|end| self.joins[end].partner);
        let partner = side.map_or_else(|| mix(partners).normalize(), |end| partners[end]);
        let metrics = samples.map(|sample| {
            // A tangent between the ends leaves the plane of each, so the normal needs a length too.
            let (metric, normal) = (sample.front_metric().unwrap_or(Matrix3::repeat(f64::NAN)), sample.normal());
            metric + normal * normal.transpose() * (0.5 * metric.trace())
        });
        // A partner that is known at one end only is the one for that end's own momentum.
        let own = |pair: [Vector; 2]| side.map_or_else(|| mix(pair), |end| pair[end]);
        Node {
            direction: mix(directions).normalize(),
            position: Vector::from_fn(|axis, _| along(axis)),
            cell: chord.norm(),
            momentum: own(samples.map(|sample| sample.momentum.into())),
            metric: metrics[0] * (1.0 - share) + metrics[1] * share,
            raised: own(samples.map(|sample| sample.raised_momentum().unwrap_or(Vector::repeat(f64::NAN)))),
            density: samples[0].density + share * (samples[1].density - samples[0].density),
            partner,
            other: self.momentum_at(&partner, edge[0]),
            is_sound: is_fair && side.is_none_or(|end| self.is_smooth(edge[end])),
        }
    }
}

/// The cubic with this value and slope at 0, and that at 1.
fn hermite([[from, first], [to, last]]: [[f64; 2]; 2], at: f64) -> f64 {
    let rise = to - from;
    from + at * (rise + (1.0 - at) * ((1.0 - at) * (first - rise) - at * (last - rise)))
}
