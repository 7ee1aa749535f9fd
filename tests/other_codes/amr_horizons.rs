//! GRChombo's and AthenaK's apparent horizons as start surfaces.

use crate::simulations::amr::{Amr, Code};
use crate::simulations::kerr::{Kerr, TILTED};
use crate::{Vector, assert_refused, paths, traced, worst};
use lastlight::Result;
use std::f64::consts::{PI, TAU};
use std::fs;
use std::path::Path;
use tempfile::tempdir;

fn direction(theta: f64, phi: f64) -> Vector {
    Vector::new(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos())
}

fn radius(hole: &Kerr, time: f64, origin: &Vector, direction: &Vector) -> f64 {
    (hole.horizon_point(time, origin, direction) - origin).norm()
}

/// The origins are not the centres. The search numbered `failed` leaves the shape of an earlier run.
pub fn write_grchombo(hole: &Kerr, times: &[f64], failed: Option<usize>, folder: &Path) {
    fs::create_dir_all(folder.join("data/coords")).unwrap();
    let names = "file,area,mass,irreducible mass,spin,dimless spin-x,dimless spin-y,dimless spin-z,dimless spin-z-alt,\
                 linear mom. |P|,linear mom. Px,linear mom. Py,linear mom. Pz,origin_x,origin_y,origin_z,center_x,\
                 center_y,center_z";
    let mut statistics =
        format!("#{:>11}{}\n", "time", String::from_iter(names.split(',').map(|name| format!("{name:>20}"))));
    for (number, &time) in times.iter().enumerate() {
        let (centre, is_found) = (hole.position(time), failed != Some(number));
        let origin = centre + Vector::new(0.1, -0.15, 0.05);
        let measures = [if is_found { 1.0 } else { f64::NAN }; 12];
        let values = [&[number as f64], &measures[..], origin.as_slice(), centre.as_slice()].concat();
        let row = String::from_iter(values.iter().map(|value| format!("{value:20.10e}").to_lowercase()));
        statistics += &format!("{time:12.7}{row}\n");
        let mut shape = format!("#{:>11}{:>12}{:>12}\n", "theta", "phi", "r");
        for (theta, phi) in
            (0..32).flat_map(|v| (0..21).map(move |u| (PI * f64::from(u) / 20.0, TAU * f64::from(v) / 32.0)))
        {
            let radius = if is_found { radius(hole, time, &origin, &direction(theta, phi)) } else { 9.0 };
            shape += &format!("{theta:12.7}{phi:12.7}{radius:12.7}\n");
        }
        fs::write(folder.join(format!("data/coords/coords_AH1_{number:06}.dat")), shape).unwrap();
    }
    fs::write(folder.join("data/stats_AH1.dat"), statistics).unwrap();
}

/// `Y_lm` at phi = 0, with the sign (-1)^m, by Wigner's sum.
fn harmonic(l: i32, m: i32, theta: f64) -> f64 {
    let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
    let (sin, cos) = (theta / 2.0).sin_cos();
    let term = |k: i32| {
        (-1_f64).powi(k) * cos.powi(2 * l + m - 2 * k) * sin.powi(2 * k - m)
            / [l + m - k, l - k, k, k - m].map(factorial).iter().product::<f64>()
    };
    (m..=l).map(term).sum::<f64>()
        * factorial(l)
        * (f64::from(2 * l + 1) / (4.0 * PI) * factorial(l + m) * factorial(l - m)).sqrt()
}

/// The shapes up to l = 6, about points that `centre` gives.
pub fn athenak_shapes(hole: &Kerr, times: &[f64], centre: impl Fn(f64) -> Vector) -> String {
    const RINGS: i32 = 24;
    let mut text = String::new();
    for &time in times {
        let mut samples = Vec::new();
        for theta in (0..RINGS).map(|ring| PI * (f64::from(ring) + 0.5) / f64::from(RINGS)) {
            // Fejer's first rule.
            let sum: f64 = (1..=RINGS / 2).map(f64::from).map(|k| (2.0 * k * theta).cos() / (4.0 * k * k - 1.0)).sum();
            let weight = (1.0 - 2.0 * sum) * 2.0 * TAU / f64::from(RINGS * RINGS);
            for phi in (0..RINGS).map(|step| TAU * f64::from(step) / f64::from(RINGS)) {
                samples.push((theta, phi, weight * radius(hole, time, &centre(time), &direction(theta, phi))));
            }
        }
        text += &format!("# iter = 4, Time = {time}\n");
        for (l, m) in (0..=6).flat_map(|l| (0..=l).map(move |m| (l, m))) {
            for wave in [f64::cos, f64::sin].iter().take(if m == 0 { 1 } else { 2 }) {
                let terms =
                    samples.iter().map(|&(theta, phi, part)| part * harmonic(l, m, theta) * wave(f64::from(m) * phi));
                text += &format!("{:.6e} ", terms.sum::<f64>() * if m == 0 { 1.0 } else { 2_f64.sqrt() });
            }
        }
        text += "\n";
    }
    text
}

pub fn athenak_track(times: &[f64], position: impl Fn(f64) -> Vector) -> String {
    let row = |&time: &f64| format!("7 {time} {} {} {} 0 0 0\n", position(time).x, position(time).y, position(time).z);
    format!("# Black Hole\n# 1:iter 2:time 3:x 4:y 5:z 6:vx 7:vy 8:vz\n{}", String::from_iter(times.iter().map(row)))
}

/// How far the start surface is from the hole's horizon at the time that is `expected` of it.
fn miss(path: &Path, expected: f64, more: &str) -> Result<f64> {
    let end = expected - 0.001;
    let run = format!(
        "metric.source = 'minkowski'\nmesh.level = 3\ntrace.end_time = {end}\n[start]\npath = {path:?}\n{more}"
    );
    let (time, points) = paths(&traced(&run)?).pop().unwrap();
    assert_eq!(time, expected);
    Ok(worst(points.iter().map(|point| TILTED.miss(time, point))))
}

#[test]
fn grchombos_shapes_are_placed_and_timed_by_its_statistics() {
    let folder = tempdir().unwrap();
    write_grchombo(&TILTED, &[0.0, 1.0, 2.0, 3.0], Some(3), folder.path());
    let [statistics, shape] =
        ["stats_AH1.dat", "coords/coords_AH1_000002.dat"].map(|name| folder.path().join("data").join(name));
    for path in [folder.path(), &statistics, &shape] {
        assert!(miss(path, 2.0, "").unwrap() < 1e-6, "{path:?}");
    }
    assert!(miss(folder.path(), 1.5, "time = 1.5").unwrap() < 1e-6);
    fs::remove_file(statistics).unwrap();
    assert_refused(miss(&shape, 2.0, "time = 2"), &["coords_AH1_000002.dat", "stats_AH1.dat", "start.center"]);
    let origin = TILTED.position(2.0) + Vector::new(0.1, -0.15, 0.05);
    let placed = format!("time = 2\ncenter = {:?}", origin.as_slice());
    assert!(miss(&shape, 2.0, &placed).unwrap() < 1e-6);
    let lines: Vec<String> = fs::read_to_string(&shape).unwrap().lines().map(|line| format!("{line}\n")).collect();
    fs::write(&shape, lines[..lines.len() - 21].concat()).unwrap();
    assert_refused(miss(&shape, 2.0, &placed), &["coords_AH1_000002.dat", "all the way round"]);
}

#[test]
fn athenaks_shapes_are_placed_as_its_parameters_say() {
    let (times, aside) = ([0.0, 1.0, 2.0], Vector::new(0.1, -0.15, 0.05));
    let puncture = |time: f64| TILTED.position(time) + aside;
    let partner = |time: f64| TILTED.position(time) - 3.0 * aside;
    let cases: [(&str, &dyn Fn(f64) -> Vector); 3] = [
        ("center_x_0 = 0.2\ncenter_y_0 = 0.1\ncenter_z_0 = -0.1\nuse_puncture_0 = -1", &|_| {
            Vector::new(0.2, 0.1, -0.1)
        }),
        ("npunct = 2\nuse_puncture_massweighted_center_0 = true", &|time| TILTED.position(time)),
        ("npunct = 2\nuse_puncture_0 = 0", &puncture),
    ];
    let folder = tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    for (settings, centre) in cases {
        let parameters = format!("co_0_mass = 3\nco_1_mass = 1\n<fastflow>\n{settings}\n");
        Amr { parameters, ..Amr::new(2, 1.0, 1, 1.0) }.write(Code::AthenaK, folder.path());
        // The restart went back to t = 1 from a run that had reached t = 3.
        let before = athenak_shapes(&Kerr::at_rest([0.0; 3], [0.0; 3]), &[0.0, 1.0, 2.0, 3.0], centre);
        fs::write(file("kerr.horizon_shape_0.txt"), before + &athenak_shapes(&TILTED, &times[1..], centre)).unwrap();
        fs::write(file("kerr.co_0.txt"), athenak_track(&[0.5, 2.5, 3.5], puncture)).unwrap();
        fs::write(file("kerr.co_1.txt"), athenak_track(&[0.5, 2.5, 3.5], partner)).unwrap();
        let miss = miss(folder.path(), 2.0, "").unwrap();
        assert!(miss < 1e-4, "{settings}: {miss}");
    }
    // A last row without a line end counts, unless it is cut off.
    for time in [2.0, 1.0] {
        crate::amr::change(&file("kerr.horizon_shape_0.txt"), |bytes| {
            bytes.truncate(bytes.len() - (3.0 - time) as usize)
        });
        assert!(miss(folder.path(), time, "").unwrap() < 1e-4);
    }
    fs::remove_file(file("kerr.co_0.txt")).unwrap();
    assert_refused(miss(folder.path(), 1.0, ""), &["kerr.horizon_shape_0.txt", "kerr.co_0.txt", "start.center"]);
}
