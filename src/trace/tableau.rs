//! Embedded Runge-Kutta pairs (Hairer, Norsett and Wanner, Solving ODEs I, sections II.4 and II.5).

/// The stages of the longest tableau.
pub(super) const MOST_STAGES: usize = 13;

pub(super) struct Tableau {
    pub nodes: &'static [f64],
    /// The last row is also the solution, so the last stage is the next step's first.
    pub weights: &'static [&'static [f64]],
    /// The difference from an embedded solution of lower order.
    pub error: &'static [f64],
    /// The difference from one of yet lower order, if there is one. The two together tell how fast the orders converge.
    pub cruder_error: &'static [f64],
    /// By how much a step may grow if its error is below a part of the tolerance: `0.9 part^(-1/p)`, rounded down,
    /// where the error estimate goes as the power `p` of the step.
    pub growth: [(f64, f64); 5],
}

/// Dormand and Prince's order 5(4), for interpolated data, which are too rough for more.
pub(super) const FIFTH: Tableau = Tableau {
    nodes: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0],
    weights: &[
        &[],
        &[0.2],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
    ],
    error: &[71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0],
    cruder_error: &[],
    growth: [(5e-4, 4.1), (4e-3, 2.7), (0.016, 2.05), (0.07, 1.5), (0.2, 1.2)],
};

/// Their order 8(5, 3), for metrics in closed form.
#[rustfmt::skip]
pub(super) const EIGHTH: Tableau = Tableau {
    nodes: &[0.0, 0.05260015195876773, 0.0789002279381516, 0.1183503419072274, 0.2816496580927726, 0.3333333333333333,
      0.25, 0.3076923076923077, 0.6512820512820513, 0.6, 0.8571428571428571, 1.0, 1.0],
    weights: &[
        &[],
        &[0.05260015195876773],
        &[0.0197250569845379, 0.0591751709536137],
        &[0.02958758547680685, 0.0, 0.08876275643042054],
        &[0.2413651341592667, 0.0, -0.8845494793282861, 0.924834003261792],
        &[0.037037037037037035, 0.0, 0.0, 0.17082860872947386, 0.12546768756682242],
        &[0.037109375, 0.0, 0.0, 0.17025221101954405, 0.06021653898045596, -0.017578125],
        &[0.03709200011850479, 0.0, 0.0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402,
          0.008273789163814023],
        &[0.6241109587160757, 0.0, 0.0, -3.3608926294469414, -0.868219346841726, 27.59209969944671, 20.154067550477894,
          -43.48988418106996],
        &[0.47766253643826434, 0.0, 0.0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
          15.279233632882423, -33.28821096898486, -0.020331201708508627],
        &[-0.9371424300859873, 0.0, 0.0, 5.186372428844064, 1.0914373489967295, -8.149787010746927, -18.52006565999696,
          22.739487099350505, 2.4936055526796523, -3.0467644718982196],
        &[2.273310147516538, 0.0, 0.0, -10.53449546673725, -2.0008720582248625, -17.9589318631188, 27.94888452941996,
          -2.8589982771350235, -8.87285693353063, 12.360567175794303, 0.6433927460157636],
        &[0.054293734116568765, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
          0.3111643669578199, -0.1521609496625161, 0.20136540080403034, 0.04471061572777259],
    ],
    error: &[0.01312004499419488, 0.0, 0.0, 0.0, 0.0, -1.2251564463762044, -0.4957589496572502, 1.6643771824549864,
      -0.35032884874997366, 0.3341791187130175, 0.08192320648511571, -0.022355307863886294],
    cruder_error: &[-0.18980075407240762, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
      -0.4226823213237919, -0.1521609496625161, 0.20136540080403034, 0.02265179219836082],
    growth: [(5e-6, 4.1), (1.5e-4, 2.7), (1.3e-3, 2.05), (0.016, 1.5), (0.1, 1.2)],
};

#[cfg(test)]
mod tests {
    use super::*;

    /// The error at t = 5 of `y' = y cos t`, whose solution is `exp(sin t)`.
    fn error_after(tableau: &Tableau, steps: usize) -> f64 {
        let (mut y, length) = (1.0, 5.0 / steps as f64);
        for step in 0..steps {
            let (start, mut rates) = (y, Vec::new());
            for (weights, node) in tableau.weights.iter().zip(tableau.nodes) {
                y = start + length * weights.iter().zip(&rates).map(|(weight, rate)| weight * rate).sum::<f64>();
                rates.push(y * ((step as f64 + node) * length).cos());
            }
        }
        (y - 5.0_f64.sin().exp()).abs()
    }

    #[test]
    fn each_tableau_has_its_order() {
        for (tableau, steps, order) in [(FIFTH, 128, 5.0), (EIGHTH, 8, 8.0)] {
            let measured = (error_after(&tableau, steps) / error_after(&tableau, 2 * steps)).log2();
            assert!((measured - order).abs() < 0.5, "order {measured}");
        }
    }
}
