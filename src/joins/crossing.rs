//! Where one generator crosses the smooth front, by Newton's method.

use super::{Join, Kind};
use crate::front::sheet::{Effort, Sheet, Walker};
use crate::front::window::Window;
use crate::mesh::Mesh;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::Matrix3;

const ITERATIONS: usize = 16;
/// A crossover must stand this many error estimates clear of the generator's own caustic.
const CLEARANCE: f64 = 4.0;

pub(super) enum Crossing {
    Found(Join),
    /// The root lies outside the window's trusted times, near this time and partner.
    Elsewhere(f64, Vector),
    /// The generator is at its own caustic, as far as the mesh can tell.
    AtCaustic,
    Failed,
}

/// Solves `X(y, t) = x(t)` for the partner `y` and the time, from a guess of both.
pub(super) fn solve(
    mesh: &Mesh,
    window: &Window,
    vertex: usize,
    guess: (f64, Vector),
    on_horizon: impl Fn(usize) -> bool,
) -> Crossing {
    let Some(own) = Sheet::new(mesh, window, vertex, Effort::Routine, &on_horizon) else { return Crossing::Failed };
    let near_caustic = |time: f64| {
        // A flat triangle is a cell's sagitta from the front, so it cuts a tube of about that radius.
        let [least, greatest] = stretches(&own.at::<1>(&mesh.direction(vertex), time)[0].slopes);
        least < mesh.cell_size(vertex) * greatest
    };
    match newton(mesh, window, &own, guess, &on_horizon) {
        Some(crossing) => crossing,
        None if near_caustic(guess.0) => Crossing::AtCaustic,
        None => Crossing::Failed,
    }
}

fn newton(
    mesh: &Mesh,
    window: &Window,
    own: &Sheet,
    (mut time, guess): (f64, Vector),
    on_horizon: impl Fn(usize) -> bool,
) -> Option<Crossing> {
    let (vertex, origin) = (own.centre, mesh.direction(own.centre));
    let [earlier, later] = window.span();
    let length = later - earlier;
    let mut partner = Walker::new(mesh, window, guess, vertex, Effort::Routine, on_horizon)?;
    for _ in 0..ITERATIONS {
        let ([other], (sample, velocity)) =
            (partner.sheet.at(&partner.direction, time), window.generator(vertex, time));
        let (gap, closing) = (other.value - sample.place(), other.rate - velocity);
        // Dividing the gap by the distance on the sphere removes the root at which the generator meets itself.
        let apart = partner.direction - origin;
        let [first, second] = [0, 1].map(|axis| {
            other.slopes[axis] - gap * (apart.dot(&tangent_frame(&partner.direction)[axis]) / apart.norm_squared())
        });
        // Unknowns are in cells and intervals. Damping keeps the step short where a whole ring of partners fits.
        let jacobian = Matrix3::from_columns(&[first * partner.cell(), second * partner.cell(), closing * length]);
        let damping = (partner.sheet.error.powi(2) + 1e-14 * jacobian.norm_squared()).max(f64::MIN_POSITIVE);
        let step =
            (jacobian.tr_mul(&jacobian) + Matrix3::identity() * damping).cholesky()?.solve(&-jacobian.tr_mul(&gap));
        let settled = gap.norm() <= 0.01 * partner.sheet.error || step.amax() < 1e-7;
        if settled && gap.norm() <= 10.0 * partner.sheet.error + 1e-7 * jacobian.norm() {
            let normal = other.slopes[0].cross(&other.slopes[1]).normalize();
            let error = (partner.sheet.error + gap.norm()) / normal.dot(&closing).abs();
            let ([now], [before]) = (own.at(&origin, time), own.at(&origin, time - CLEARANCE * error.min(length)));
            let open = |slopes: &[Vector; 2]| {
                sample.area(slopes) > 0.0 && stretches(slopes)[0] * mesh.cell_size(vertex) > CLEARANCE * own.error
            };
            if !(open(&now.slopes) && open(&before.slopes) && error < length) {
                return Some(Crossing::AtCaustic);
            }
            // Staying on the partner's sheet, n' . (X_a dy^a + (v - v') dT) = 0.
            let gradient = (0..2)
                .map(|axis| tangent_frame(&origin)[axis] * (normal.dot(&now.slopes[axis]) / normal.dot(&closing)))
                .sum();
            let time = time + step.z * length;
            let position = window.generator(vertex, time).0.place();
            return Some(Crossing::Found(Join {
                kind: Kind::Crossover,
                time,
                position,
                partner: partner.direction,
                gradient,
                error,
            }));
        }
        let step = step / (step.xy().norm() / 2.0).max(step.z.abs()).max(1.0);
        time += step.z * length;
        partner.step([step.x * partner.cell(), step.y * partner.cell()])?;
        if time < earlier - length || time > later + length {
            return Some(Crossing::Elsewhere(time, partner.direction));
        }
    }
    None
}

/// About the least and the greatest factor by which the front stretches the reference sphere.
fn stretches([first, second]: &[Vector; 2]) -> [f64; 2] {
    let greatest = (first.norm_squared() + second.norm_squared()).sqrt();
    [first.cross(second).norm() / greatest, greatest]
}
