//! What a spacetime does to single rays at one instant, with no tracing.

use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::simd::BLOCK;
use crate::spacetime::{DIRECTION, INVERSE_DETERMINANT, NORM_SQUARED, POSITION, RATES, STATE, STEP_FLOOR, Spacetime};

/// All NaN outside the data.
#[derive(Clone, Copy)]
pub(crate) struct Response {
    pub velocity: Vector,
    /// The rate of change of the unit normal.
    pub turning: Vector,
    /// `sqrt(det gamma)`.
    pub density: f64,
    /// The proper area of a unit of Euclidean area with this normal.
    pub area_factor: f64,
    /// The spacing of the data; zero where they have none.
    pub cell: f64,
}

/// `rays` gives positions and Euclidean unit normals.
pub(crate) fn respond(spacetime: &dyn Spacetime, time: f64, rays: &[[Vector; 2]]) -> Result<Vec<Response>> {
    let mut blocks = vec![[[f64::NAN; BLOCK]; STATE]; rays.len().div_ceil(BLOCK)];
    for (index, [position, normal]) in rays.iter().enumerate() {
        for axis in 0..3 {
            blocks[index / BLOCK][POSITION + axis][index % BLOCK] = position[axis];
            blocks[index / BLOCK][DIRECTION + axis][index % BLOCK] = normal[axis];
        }
    }
    let mut rates = vec![[[0.0; BLOCK]; RATES]; blocks.len()];
    spacetime.rates(time, &blocks, &mut rates)?;
    let response = |index: usize| {
        let row = |row: usize| rates[index / BLOCK][row][index % BLOCK];
        let [velocity, turning] = [POSITION, DIRECTION].map(|first| Vector::from_fn(|axis, _| row(first + axis)));
        let density = if velocity.sum().is_finite() { row(INVERSE_DETERMINANT).sqrt().recip() } else { f64::NAN };
        Response {
            velocity,
            turning,
            density,
            area_factor: density * row(NORM_SQUARED).sqrt(),
            cell: 0.5 * row(STEP_FLOOR),
        }
    };
    Ok((0..rays.len()).map(response).collect())
}
