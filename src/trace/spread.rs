//! Rates that every rank asks for at once, each found by only one of them.

use crate::error::Result;
use crate::mesh::spatial_order;
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
use crate::numerics::simd::{BLOCK, column, set_column};
use crate::runtime::{Ranks, Runtime};
use crate::spacetime::{DIRECTION, POSITION, RATES, RateBlock, RayBlock, STATE, Spacetime};

/// A spacetime for which every rank must make the same calls. So no rank reads the whole metric, and a host's
/// interpolator gets each point once.
pub(crate) struct Spread<'a> {
    spacetime: &'a dyn Spacetime,
    ranks: &'a Ranks,
}

impl<'a> Spread<'a> {
    pub fn new(spacetime: &'a dyn Spacetime, runtime: Runtime<'a>) -> Self {
        Self { spacetime, ranks: runtime.ranks() }
    }

    fn even_share(&self, rays: &[RayBlock]) -> Vec<usize> {
        let direction = |ray: usize| Vector::from_column_slice(&column(rays, ray)[DIRECTION..][..3]).normalize();
        let mut order = spatial_order((0..rays.len() * BLOCK).map(direction));
        order.retain(|&ray| !rays[ray / BLOCK][POSITION][ray % BLOCK].is_nan());
        order[self.ranks.part(order.len())].to_vec()
    }
}

impl Spacetime for Spread<'_> {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        if self.ranks.count() == 1 {
            return self.spacetime.rates(time, rays, rates);
        }
        let own = self.even_share(rays);
        let mut batch = vec![[[f64::NAN; BLOCK]; STATE]; own.len().div_ceil(BLOCK)];
        let mut found = vec![[[0.0; BLOCK]; RATES]; batch.len()];
        own.iter().enumerate().for_each(|(slot, &ray)| set_column(&mut batch, slot, column(rays, ray)));
        // The caller may go on after an error, and so must have it on every rank.
        let all = self.ranks.together("rates", || {
            self.spacetime.rates(time, &batch, &mut found)?;
            self.spacetime.stand_by()?;
            self.ranks
                .gather(own.iter().enumerate().map(|(slot, &ray)| (ray, column(&found, slot))).collect::<Vec<_>>())
        })?;
        rates.fill([[f64::NAN; BLOCK]; RATES]);
        all.into_iter().flatten().for_each(|(ray, values)| set_column(rates, ray, values));
        Ok(())
    }

    fn doubts(&self) -> &[String] {
        self.spacetime.doubts()
    }

    fn images(&self, point: Vector) -> Vec<Vector> {
        self.spacetime.images(point)
    }

    fn regions(&self) -> Result<Vec<Bounds>> {
        self.spacetime.regions()
    }

    fn missing_at(&self, time: f64, position: [f64; 3]) -> String {
        self.spacetime.missing_at(time, position)
    }
}
