//! One step of Adams's method, from the rates that a ray had at the last stops.
//!
//! It predicts, evaluates, corrects and evaluates again (Shampine and Gordon, Computer Solution of Ordinary Differential
//! Equations, chapter 5). Both evaluations are at the end of the step. Where that is a slice, nothing is interpolated in
//! time, and the polynomial in time follows the ray, along which the metric changes far less than at a fixed point.

use crate::numerics::harmonics::quadrature::on_line;
use crate::numerics::lagrange;
use crate::spacetime::RayBlock;

/// The most stops whose rates a ray keeps.
pub(super) const DEPTH: usize = 8;
/// With fewer stops behind it a step is of too low an order to be worth trying.
const FEWEST: usize = 3;
/// A stop that is nearer to the last than this part of the step before takes its place. Two close nodes would magnify
/// the noise of the data.
const CROWDED: f64 = 0.3;

/// The rates of some rays at the stops of a [`Trail`], each in its slot.
pub(super) type History = [Vec<RayBlock>; DEPTH];

/// The last stops of a set of rays.
#[derive(Clone, Default)]
pub(super) struct Trail {
    /// Newest first, each with its slot in a [`History`].
    stops: Vec<(f64, usize)>,
}

/// The weights of one step. Each list has an entry for each of `slots`, and the last two begin with one more, for the rates
/// at the predicted place.
pub(super) struct Formula {
    pub slots: Vec<usize>,
    pub predictor: Vec<f64>,
    pub corrector: Vec<f64>,
    /// The difference from the corrector that lacks the oldest stop.
    pub error: Vec<f64>,
}

impl Trail {
    /// Notes that the rays are at `time`, and returns the slot for their rates. It may be told the same time again.
    pub fn stop_at(&mut self, time: f64) -> usize {
        let is_crowded = match self.stops[..] {
            [(last, _), (before, _), ..] => last - time < CROWDED * (before - last),
            [(last, _)] => last == time,
            [] => false,
        };
        let slot = match self.stops.len() {
            _ if is_crowded => self.stops.remove(0).1,
            DEPTH => self.stops.remove(DEPTH - 1).1,
            count => count,
        };
        self.stops.insert(0, (time, slot));
        slot
    }

    /// For a step from the newest stop `to` an earlier time, through at most so many `nodes`.
    pub fn formula(&self, to: f64, nodes: usize) -> Option<Formula> {
        let (times, slots): (Vec<f64>, Vec<usize>) = self.stops.iter().take(nodes).copied().unzip();
        let from = *times.first().filter(|_| times.len() >= FEWEST)?;
        let fractions: Vec<f64> = [to].iter().chain(&times).map(|time| (time - from) / (to - from)).collect();
        let (corrector, lower) = (mean_of_basis(&fractions), mean_of_basis(&fractions[..times.len()]));
        let error = corrector.iter().zip(lower.iter().chain(&[0.0])).map(|(own, lower)| own - lower).collect();
        Some(Formula { slots, predictor: mean_of_basis(&fractions[1..]), corrector, error })
    }
}

/// The mean from 0 to 1 of each Lagrange polynomial of some nodes.
fn mean_of_basis(nodes: &[f64]) -> Vec<f64> {
    let (mut means, mut values) = (vec![0.0; nodes.len()], [0.0; DEPTH + 1]);
    for point in on_line(nodes.len().div_ceil(2)) {
        lagrange::basis(nodes, 0.5 * (1.0 + point.place), &mut values, &mut [0.0; DEPTH + 1]);
        means.iter_mut().zip(values).for_each(|(mean, value)| *mean += 0.5 * point.weight * value);
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error at t = 0 of `y' = y cos t`, whose solution is `exp(sin t)`, after uneven steps back from t = 5.
    fn error_after(steps: usize, nodes: usize) -> f64 {
        let time = |step: usize| 5.0 * (1.0 - (step as f64 + 0.2 * (step % 2) as f64) / steps as f64);
        let (mut trail, mut rates, mut y) = (Trail::default(), [0.0; DEPTH], 5.0_f64.sin().exp());
        for step in 0..steps {
            let (from, to) = (time(step), time(step + 1));
            rates[trail.stop_at(from)] = y * from.cos();
            let Some(formula) = trail.formula(to, nodes).filter(|formula| formula.slots.len() == nodes) else {
                y = to.sin().exp();
                continue;
            };
            let sum = |weights: &[f64]| formula.slots.iter().zip(weights).map(|(&it, w)| w * rates[it]).sum::<f64>();
            let predicted = y + (to - from) * sum(&formula.predictor);
            y += (to - from) * (formula.corrector[0] * predicted * to.cos() + sum(&formula.corrector[1..]));
        }
        (y - 1.0).abs()
    }

    #[test]
    fn the_order_is_one_more_than_the_nodes() {
        for nodes in [3, 5, 7] {
            let order = (error_after(160, nodes) / error_after(320, nodes)).log2();
            assert!((order - (nodes + 1) as f64).abs() < 0.5, "order {order} from {nodes} nodes");
        }
    }

    #[test]
    fn a_stop_close_to_the_last_takes_its_place() {
        let mut trail = Trail::default();
        assert_eq!([3.0, 3.0, 2.0, 1.0, 0.99, 0.99, 0.0].map(|time| trail.stop_at(time)), [0, 0, 1, 2, 2, 2, 3]);
        assert!(trail.formula(-1.0, 5).unwrap().predictor.iter().all(|weight| weight.abs() < 3.0));
    }
}
