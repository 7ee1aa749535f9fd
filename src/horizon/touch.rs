//! Where sheets of the front meet with normals that balance. The horizon changes its topology there.
//!
//! A point is inside the horizon from the time that the last sheet passes it. That time has a critical point where
//! `X(y_1) = ... = X(y_k)` and `sum of weight_j n(y_j) = 0` with positive weights. Two such sheets touch face to face;
//! three meet in an edge and four in a corner.

use crate::error::Result;
use crate::front::{Effort, Front, Jet, Walker, Window, interval_of};
use crate::joins::Join;
use crate::mesh::Label;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::{DMatrix, DVector, Matrix2};
use serde::{Deserialize, Serialize};

const ITERATIONS: usize = 60;
/// How often the search may move to another interval.
const MOVES: usize = 8;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Touch {
    pub time: f64,
    pub error: f64,
    /// Whether the sheets meet and balance as well as the fits allow, and do not only come nearest to that.
    pub is_exact: bool,
    pub position: Vector,
    /// The reference sphere of all its sheets, and the generator of each on that.
    pub sphere: u8,
    pub directions: Vec<Vector>,
    /// The mean speed of the sheets along their normals.
    pub speed: f64,
    /// The least and the greatest curvature of the sheets together, in the directions that all are tangent to. Where
    /// a piece is born both are positive, and where a hole closes both are negative. At a caustic they mean nothing.
    pub curvatures: [f64; 2],
    /// For two sheets, the direction of the greatest.
    pub axis: Vector,
    /// The mean velocity of the generators.
    pub drift: Vector,
}

impl Touch {
    pub fn generators(&self) -> Vec<Label> {
        self.directions.iter().map(|&direction| Label { sphere: self.sphere, direction }).collect()
    }
}

/// Solves for the generators and the time, from a guess at each. `near` is a vertex near the first.
pub(crate) fn solve(front: Front, joins: &[Join], near: usize, guess: (f64, &[Vector])) -> Result<Option<Touch>> {
    let (mut window, mut time, mut directions) = (Window::default(), guess.0, guess.1.to_vec());
    for _ in 0..MOVES {
        let record = interval_of(front.times(), time);
        window.move_to(front.frames, record)?;
        let Some((touch, settled)) = newton(front, joins, &window, near, (time, &directions)) else { break };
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

/// The weights, with a sum of one, that bring the sum of some normals nearest to zero. Also the length of that sum.
pub(super) fn balance(normals: &[Vector]) -> Option<(Vec<f64>, f64)> {
    let others = DMatrix::from_fn(3, normals.len() - 1, |axis, sheet| (normals[sheet + 1] - normals[0])[axis]);
    let shares = others.tr_mul(&others).cholesky()?.solve(&-others.tr_mul(&normals[0]));
    let weights: Vec<f64> = [1.0 - shares.sum()].into_iter().chain(shares.iter().copied()).collect();
    let sum: Vector = normals.iter().zip(&weights).map(|(normal, &weight)| normal * weight).sum();
    Some((weights, sum.norm()))
}

/// The longest edge in space at `vertex`, at either end of the interval.
pub(super) fn cell_length(front: Front, window: &Window, vertex: usize) -> f64 {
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
    near: usize,
    (mut time, directions): (f64, &[Vector]),
) -> Option<(Touch, bool)> {
    let ([earlier, later], count, mesh) = (window.span(), directions.len(), front.mesh);
    let on_horizon = |member: usize| joins[member].on_horizon_at(later);
    let walker = |&direction| Walker::new(mesh, window, (direction, near), Effort::Utmost, on_horizon);
    let mut walkers = directions.iter().map(walker).collect::<Option<Vec<_>>>()?;
    let (centre, frame) = (walkers[0].sheet.centre, window.ends()[1]);
    let length = cell_length(front, window, centre);
    let turns = mesh.neighbours(centre).map(|other| (frame[other].normal() - frame[centre].normal()).norm());
    let angle = turns.fold(mesh.cell_size(centre), f64::max);
    for _ in 0..ITERATIONS {
        let points = walkers.iter().map(|walker| walker.sheet.at(time).point(&walker.direction));
        let (places, normals): (Vec<Jet>, Vec<Jet>) = points.map(|[place, momentum]| (place, unit(momentum))).unzip();
        let (weights, _) = balance(&normals.iter().map(|normal| normal.value).collect::<Vec<_>>())?;
        let mean = |part: &dyn Fn(usize) -> f64| (0..count).map(|sheet| weights[sheet] * part(sheet)).sum::<f64>();
        let speed = mean(&|sheet| places[sheet].rate.dot(&normals[sheet].value)).abs();
        // Each sheet's gap from the first, and then the sum of the normals, for a change of each place and normal.
        let stack = |change: &dyn Fn(usize) -> [Vector; 2]| {
            let gaps = (1..count).map(|sheet| (change(0)[0] - change(sheet)[0]) / length);
            let tilt: Vector = (0..count).map(|sheet| change(sheet)[1] * (2.0 * weights[sheet] / angle)).sum();
            DVector::from_iterator(3 * count, gaps.chain([tilt]).flat_map(<[f64; 3]>::from))
        };
        let residual = stack(&|sheet| [places[sheet].value, normals[sheet].value]);
        // The unknowns are in cells, and in the time that the sheets take to close one. Last come the weights.
        let (tick, cells) = (0.5 * length / speed, walkers.iter().map(Walker::cell).collect::<Vec<_>>());
        let column = |unknown: usize| match (unknown / 2, unknown % 2) {
            (moved, axis) if moved < count => stack(&|sheet| {
                [places[sheet], normals[sheet]]
                    .map(|jet| jet.slopes[axis] * if sheet == moved { cells[sheet] } else { 0.0 })
            }),
            _ if unknown == 2 * count => stack(&|sheet| [places[sheet].rate * tick, normals[sheet].rate * tick]),
            _ => {
                let shift = normals[unknown - 2 * count].value - normals[0].value;
                stack(&|_| [Vector::zeros(), shift * angle])
            }
        };
        let jacobian = DMatrix::from_columns(&(0..3 * count).map(column).collect::<Vec<_>>());
        // With axial symmetry a whole ring of pairs solves it. Damping keeps noise from driving the pair around.
        let noise = walkers.iter().map(|walker| walker.sheet.error).sum::<f64>() / length;
        let damping = DMatrix::identity(3 * count, 3 * count) * noise.max(1e-7);
        let step = (jacobian.tr_mul(&jacobian) + damping).cholesky()?.solve(&-jacobian.tr_mul(&residual));
        let settled = (jacobian * &step).norm() < 1e-9 + 0.01 * noise;
        let step =
            &step / step.rows(0, 2 * count).amax().max(step[2 * count].abs() * tick / (later - earlier)).max(1.0);
        time += step[2 * count] * tick;
        if settled || time < 2.0 * earlier - later || time > 2.0 * later - earlier {
            let fits = mean(&|sheet| walkers[sheet].sheet.errors(mesh, &Vector::zeros())[0]).abs();
            let gap = mean(&|sheet| (places[sheet].value - places[0].value).dot(&normals[sheet].value)).abs();
            let (curvatures, axis) = curvatures(&places, &normals, &weights);
            let touch = Touch {
                sphere: mesh.sphere_of(near),
                time,
                error: (fits + gap + 0.5 * residual.norm_squared() * length * angle) / speed,
                is_exact: residual.norm() < 1e-3 + 30.0 * noise && weights.iter().all(|&weight| weight > 0.0),
                position: places.iter().map(|place| place.value).sum::<Vector>() / count as f64,
                directions: walkers.iter().map(|walker| walker.direction).collect(),
                speed,
                curvatures,
                axis,
                drift: places.iter().map(|place| place.rate).sum::<Vector>() / count as f64,
            };
            return Some((touch, settled));
        }
        for sheet in 0..count {
            walkers[sheet].step([step[2 * sheet] * cells[sheet], step[2 * sheet + 1] * cells[sheet]])?;
        }
    }
    None
}

fn unit(jet: Jet) -> Jet {
    let (length, value) = (jet.value.norm(), jet.value.normalize());
    let across = |change: Vector| (change - value * value.dot(&change)) / length;
    Jet { value, rate: across(jet.rate), slopes: jet.slopes.map(across) }
}

fn curvatures(places: &[Jet], normals: &[Jet], weights: &[f64]) -> ([f64; 2], Vector) {
    // The weighted sum of the sheets' second fundamental forms.
    let bending = |a: Vector, b: Vector| {
        let form = |sheet: usize| {
            let plane = tangent_frame(&normals[sheet].value);
            let in_plane = |jet: &Jet| Matrix2::from_fn(|row, column| plane[row].dot(&jet.slopes[column]));
            let [a, b] = [a, b].map(|vector| nalgebra::Vector2::new(plane[0].dot(&vector), plane[1].dot(&vector)));
            let inverse = in_plane(&places[sheet]).try_inverse().unwrap_or(Matrix2::repeat(f64::NAN));
            weights[sheet] * a.dot(&(in_plane(&normals[sheet]) * inverse * b))
        };
        (0..places.len()).map(form).sum::<f64>()
    };
    match normals {
        [first, _] => {
            let [a, b] = tangent_frame(&first.value);
            let (mean, skew) = (0.5 * (bending(a, a) + bending(b, b)), bending(a, b) + bending(b, a));
            let spread = 0.5 * (bending(a, a) - bending(b, b)).hypot(skew);
            let (sin, cos) = (0.5 * skew.atan2(bending(a, a) - bending(b, b))).sin_cos();
            ([mean - spread, mean + spread], a * cos + b * sin)
        }
        // Across the edge the time grows linearly.
        [first, second, third] => {
            let edge = (second.value - first.value).cross(&(third.value - first.value)).normalize();
            ([bending(edge, edge), f64::MIN_POSITIVE.max(bending(edge, edge).abs())], edge)
        }
        _ => ([1.0; 2], Vector::zeros()),
    }
}
