//! What a spacetime does to single rays at one instant, with no tracing.

use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, set_column};
use crate::spacetime::{CELL, DIRECTION, INVERSE_DETERMINANT, NORM_SQUARED, POSITION, RATES, STATE, Spacetime};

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
    for (slot, [x, n]) in rays.iter().enumerate() {
        set_column(&mut blocks, slot, [x.x, x.y, x.z, n.x, n.y, n.z, f64::NAN]);
    }
    let mut rates = vec![[[0.0; BLOCK]; RATES]; blocks.len()];
    spacetime.rates(time, &blocks, &mut rates)?;
    let response = |index: usize| {
        let row = |row: usize| rates[index / BLOCK][row][index % BLOCK];
        let [velocity, turning] = [POSITION, DIRECTION].map(|first| Vector::from_fn(|axis, _| row(first + axis)));
        let density = if velocity.sum().is_finite() { row(INVERSE_DETERMINANT).sqrt().recip() } else { f64::NAN };
        let (area_factor, cell) = (density * row(NORM_SQUARED).sqrt(), row(CELL));
        Response { velocity, turning, density, area_factor, cell }
    };
    Ok((0..rays.len()).map(response).collect())
}
