//! Apparent horizons as start surfaces.

use crate::simulations::kerr::{Kerr, TILTED};
use crate::{Vector, assert_refused, paths, real, traced, worst};
use lastlight::{Finder, Options, Result};
use std::fs;
use std::path::Path;

/// The generators on the start slice.
fn start_points(path: &Path, time: f64, more: &str) -> Result<Vec<Vector>> {
    let run = format!(
        "metric.source = 'minkowski'\nmesh.level = 4\ntrace.end_time = {}\n[start]\ntime = {time}\npath = {path:?}\n{more}",
        time - 0.001
    );
    Ok(paths(&traced(&run)?).pop().unwrap().1)
}

fn miss(hole: &Kerr, path: &Path, time: f64) -> f64 {
    worst(start_points(path, time, "").unwrap().iter().map(|point| hole.miss(time, point)))
}

/// The `[start]` table as it is filled in when the time is left open.
fn chosen(path: &Path) -> Result<lastlight::options::StartOptions> {
    let finder = Finder::new(Options::parse(&format!(
        "metric.source = 'minkowski'\ntrace.end_time = -1\nstart.path = {path:?}"
    ))?)?;
    Ok(Options::parse(&finder.text("run_file")?)?.start)
}

/// AHFinderDirect's six patches, of which only the points that `kept` accepts are written.
pub fn shape_file(hole: &Kerr, time: f64, origin: Vector, kept: impl Fn(&Vector) -> bool) -> String {
    let mut patches = Vec::new();
    for (axis, sign) in [(2, 1.0), (0, 1.0), (1, 1.0), (0, -1.0), (1, -1.0), (2, -1.0)] {
        let angles = (-45..=45).step_by(5).flat_map(|b| (-45..=45).step_by(5).map(move |a| [a, b].map(f64::from)));
        let row = |[a, b]: [f64; 2]| {
            let along = |step: usize, angle: f64| Vector::ith((axis + step) % 3, angle.to_radians().tan());
            let direction = (Vector::ith(axis, sign) + along(1, a) + along(2, b)).normalize();
            let p = hole.horizon_point(time, &origin, &direction);
            kept(&direction).then(|| format!("{a}\t{b}\t{}\t{:.9}\t{:.9}\t{:.9}\n", (p - origin).norm(), p.x, p.y, p.z))
        };
        let rows: Vec<String> = angles.filter_map(row).collect();
        if !rows.is_empty() {
            patches.push(format!("### patch\n# N_rho = 1\n# N_sigma = {}\n{}\n", rows.len(), rows.concat()));
        }
    }
    format!(
        "# N_patches = {}\n# origin = {} {} {}\n\n{}",
        patches.len(),
        origin.x,
        origin.y,
        origin.z,
        patches.concat()
    )
}

pub fn diagnostics(rows: &[(u32, f64)]) -> String {
    rows.iter().map(|(iteration, time)| format!("{iteration}\t{time:.3}{}\n", "\t1.0".repeat(38))).collect()
}

/// A SpEC row for a sphere with a quadrupole, padded to the given degree.
fn coefficient_row(time: f64, center: [f64; 3], radius: f64, quadrupole: f64, degree: usize) -> String {
    let mut row = vec![0.0; 4 + (degree + 1).pow(2)];
    row[..5].copy_from_slice(&[time, center[0], center[1], center[2], 8.0_f64.sqrt() * radius]);
    row[10] = quadrupole;
    row.iter().map(|value| format!("{value:.16e} ")).collect::<String>() + "\n"
}

#[test]
fn coefficients_give_the_tilted_horizon_at_every_resolution() {
    let hole = Kerr::at_rest([0.3, -0.4, 0.5], [1.11, -1.93, 0.45]);
    for name in ["spectre/synthetic_TiltedKerr_Ylm.h5", "spectre/synthetic_TiltedKerr_AhCCoefs.dat"] {
        let Some(path) = real(name) else { return };
        // What the rows at L = 12, 16 and 24 leave out, summed with SciPy over 40,000 directions.
        for (time, tolerance) in [(0.0, 1.33e-9), (1.0, 2.3e-12), (2.0, 2e-14), (1.5, 1e-9)] {
            let error = miss(&hole, &path, time);
            println!("{name} at t = {time}: {error:.1e}");
            assert!(error < tolerance);
        }
        assert_eq!(chosen(&path).unwrap().time, Some(2.0));
        let moved = start_points(&path, 2.0, "center = [1.2, -1.9, 0.3]").unwrap();
        assert!(worst(moved.iter().map(|point| hole.miss(2.0, point))) < 1e-9);
        assert_refused(start_points(&path, 3.0, ""), &[name, "after the last shape", "t = 2"]);
    }
}

#[test]
fn real_spectre_surfaces_are_the_kerr_horizon() {
    let hole = Kerr::at_rest([0.0, 0.0, 0.2], [0.0; 3]);
    for (name, first, later) in
        [("SurfaceTestData.h5", 2.1e-7, 6.3e-6), ("SurfaceTestData0_2022-04.h5", 8.7e-9, 1.5e-7)]
    {
        let Some(path) = real(&format!("spectre/{name}")) else { return };
        let errors = [0.0, 0.01, 0.02, 0.03].map(|time| miss(&hole, &path, time));
        println!("{name}: {errors:?}");
        // The figures are the files' own errors, to two digits.
        assert!(errors[0] < 1.1 * first && worst(errors) < 1.1 * later);
        assert_eq!(chosen(&path).unwrap().time, Some(0.03));
    }
    for name in ["DatTestData.h5", "VolTestData0.h5", "SerializedDomain.h5"] {
        assert_refused(chosen(&real(&format!("spectre/{name}")).unwrap()), &[name, "no apparent horizon"]);
    }
}

#[test]
fn real_finder_shapes_have_their_times_and_radii() {
    let shapes = [
        ("bbh-horizons/h.t0.ah1.gp", 0.0, [5.35384615385, 0.0, 0.0], [0.26087157, 0.27052548]),
        ("bbh-horizons/h.t1024.ah1.gp", 6.4, [5.3290163, 0.42076834, 0.0], [0.52150205, 0.53608467]),
        ("bbh-horizons", 6.4, [5.3290163, 0.42076834, 0.0], [0.52150205, 0.53608467]),
        ("carpetx-horizon/BH_diagnostics.ah1.gp", 0.0, [4.0, 0.0, 0.0], [0.22608953, 0.23860916]),
    ];
    for (name, time, origin, [least, greatest]) in shapes {
        let Some(path) = real(&format!("einstein-toolkit/{name}")) else { return };
        let (start, origin) = (chosen(&path).unwrap(), Vector::from(origin));
        assert!(start.time == Some(time) && (Vector::from(start.center.unwrap()) - origin).norm() < 1e-7, "{start:?}");
        let mut radii: Vec<f64> =
            start_points(&path, time, "").unwrap().iter().map(|point| (point - origin).norm()).collect();
        radii.sort_by(f64::total_cmp);
        // The mesh has other directions than the file, so its extremes differ at second order.
        assert!(worst([radii[0] - least, radii[radii.len() - 1] - greatest]) < 5e-5, "{name}");
    }
    let restarts = real("einstein-toolkit/overlapping-restarts").unwrap();
    assert_refused(chosen(&restarts), &["overlapping-restarts", "no shapes", "time = 300"]);
}

#[test]
fn shapes_follow_restarts_and_pass_over_look_alikes() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        fs::write(folder.path().join(name), text).unwrap();
    };
    let right = |time: f64| shape_file(&TILTED, time, TILTED.position(time) + Vector::repeat(0.05), |_| true);
    let wrong = right(5.0);
    write("output-0000/run/h.t0.ah3.gp", &right(0.0));
    write("output-0000/run/h.t32.ah3.gp", &wrong);
    write("output-0000/run/BH_diagnostics.ah3.gp", &diagnostics(&[(0, 0.0), (32, 1.0)]));
    write("output-0001/run/h.t32.ah3.gp", &right(1.0));
    write("output-0001/run/h.t0064.ah3.gp", &right(2.0));
    write("output-0001/run/BH_diagnostics.ah3.gp", &(diagnostics(&[(64, 9.0), (32, 1.0), (64, 2.0)]) + "96\t3.0"));
    for name in ["h.t64.ah3.it2.gp", "h.t64.ah3.gp.bak", "h.t64.ah3.gp~", "Theta.t64.ah3.gp", "._h.t64.ah3.gp"] {
        write(&format!("output-0001/run/{name}"), &wrong);
    }
    write("output-0001-active/run/h.t64.ah3.gp", &wrong);
    let errors = [0.0, 1.0, 2.0, 1.3].map(|time| miss(&TILTED, folder.path(), time));
    assert!(worst(errors) < 1e-8, "{errors:?}");

    let alone = folder.path().join("alone/h.t64.ah1.gp");
    write("alone/h.t64.ah1.gp", &wrong);
    assert!(miss(&TILTED, &alone, 5.0) < 1e-8);
    write("alone/h.t96.ah1.gp", &wrong);
    assert_refused(start_points(alone.parent().unwrap(), 5.0, ""), &["alone", "no diagnostics"]);
    write("alone/diagnostics/BH_diagnostics.ah1.gp", &diagnostics(&[(64, 5.0), (96, 7.5)]));
    assert!(miss(&TILTED, alone.parent().unwrap(), 5.0) < 1e-8);
    let row_end = wrong[..wrong.len() - 500].rfind('\n').unwrap() + 1;
    for length in [row_end, row_end + 20, wrong.find("### patch").unwrap(), wrong.rfind("### patch").unwrap()] {
        write("alone/h.t64.ah1.gp", &wrong[..length]);
        assert_refused(start_points(&alone, 5.0, ""), &["h.t64.ah1.gp", "killed"]);
    }
}

#[test]
fn part_of_a_symmetric_shape_is_completed_in_the_right_way() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("h.t0.ah1.gp");
    // The first is symmetric under a half turn but not a mirror in x; the second the other way round.
    let cases =
        [([0.5, 0.5, 0.0], [0, 2]), ([0.0, 0.5, 0.5], [0, 0]), ([0.7, 0.0, 0.0], [0, 1]), ([0.5, 0.5, 0.0], [2, 2])];
    for (spin, halved) in cases {
        let hole = Kerr::at_rest(spin, [0.0; 3]);
        fs::write(&path, shape_file(&hole, 0.0, Vector::zeros(), |n| halved.iter().all(|&axis| n[axis] >= 0.0)))
            .unwrap();
        assert!(miss(&hole, &path, 0.0) < 1e-8, "{spin:?}");
    }
}

#[test]
fn a_table_of_points_is_read_in_any_spelling_or_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("points.txt");
    let mut random = fastrand::Rng::with_seed(1);
    let directions = std::iter::repeat_with(|| Vector::from_fn(|_, _| random.f64() - 0.5).normalize());
    let points: Vec<Vector> = directions.take(400).map(|n| TILTED.horizon_point(0.0, &Vector::zeros(), &n)).collect();
    let table = |row: &dyn Fn(&Vector) -> String| points.iter().map(row).collect::<String>();
    let read = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        start_points(&path, 0.0, "")
    };
    let plain = table(&|p| format!("{:e} {:e} {:e}\n", p.x, p.y, p.z));
    let expected = read(plain.as_bytes()).unwrap();
    assert!(worst(expected.iter().map(|point| TILTED.miss(0.0, point))) < 1e-7);
    let windows =
        format!("\u{feff}Horizon of run 7\n\n{}", plain.replace('e', "D").replace(' ', "\t")).replace('\n', "\r\n");
    assert_eq!(read(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap(), expected);
    let reordered = "id,Z,Y,X\n".to_owned() + &table(&|p| format!("7,{},{},{}\n", p.z, p.y, p.x));
    assert_eq!(read(reordered.as_bytes()).unwrap(), expected);
    let refusals = [
        (table(&|p| format!("0 {} {} {}\n", p.x, p.y, p.z)), "unclear which are x, y and z"),
        (table(&|p| format!("0.5 0.1 {} {} {}\n", p.x, p.y, p.z.abs())), "unclear which are x, y and z"),
        (format!("r theta phi\n{plain}"), "unclear which are x, y and z"),
        (format!("{plain}1 1.97e243 0\n"), "line 401: holds the number 1.97e243"),
        (format!("{plain}1 2\n"), "line 401 has 2 columns"),
        (plain.clone() + &table(&|p| format!("{} {} {}\n", p.x / 2.0, p.y / 2.0, p.z / 2.0)), "one surface"),
        (table(&|p| format!("{} {} {}\n", p.x, p.y, p.z.abs())), "do not surround"),
        ("1 0 0\n".repeat(20), "1 distinct points"),
        (String::new(), "no rows"),
    ];
    for (text, cause) in refusals {
        assert_refused(read(text.as_bytes()), &["points.txt", cause]);
    }
}

#[test]
fn rows_may_repeat_run_backward_and_change_resolution() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("AhCCoefs.dat");
    let rows = [(0.0, 1.0, 2), (0.3, 9.0, 5), (0.2, 1.2, 3), (0.1 + 0.2, 1.3, 4), (0.1, 1.1, 5)];
    let text: String = rows.map(|(time, radius, degree)| coefficient_row(time, [0.0; 3], radius, 0.0, degree)).concat();
    fs::write(&path, &text).unwrap();
    for time in [0.0, 0.1, 0.25, 0.3] {
        assert!(worst(start_points(&path, time, "").unwrap().iter().map(|point| point.norm() - 1.0 - time)) < 1e-13);
    }
    fs::write(&path, text.clone() + "0.4 0 0 0 2.8").unwrap();
    assert_refused(chosen(&path), &["AhCCoefs.dat", "line 6", "killed"]);
    fs::write(&path, text + "0.4 0 0 0 2.8 0 0\n").unwrap();
    assert_refused(chosen(&path), &["AhCCoefs.dat", "line 6 has 7 columns"]);
}

#[test]
fn the_common_horizon_is_chosen_and_separate_ones_are_not_guessed_at() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, z: f64, radius: f64, times: &[f64]| {
        let rows: String = times.iter().map(|&time| coefficient_row(time, [0.0, 0.0, z], radius, 0.0, 2)).collect();
        fs::write(folder.path().join(format!("{name}Coefs.dat")), rows).unwrap();
    };
    write("AhA", 1.0, 0.5, &[0.0, 1.0, 2.0, 3.0]);
    write("AhB", -1.0, 0.4, &[0.0, 1.0, 2.0, 2.9]);
    assert_refused(chosen(folder.path()), &["separate horizons AhA, AhB", "start.horizon"]);
    assert!(start_points(folder.path(), 1.0, "horizon = 'ahb'").unwrap().iter().all(|point| point.z < 0.0));
    write("Remnant", 0.0, 2.0, &[2.0, 3.0]);
    assert_eq!(chosen(folder.path()).unwrap().horizon.as_deref(), Some("Remnant"));
    assert_refused(start_points(folder.path(), 1.0, ""), &["separate horizons"]);
    assert_refused(start_points(folder.path(), 1.0, "horizon = 'AhD'"), &["none of AhA, AhB, Remnant"]);
}
