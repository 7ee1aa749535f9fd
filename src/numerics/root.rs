//! Roots in one variable, by Chandrupatla's method: inverse quadratic steps where they are safe, and else bisection.

/// Where `function` stops being positive between two places, each given with its value there, of which just one is
/// positive. The answer is good to 1e-14 of their distance.
pub(crate) fn sign_change(mut newest: [f64; 2], mut opposite: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
    let resolution = 1e-14 * (newest[0] - opposite[0]).abs() + f64::EPSILON * newest[0].abs().max(opposite[0].abs());
    let mut part = 0.5;
    for _ in 0..100 {
        let place = newest[0] + part * (opposite[0] - newest[0]);
        let (value, mut dropped) = (function(place), newest);
        if (value > 0.0) != (newest[1] > 0.0) {
            (dropped, opposite) = (opposite, newest);
        }
        newest = [place, value];
        let ([a, at_a], [b, at_b], [c, at_c]) = (newest, opposite, dropped);
        let margin = resolution / (b - a).abs();
        if margin >= 0.5 || value == 0.0 {
            break;
        }
        let (along, rise) = ((a - b) / (c - b), (at_a - at_b) / (at_c - at_b));
        let quadratic = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            + (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b);
        let safe = rise * rise < along && (1.0 - rise).powi(2) < 1.0 - along;
        part = if safe { quadratic.clamp(margin, 1.0 - margin) } else { 0.5 };
    }
    if opposite[1].abs() < newest[1].abs() { opposite[0] } else { newest[0] }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn smooth_roots_take_few_steps_and_rough_ones_are_still_found() {
        type Function = fn(f64) -> f64;
        let cases: [(Function, f64, usize); 3] = [
            (|x| 2.0 - x * x, std::f64::consts::SQRT_2, 10),
            (|x| (1.3 - x).powi(2).min(1.3 - x), 1.3, 70),
            (|x| if x < 0.7 { 1.0 } else { f64::NAN }, 0.7, 50),
        ];
        for (function, exact, most) in cases {
            let calls = Cell::new(0);
            let counted = |x: f64| {
                calls.set(calls.get() + 1);
                function(x)
            };
            let root = sign_change([0.0, function(0.0)], [2.0, function(2.0)], counted);
            assert!((root - exact).abs() < 1e-13 && calls.get() <= most, "{root} after {calls:?}");
        }
    }
}
