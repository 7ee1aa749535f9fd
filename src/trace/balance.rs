//! Keeps the ranks' loads even, by moving the cuts in the one order of all rays. Each rank's rays stay a compact
//! piece of the front.

use super::RayStatus;
use crate::error::Result;
use crate::runtime::Ranks;

/// A ray that moves takes its patches to be read again, so a smaller excess over the mean load is left alone.
const TOLERATED_EXCESS: f64 = 0.05;
/// The cost of a step, where that of merely holding a ray is 1.
const STEP_COST: u64 = 8;

#[derive(Default)]
pub(super) struct Balance {
    /// Each own ray's steps when the loads were last compared.
    steps: Vec<u64>,
}

impl Balance {
    pub fn new(statuses: impl Iterator<Item = RayStatus>) -> Self {
        Self { steps: statuses.map(|status| status.steps).collect() }
    }

    /// If rays are to move, returns how many of its own this rank sends to each, in their order.
    pub fn plan(&mut self, statuses: impl Iterator<Item = RayStatus>, ranks: &Ranks) -> Result<Option<Vec<usize>>> {
        if ranks.count() == 1 {
            return Ok(None);
        }
        let cost = |(status, before): (RayStatus, &mut u64)| {
            let steps = status.steps - std::mem::replace(before, status.steps);
            1 + if status.exit.is_some() { 0 } else { STEP_COST * steps }
        };
        let costs: Vec<u64> = statuses.zip(&mut self.steps).map(cost).collect();
        let loads = ranks.gather(costs.iter().sum::<u64>())?;
        let mean = loads.iter().sum::<u64>() as f64 / loads.len() as f64;
        if loads.iter().all(|&load| load as f64 <= (1.0 + TOLERATED_EXCESS) * mean) {
            return Ok(None);
        }
        let (mut counts, mut before) = (vec![0; loads.len()], loads[..ranks.index()].iter().sum::<u64>());
        for cost in costs {
            counts[(((before + cost / 2) as f64 / mean) as usize).min(loads.len() - 1)] += 1;
            before += cost;
        }
        Ok(Some(counts))
    }
}
