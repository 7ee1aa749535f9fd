//! Where one generator crosses the smooth front, by Newton's method.

use crate::front::{Effort, Front, Walker, Window};
use crate::joins::{Join, Kind};
use crate::mesh::Mesh;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::{Matrix2, Matrix3};

const ITERATIONS: usize = 30;
/// In cells and intervals: the step above which only the tangential gap is closed, and the one that ends the search. By
/// trial: tenfold changes of the first lose a few crossings in 2,432, and hundredfold ones of the second at most one.
const SLIDE: f64 = 0.01;
const SETTLED: f64 = 1e-5;
/// A crossover must stand this many error estimates clear of the generator's own caustic. By trial: at 1.3 6% of four
/// holes' generators get later crossovers and an event is lost; at 12 7% lose theirs, and an event moves by 0.09.
pub(crate) const CLEARANCE: f64 = 4.0;
/// The cosine between the normals above which a crossover is near the rim of its crease. By trial: at 0.5 the head-on
/// merger, which has only caustics, gets crossovers; at 0.99 four holes lose 49 thin ones.
const RIM: f64 = 0.9;
/// The part of the way to its partner over which a crossover must be open, if that is more than a cell. By trial: at
/// 0.03 four holes lose 14 crossovers, at 0.3 they gain 47, and either way a warning follows.
const PART_OF_WAY: f64 = 0.1;

#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) enum Crossing {
    Found(Join),
    /// The root lies outside the window's trusted times, near this time and partner.
    Elsewhere(f64, Vector),
    /// The generator is at its own caustic, as far as the mesh can tell.
    AtCaustic,
    Failed,
}

/// Solves `X(y, t) = x(t)` for the partner `y` and the time, from a guess of both. `partner` is left where that ends, since
/// its sheet may serve the next generator too.
pub(crate) fn solve<'a, F: Fn(usize) -> bool + Copy>(
    (front, window): (Front<'a>, &'a Window),
    vertex: usize,
    guess: (f64, Vector),
    (partner, on_horizon): (&mut Option<Walker<'a, F>>, F),
) -> Crossing {
    let own = front.tangents(window.ends()[0], vertex, on_horizon);
    let Some(tangents_at) = window.tangents(&own.stencil) else { return Crossing::Failed };
    *partner = match partner.take() {
        Some(mut last) => last.move_to(guess.1, vertex).map(|()| last),
        None => Walker::new(front.mesh, window, (guess.1, vertex), Effort::Routine, on_horizon),
    };
    match partner.as_mut().and_then(|partner| newton(front.mesh, window, vertex, &tangents_at, (guess.0, partner))) {
        Some(crossing) => crossing,
        None if nearly_focused(front.mesh, vertex, &tangents_at(guess.0)) => Crossing::AtCaustic,
        None => Crossing::Failed,
    }
}

/// Whether flat triangles may hit the generator only because it is about to reach a caustic. They are a sagitta
/// from the front, so they cut a tube of about that radius.
pub(crate) fn nearly_focused(mesh: &Mesh, vertex: usize, tangents: &[Vector; 2]) -> bool {
    focal_part(mesh, vertex, tangents) > 1.0
}

/// The last part of its way to a caustic in which a generator with these tangents is [`nearly_focused`].
pub(crate) fn focal_part(mesh: &Mesh, vertex: usize, tangents: &[Vector; 2]) -> f64 {
    let [least, greatest] = stretches(tangents);
    mesh.cell_size(vertex) * greatest / least
}

fn newton(
    mesh: &Mesh,
    window: &Window,
    vertex: usize,
    tangents_at: impl Fn(f64) -> [Vector; 2],
    (mut time, partner): (f64, &mut Walker<impl Fn(usize) -> bool>),
) -> Option<Crossing> {
    let origin = mesh.direction(vertex);
    let [earlier, later] = window.span();
    let length = later - earlier;
    for _ in 0..ITERATIONS {
        let ([other, momentum], (sample, velocity)) =
            (partner.sheet.at(time).point(&partner.direction), window.generator(vertex, time));
        let (normal, closing) = (momentum.value.normalize(), other.rate - velocity);
        // Equations are along the partner's two tangents and its normal; unknowns are in cells and intervals.
        let [across, along] = tangent_frame(&normal);
        let (rows, cell) = (Matrix3::from_columns(&[across, along, normal]).transpose(), partner.cell());
        let gap = rows * (other.value - sample.place());
        let mut jacobian =
            rows * Matrix3::from_columns(&[other.slopes[0] * cell, other.slopes[1] * cell, closing * length]);
        // The generator also meets itself, with a triple root in the normal gap. Dividing by the distance on the
        // sphere, and by its cube, removes that root.
        let apart = partner.direction - origin;
        for (column, axis) in tangent_frame(&partner.direction).iter().enumerate() {
            let retreat = cell * apart.dot(axis) / apart.norm_squared();
            jacobian[(2, column)] = 0.0;
            (0..3).for_each(|row| jacobian[(row, column)] -= gap[row] * retreat * [1.0, 1.0, 3.0][row]);
        }
        // Where the sheets are nearly parallel the normal gap means little until the tangential one is closed.
        let flat = jacobian.fixed_rows::<2>(0);
        let slide = flat.transpose()
            * (flat * flat.transpose() + Matrix2::identity() * partner.sheet.error.powi(2)).try_inverse()?
            * -gap.xy();
        let step = if slide.amax() > SLIDE { slide } else { jacobian.lu().solve(&-gap)? };
        if step.amax() < SETTLED {
            let longer =
                if other.slopes[0].norm() > other.slopes[1].norm() { other.slopes[0] } else { other.slopes[1] };
            let [normal_error, squeezed_error] = partner.sheet.errors(mesh, &normal.cross(&longer).normalize());
            let (error, time) = (normal_error / normal.dot(&closing).abs(), time + step.z * length);
            // Near a crease's rim the sheets are almost parallel, and only the error across the squeeze can fake one.
            let blur = if normal.dot(&sample.normal()) > RIM { squeezed_error } else { partner.sheet.error };
            // On a mesh finer than the data, one cell is no wider than their noise. The way to the partner still is.
            let reach = mesh.cell_size(vertex).max(PART_OF_WAY * apart.norm());
            let [now, before] = [time, time - CLEARANCE * error.min(length)].map(&tangents_at);
            let open = |tangents: &[Vector; 2]| {
                sample.area(tangents) > 0.0 && stretches(tangents)[0] * reach > CLEARANCE * blur
            };
            if !(open(&now) && open(&before) && error < length) {
                return Some(Crossing::AtCaustic);
            }
            // Staying on the partner's sheet, n' . (X_a dy^a + (v - v') dT) = 0.
            let gradient =
                (0..2).map(|axis| tangent_frame(&origin)[axis] * (normal.dot(&now[axis]) / normal.dot(&closing))).sum();
            let position = window.generator(vertex, time).0.place();
            let join = Join { kind: Kind::Crossover, time, position, partner: partner.direction, gradient, error };
            return Some(Crossing::Found(join));
        }
        let step = step / (step.xy().norm() / 1.5).max(step.z.abs()).max(1.0);
        time += step.z * length;
        partner.step([step.x * cell, step.y * cell])?;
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
