//! Circumferences, spins and masses against Kerr's own.

use crate::common::*;
use lastlight::Finder;
use std::f64::consts::PI;

/// Generators that start on the horizon of a boosted hole, which is a squashed spheroid.
fn kerr(mass: f64, spin: Vector, velocity: Vector, settings: &str) -> Finder {
    let (center, a) = (Vector::new(0.3, -0.2, 0.1), spin * mass);
    let mut finder = finder(&format!(
        "metric = {{ source = 'kerr-schild', mass = {mass}, spin = {:?}, velocity = {:?}, center = {:?} }}\n\
         start.time = 0\ntrace.end_time = -4\nrecord.dt_fine = 1\n{settings}",
        spin.as_slice(),
        velocity.as_slice(),
        center.as_slice()
    ));
    let (lorentz, outer) = ((1.0 - velocity.norm_squared()).sqrt().recip(), mass + (mass * mass - a.dot(&a)).sqrt());
    let at_rest = |x: Vector| x + velocity * (velocity.dot(&x) * lorentz * lorentz / (1.0 + lorentz));
    let form = |x: Vector| at_rest(at_rest(x) + a * (a.dot(&at_rest(x)) / (outer * outer))) / (2.0 * mass * outer);
    let seed =
        |x: Vector| lastlight::Seed { position: (center + x / x.dot(&form(x)).sqrt()).into(), normal: form(x).into() };
    finder.set_generators(&directions(&finder).into_iter().map(seed).collect::<Vec<_>>()).unwrap();
    finish(finder)
}

fn meridian(mass: f64, spin: f64) -> f64 {
    let (outer, a) = (mass * (1.0 + (1.0 - spin * spin).sqrt()), mass * spin);
    (0..200).map(|i| outer.hypot(a * (PI * f64::from(i) / 100.0).cos()) * PI / 100.0).sum()
}

#[test]
fn kerr_has_its_mass_spin_and_axis_however_it_is_tilted_and_boosted() {
    let (mass, axis) = (1.3, Vector::new(0.48, -0.36, 0.8));
    for velocity in [Vector::zeros(), Vector::new(0.3, 0.4, -0.2), Vector::new(-0.1, 0.8, 0.3)] {
        for size in [0.0, 0.05, 0.5, 0.95] {
            let finder = kerr(mass, axis * size, velocity, "mesh.level = 5");
            let [masses, spins, lengths, deviations] = ["mass", "spin", "circumferences", "kerr_deviation"]
                .map(|name| values(&finder, &format!("/horizon/pieces/{name}")));
            let exact = [4.0 * PI * mass, meridian(mass, size), meridian(mass, size)];
            let errors = [
                worst(masses.iter().map(|found| found / mass - 1.0)),
                worst(vectors(&spins).iter().map(|spin| spin.norm() - size)),
                worst(lengths.iter().zip(exact.iter().cycle()).map(|(found, exact)| found / exact - 1.0)),
                worst(deviations),
            ];
            println!("spin {size}, speed {:.2}: {:?}", velocity.norm(), errors.map(|error| format!("{error:.1e}")));
            assert!(errors[0] < 1e-4 && errors[1] < 1e-3 && errors[2] < 1e-4 && errors[3] < 3e-3, "{errors:?}");
            if size > 0.0 && velocity == Vector::zeros() {
                assert!(worst(vectors(&spins).iter().map(|spin| spin.angle(&axis).to_degrees())) < 0.01);
            }
        }
    }
}

#[test]
fn a_triaxial_ellipsoid_has_its_three_ellipses_and_is_not_kerr() {
    let axes = [1.2, 1.1, 1.0];
    let finder = flat_front("mesh.level = 5\noutput.times = 2", orientations()[1], ellipsoid(axes));
    let ellipse = |[a, b]: [usize; 2]| -> f64 {
        let angles = (0..200).map(|i| PI * f64::from(i) / 100.0);
        angles.map(|angle| (axes[a] * angle.cos()).hypot(axes[b] * angle.sin()) * PI / 100.0).sum()
    };
    let found = frame(&finder, "/horizon/pieces/circumferences", 1)[0];
    assert!((found - Vector::from([[0, 1], [0, 2], [1, 2]].map(ellipse))).amax() < 1e-6, "{found}");
    assert!(values(&finder, "/horizon/pieces/kerr_deviation")[1] > 0.02);
}

#[test]
fn no_spin_passes_for_good_in_mid_merger() {
    let finder = find(&(Merger::pair(orientations()[1]).run(-4.0) + "mesh.level = 5"));
    let (times, deviations) = (values(&finder, "/times"), values(&finder, "/horizon/pieces/kerr_deviation"));
    for (time, row) in times.iter().zip(deviations.chunks(2)) {
        assert!(*time > 1.0 || row.iter().all(|deviation| deviation.is_nan() || *deviation > 0.02), "{time}: {row:?}");
        assert!(*time < 50.0 || row[0] < 1e-5, "{time}: {row:?}");
    }
}

#[test]
fn recording_the_energy_changes_no_spin() {
    let [plain, with_energy] = [false, true].map(|wanted| {
        let run = format!("mesh.level = 3\ntrace.log_energy = {wanted}");
        values(&kerr(1.0, Vector::z() * 0.5, Vector::zeros(), &run), "/horizon/pieces/spin")
    });
    assert!((plain[2] - 0.5).abs() < 1e-3 && worst(plain.iter().zip(with_energy).map(|(a, b)| a - b)) < 1e-6);
}

/// Equal holes with no spin leave about 0.69.
#[test]
fn the_orbits_remnant_has_the_known_spin() {
    let Some(path) = reference_data("orbit") else { return };
    let finder = find(&format!("metric = {{ source = 'file', path = {path:?} }}\nmesh.level = 4\ntrace.end_time = 48"));
    let spins = vectors(&values(&finder, "/horizon/pieces/spin"));
    assert!(worst(spins.iter().map(|spin| (spin - Vector::z() * 0.685).norm())) < 0.015, "{spins:?}");
}
