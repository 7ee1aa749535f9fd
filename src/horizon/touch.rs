//! Where two sheets of the front touch face to face. The horizon changes its topology there.

use crate::error::Result;
use crate::front::Front;
use crate::front::sheet::{Effort, Jet, Walker};
use crate::front::window::{Window, interval_of};
use crate::joins::{Join, Kind};
use crate::numerics::{Vector, tangent_frame};
use nalgebra::{Matrix2, SMatrix, SVector};

const ITERATIONS: usize = 60;
/// How often the search may move to another interval.
const MOVES: usize = 8;

pub(super) struct Touch {
    pub time: f64,
    pub error: f64,
    pub position: Vector,
    /// The two generators, on the reference sphere.
    pub directions: [Vector; 2],
    /// The principal curvatures of the two sheets together, ascending. Where a piece is born both are positive, and
    /// where a hole closes both are negative. At a caustic they mean nothing.
    pub curvatures: [f64; 2],
}

/// Solves `X(y) = X(y')` and `n(y) = -n(y')` for both generators and the time, starting from the join of `vertex`.
pub(super) fn find(front: Front, joins: &[Join], vertex: usize) -> Result<Option<Touch>> {
    let (mut window, mut time) = (Window::default(), joins[vertex].time);
    window.move_to(front.frames, interval_of(front.times(), time))?;
    let mut directions = [front.mesh.direction(vertex), opposite(front, joins, &window, vertex)];
    for _ in 0..MOVES {
        let record = interval_of(front.times(), time);
        window.move_to(front.frames, record)?;
        let Some((touch, settled)) = newton(front, joins, &window, vertex, (time, directions)) else { break };
        if settled {
            return Ok(Some(touch));
        }
        (time, directions) = (touch.time, touch.directions);
        if interval_of(front.times(), time) == record {
            break;
        }
    }
    Ok(None)
}

/// The generator that `vertex` met or, at a caustic, the one that comes to the same place most nearly head on.
fn opposite(front: Front, joins: &[Join], window: &Window, vertex: usize) -> Vector {
    if joins[vertex].kind == Kind::Crossover {
        return joins[vertex].partner;
    }
    let frame = window.ends()[1];
    let scale = cell_length(front, window, vertex) / front.mesh.cell_size(vertex);
    let cost = |other: usize| {
        (frame[other].normal() + frame[vertex].normal()).norm()
            + (joins[other].position - joins[vertex].position).norm() / scale
    };
    let costs = (0..joins.len()).map(|other| (cost(other), other)).filter(|(cost, _)| cost.is_finite());
    front.mesh.direction(costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(vertex, |best| best.1))
}

/// The longest edge in space at `vertex`, at either end of the interval.
fn cell_length(front: Front, window: &Window, vertex: usize) -> f64 {
    let lengths = front
        .mesh
        .neighbours(vertex)
        .flat_map(|other| window.ends().map(|frame| (frame[other].place() - frame[vertex].place()).norm()));
    lengths.fold(0.0, f64::max)
}

/// Returns the last iterate, and whether it is the solution or has only left the window's times.
fn newton(
    front: Front,
    joins: &[Join],
    window: &Window,
    vertex: usize,
    (mut time, directions): (f64, [Vector; 2]),
) -> Option<(Touch, bool)> {
    let [earlier, later] = window.span();
    let [first, second] = directions.map(|direction| {
        Walker::new(front.mesh, window, direction, vertex, Effort::Utmost, |member| joins[member].on_horizon_at(later))
    });
    let mut walkers = [first?, second?];
    let (length, angle) = (cell_length(front, window, vertex), front.mesh.cell_size(vertex));
    for _ in 0..ITERATIONS {
        let [[here, momentum], [there, other_momentum]] =
            [0, 1].map(|side| walkers[side].sheet.at(time).point(&walkers[side].direction));
        let (places, normals) = ([here, there], [unit(momentum), unit(other_momentum)]);
        let stack = |gap: Vector, tilt: Vector| {
            SVector::<f64, 6>::from_iterator((gap / length).iter().chain(&(tilt / angle)).copied())
        };
        let residual = stack(here.value - there.value, normals[0].value + normals[1].value);
        // The unknowns are in cells, and in the time that the sheets take to close one.
        let (gap, speed) = (here.value - there.value, (here.rate - there.rate).dot(&normals[0].value).abs());
        let jacobian =
            SMatrix::<f64, 6, 5>::from_columns(&[0, 1, 2, 3, 4].map(|unknown| match (unknown / 2, unknown % 2) {
                (2, _) => stack(here.rate - there.rate, normals[0].rate + normals[1].rate) * (length / speed),
                (side, axis) => {
                    stack(places[side].slopes[axis] * [1.0, -1.0][side], normals[side].slopes[axis]) * angle
                }
            }));
        // With axial symmetry a whole ring of pairs solves it. Damping keeps noise from driving the pair around.
        let noise = walkers[0].sheet.error + walkers[1].sheet.error;
        let damping = (noise / length).max(1e-7);
        let step = (jacobian.tr_mul(&jacobian) + SMatrix::identity() * damping)
            .cholesky()?
            .solve(&-jacobian.tr_mul(&residual));
        let settled = (jacobian * step).norm() < 1e-9 + 0.01 * noise / length;
        let step =
            step / step.fixed_rows::<4>(0).amax().max(step[4].abs() * length / speed / (later - earlier)).max(1.0);
        time += step[4] * length / speed;
        if settled || time < 2.0 * earlier - later || time > 2.0 * later - earlier {
            let fits: f64 = walkers.iter().map(|walker| walker.sheet.errors(front.mesh, &Vector::zeros())[0]).sum();
            let touch = Touch {
                time,
                error: (fits + gap.dot(&normals[0].value).abs() + residual.norm_squared() * length * angle) / speed,
                position: 0.5 * (here.value + there.value),
                directions: [walkers[0].direction, walkers[1].direction],
                curvatures: curvatures(&places, &normals),
            };
            return (!settled || residual.norm() < 1e-3 + 30.0 * noise / length).then_some((touch, settled));
        }
        for side in 0..2 {
            walkers[side].step([step[2 * side] * angle, step[2 * side + 1] * angle])?;
        }
    }
    None
}

fn unit(jet: Jet) -> Jet {
    let (length, value) = (jet.value.norm(), jet.value.normalize());
    let across = |change: Vector| (change - value * value.dot(&change)) / length;
    Jet { value, rate: across(jet.rate), slopes: jet.slopes.map(across) }
}

fn curvatures(places: &[Jet; 2], normals: &[Jet; 2]) -> [f64; 2] {
    let plane = tangent_frame(&normals[0].value);
    let in_plane = |jet: &Jet| Matrix2::from_fn(|row, column| plane[row].dot(&jet.slopes[column]));
    let shape = |side: usize| {
        in_plane(&normals[side]) * in_plane(&places[side]).try_inverse().unwrap_or(Matrix2::repeat(f64::NAN))
    };
    let sum = shape(0) + shape(1);
    let (mean, spread) = (0.5 * sum.trace(), 0.5 * (sum.m11 - sum.m22).hypot(sum.m12 + sum.m21));
    [mean - spread, mean + spread]
}
