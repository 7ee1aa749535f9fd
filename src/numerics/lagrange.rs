//! Polynomial interpolation in one variable.

use std::ops::Range;

/// Writes the Lagrange basis of `nodes` at `x`, and its derivative.
pub(crate) fn basis(nodes: &[f64], x: f64, values: &mut [f64], slopes: &mut [f64]) {
    for (i, &node) in nodes.iter().enumerate() {
        let (mut product, mut slope, mut denominator) = (1.0, 0.0, 1.0);
        for (_, &other) in nodes.iter().enumerate().filter(|&(j, _)| j != i) {
            slope = slope * (x - other) + product;
            product *= x - other;
            denominator *= node - other;
        }
        values[i] = product / denominator;
        slopes[i] = slope / denominator;
    }
}

/// Up to `width` of `count` nodes, centred on the interval from node `first` to the next where they can be.
pub(crate) fn stencil(first: usize, width: usize, count: usize) -> Range<usize> {
    let width = width.min(count);
    let start = (first + 1).saturating_sub(width / 2).min(count - width);
    start..start + width
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_nodes_reproduce_a_cubic_and_its_slope() {
        let nodes = [-1.0, 0.1, 0.3, 2.0];
        let (mut values, mut slopes) = ([0.0; 4], [0.0; 4]);
        basis(&nodes, 0.7, &mut values, &mut slopes);
        let apply = |weights: [f64; 4]| (0..4).map(|i| weights[i] * nodes[i].powi(3)).sum::<f64>();
        assert!((apply(values) - 0.343).abs() < 1e-14 && (apply(slopes) - 1.47).abs() < 1e-14);
    }

    #[test]
    fn stencils_lean_inward_at_the_ends() {
        assert_eq!([0, 4, 8].map(|first| stencil(first, 6, 10)), [0..6, 2..8, 4..10]);
        assert_eq!(stencil(1, 6, 3), 0..3);
    }
}
