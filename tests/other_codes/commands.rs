//! `inspect`, `convert`, `export` and `plot`, as a user runs them.

use crate::horizons::{diagnostics, shape_file};
use crate::simulations::carpet::Carpet;
use crate::simulations::kerr::TILTED;
use crate::simulations::spectre::Spectre;
use crate::{Vector, distance, edit, real, trace_files, worst, worst_miss};
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use tempfile::tempdir;

/// Checks the exit status, and that all of `expected` was printed.
#[track_caller]
pub fn lastlight(folder: &Path, arguments: &[&str], status: i32, expected: &[&str]) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lastlight"));
    // It would otherwise inherit the HDF5 files that other tests are writing, and keep them locked.
    // SAFETY: `fcntl` may be called between a fork and an exec, and only marks descriptors.
    unsafe {
        command.pre_exec(|| {
            (3..256).for_each(|descriptor| _ = libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC));
            Ok(())
        })
    };
    let output = command.args(arguments).current_dir(folder).output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert_eq!(output.status.code(), Some(status), "{arguments:?}: {text}");
    assert!(!text.contains('\x1b'), "{text:?}");
    expected.iter().for_each(|part| assert!(text.contains(part), "{arguments:?} lacks {part:?}: {text}"));
}

#[test]
fn a_folder_goes_from_inspection_to_a_result() {
    let folder = tempdir().unwrap();
    // A name that would act as a glob, in TOML and on a terminal.
    let name = "run [1] \"a\" \\ \x1b[31m";
    let segment = folder.path().join(name).join("output-0000/run");
    Carpet::new(TILTED).write(&segment);
    fs::write(segment.join("h.t4.ah1.gp"), shape_file(&TILTED, 1.0, TILTED.position(1.0), |_| true)).unwrap();
    fs::write(segment.join("h.t8.ah1.gp"), shape_file(&TILTED, 2.0, TILTED.position(2.0), |_| true)).unwrap();
    fs::write(segment.join("BH_diagnostics.ah1.gp"), diagnostics(&[(4, 1.0), (8, 2.0)])).unwrap();
    let facts = [
        "Carpet HDF5",
        "ADMBASE::gxx",
        "4, from t = 0 to 1.5, 0.5 apart",
        "spacing [0.25, 0.25, 0.25]",
        "x -3.5 to 3.5",
        "ah1 at t = 1.5\n",
    ];
    lastlight(folder.path(), &["inspect", name, "--run-file", "run.toml"], 0, &facts);
    let run = folder.path().join("run.toml");
    fs::write(&run, fs::read_to_string(&run).unwrap() + "# Mine.\n").unwrap();
    lastlight(folder.path(), &["inspect", name, "--run-file", "run.toml"], 2, &["run.toml exists"]);
    lastlight(folder.path(), &["find", "run.toml", "-o", "result.h5"], 0, &[]);
    lastlight(folder.path(), &["inspect", "result.h5"], 0, &["from t = 0 to 1.5,", "7292: 0 joined", "0 event(s)"]);
    let positions = hdf5::File::open(folder.path().join("result.h5"))
        .unwrap()
        .dataset("generators/position")
        .unwrap()
        .read_raw()
        .unwrap();
    assert!(
        worst(positions.chunks(3).take(7292).map(|point| TILTED.miss(0.0, &Vector::from_column_slice(point)))) < 2e-3
    );
    lastlight(folder.path(), &["plot", "result.h5"], 0, &["result-pants.png"]);
    lastlight(folder.path(), &["inspect", "absent"], 2, &["absent"]);
    lastlight(folder.path(), &["inspect", "run.toml"], 2, &["run.toml"]);
}

#[test]
fn a_cropped_archive_gives_the_same_horizon() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    Carpet { reach: [6.0, 4.5], ..Carpet::new(TILTED) }.write(&at("carpet"));
    Spectre::new(TILTED).write(&at("spectre"));
    for (source, start) in [("carpet", 1.5), ("spectre", 3.0)] {
        let (archive, expected) = (format!("{source}.h5"), trace_files(&at(source), &TILTED, start, "").unwrap());
        lastlight(folder.path(), &["convert", source, "-o", &archive, "--ball", "0.2,-0.1,0,2.3"], 0, &[]);
        assert!(distance(&trace_files(&at(&archive), &TILTED, start, "").unwrap(), &expected) < 1e-10, "{source}");
        lastlight(folder.path(), &["inspect", &archive], 0, &["lastlight-metric archive", "7, from t = 0"]);
    }
    lastlight(folder.path(), &["convert", "spectre.h5", "-o", "late.h5", "--from", "2", "--float32"], 0, &[]);
    let late = trace_files(&at("late.h5"), &TILTED, 3.0, "").unwrap();
    assert!(late[0].0 == 1.0 && worst_miss(&TILTED, &late) < 2e-4);
    let size = |name: &str| at(name).metadata().unwrap().len();
    assert!(size("carpet.h5") < 2 * size("carpet/alp.h5") && size("late.h5") < size("spectre.h5") / 2);
    for (flag, value, cause) in [
        ("--ball", "90,0,0,1", "no data"),
        ("--ball", "0,0,0,-1", "radius"),
        ("--ball", "1,2", "4 finite"),
        ("--from", "9", "nothing lies"),
    ] {
        lastlight(folder.path(), &["convert", "carpet", "-o", "none.h5", flag, value], 2, &[cause]);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 5, "a refusal leaves no file");
}

#[test]
fn real_files_are_described() {
    let Some(data) = real("") else { return };
    let cases: [(&str, i32, &[&str]); 13] = [
        ("einstein-toolkit/overlapping-restarts", 0, &["739, from t = 23.25 to 300", "area 41.66792828"]),
        (
            "einstein-toolkit/bbh-horizons",
            0,
            &["552,", "2166 points", "radius 0.52150205 to 0.53608467", "area 15.41875038"],
        ),
        ("einstein-toolkit/bbh-horizons/h.t0.ah1.gp", 0, &["radius 0.26087157 to 0.27052548", "area 15.41869387"]),
        ("einstein-toolkit/carpetx-horizon", 0, &["radius 0.22608953 to 0.23860916", "area 12.57203402"]),
        (
            "einstein-toolkit/admbase-restarts/test_onefile_ungrouped",
            0,
            &["0 to 1536, in 3", "13, from t = 1 to 29.03812632"],
        ),
        ("einstein-toolkit/tov-octant", 0, &["level 4", "reflect-x reflect-y reflect-z", "IOHDF5::out_vars"]),
        ("einstein-toolkit/mislabelled", 2, &["labels are wrong"]),
        (
            "spectre/VolTestData0.h5",
            0,
            &["Error(Psi), InertialCoordinates, Phi, Psi", "t = 0.04", "x 0 to 6.283185307"],
        ),
        ("spectre/SerializedDomain.h5", 0, &["\"grid_names\" is missing", "InertialCoordinates_x"]),
        ("spectre/SurfaceTestData.h5", 0, &["AhA", "4, from t = 0 to 0.03", "325 points"]),
        ("spectre/synthetic_TiltedKerr_Ylm.h5", 0, &["AhC", "L = 24"]),
        ("spectre/DatTestData.h5", 2, &["no apparent horizon"]),
        ("headon/headon_q1.h5", 0, &["157, from t = 0 to 56", "axial"]),
    ];
    cases.into_iter().for_each(|(name, status, facts)| lastlight(&data, &["inspect", name], status, facts));
}

/// How many separate runs of columns have the horizon's orange in them.
fn orange_pieces(path: &Path) -> usize {
    let mut reader = png::Decoder::new(std::io::Cursor::new(fs::read(path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let is_orange = |pixel: &[u8]| pixel[0] > pixel[1] && pixel[1] > pixel[2].saturating_add(20);
    // The key is lower down.
    let columns: Vec<bool> = (0..width).map(|x| (0..270).any(|y| is_orange(&pixels[3 * (y * width + x)..]))).collect();
    columns.windows(2).filter(|pair| !pair[0] && pair[1]).count()
}

#[test]
fn pictures_show_two_holes_before_the_merger_and_one_after() {
    let folder = tempdir().unwrap();
    let run = include_str!("../../examples/headon.toml");
    fs::write(folder.path().join("run.toml"), run.replace("..", env!("CARGO_MANIFEST_DIR"))).unwrap();
    lastlight(folder.path(), &["find", "run.toml", "-o", "r.h5"], 0, &["merger       t = 4.4752", "still rings"]);
    assert!(fs::metadata(folder.path().join("r.h5")).unwrap().len() < 14_000_000);
    for (time, pieces) in [("3", 2), ("6", 1)] {
        lastlight(
            folder.path(),
            &["plot", "r.h5", "-o", "new/folder", "--times", time],
            0,
            &["r-joins.png", "r-area.png", "r-neck.png"],
        );
        assert_eq!(orange_pieces(&folder.path().join("new/folder/r-horizon.png")), pieces);
    }
    lastlight(folder.path(), &["plot", "r.h5", "--times", "3", "--view", "0,0,-1"], 0, &[]);
    assert_eq!(orange_pieces(&folder.path().join("r-horizon.png")), 1);
    lastlight(folder.path(), &["plot", "r.h5", "--times", "-3"], 2, &["from t = 0 to 36"]);
    lastlight(folder.path(), &["plot", "r.h5", "--view", "0,0,0"], 2, &["--view"]);
    lastlight(folder.path(), &["movie", "r.h5", "-o", "film.gif", "--frames", "3"], 0, &["film.gif"]);
    let mut film =
        gif::DecodeOptions::new().read_info(fs::File::open(folder.path().join("film.gif")).unwrap()).unwrap();
    assert_eq!(std::iter::from_fn(|| film.read_next_frame().unwrap().map(drop)).count(), 3);
    lastlight(folder.path(), &["movie", "r.h5", "-o", "film.png", "--frames", "2"], 0, &["film.png"]);
    assert_eq!(orange_pieces(&folder.path().join("film.png")), 2);
    lastlight(folder.path(), &["movie", "r.h5", "-o", "film.mp4"], 2, &["film.mp4", ".gif"]);
    lastlight(folder.path(), &["movie", "r.h5", "--frames", "1"], 2, &["--frames"]);
    lastlight(folder.path(), &["export", "r.h5", "-o", "run.toml"], 2, &["run.toml"]);
    lastlight(folder.path(), &["export", "run.toml"], 2, &["run.toml", "HDF5"]);
    edit(folder.path().join("r.h5"), |file| file.unlink("generators/momentum"));
    lastlight(folder.path(), &["export", "r.h5"], 2, &["r.h5", "/generators/momentum"]);
    assert!(!folder.path().join("r-horizon.vtkhdf").exists());
}

#[test]
fn a_result_with_two_reference_spheres_is_drawn_as_two_holes() {
    let folder = tempdir().unwrap();
    let run = "metric.source = 'kerr-schild'\nstart = { time = 1, radius = 2 }\ntrace.end_time = 0\nmesh.level = 2";
    fs::write(folder.path().join("run.toml"), run).unwrap();
    lastlight(folder.path(), &["find", "run.toml", "-o", "r.h5"], 0, &[]);
    // Each array, its axis of generators or triangles, and what is added to it for a second hole beside the first.
    let arrays = [
        ("mesh/directions", 0, 0.0),
        ("mesh/triangles", 0, 92.0),
        ("joins/time", 0, 0.0),
        ("joins/kind", 0, 0.0),
        ("joins/position", 0, 0.0),
        ("generators/position", 1, 4.0),
        ("generators/momentum", 1, 0.0),
        ("generators/expansion", 1, 0.0),
    ];
    for (name, axis, shift) in arrays {
        edit(folder.path().join("r.h5"), |file| {
            let first = file.dataset(name)?.read_dyn::<f64>()?;
            let both = ndarray::concatenate(ndarray::Axis(axis), &[first.view(), (&first + shift).view()])?;
            file.unlink(name)?;
            file.new_dataset_builder().with_data(both.as_standard_layout().view()).create(name).map(drop)
        });
    }
    lastlight(folder.path(), &["plot", "r.h5", "--times", "0.51"], 0, &[]);
    assert_eq!(orange_pieces(&folder.path().join("r-horizon.png")), 2);
    let joins = png::Decoder::new(std::io::Cursor::new(fs::read(folder.path().join("r-joins.png")).unwrap()));
    assert_eq!(joins.read_info().unwrap().info().height, 1650);
}

/// The worst relative error in a hole's area, from `lastlight find FOLDER`.
pub fn area_error(folder: &Path, hole: &crate::Kerr) -> f64 {
    let elsewhere = tempfile::tempdir().unwrap();
    lastlight(elsewhere.path(), &["find", folder.to_str().unwrap(), "-o", "result.h5"], 0, &[]);
    let result = hdf5::File::open(elsewhere.path().join("result.h5")).unwrap();
    let areas: Vec<f64> = result.dataset("horizon/area").unwrap().read_raw().unwrap();
    let exact = 8.0 * std::f64::consts::PI * (1.0 + (1.0 - hole.spin.norm_squared()).sqrt());
    let error = crate::worst(areas.iter().map(|area| area / exact - 1.0));
    println!("the area errs by {error:.1e} at worst, of {} times", areas.len());
    error
}

#[test]
fn damage_anywhere_in_a_result_is_noticed() {
    let folder = tempdir().unwrap();
    let run = "metric.source = 'kerr-schild'\nstart.time = 1\ntrace.end_time = 0\nmesh.level = 1";
    fs::write(folder.path().join("run.toml"), run).unwrap();
    lastlight(folder.path(), &["find", "run.toml", "-o", "whole.h5"], 0, &[]);
    let (whole, mut random) = (fs::read(folder.path().join("whole.h5")).unwrap(), fastrand::Rng::with_seed(3));
    for case in 0..12 {
        let mut bytes = whole.clone();
        match case {
            0 => bytes[whole.len() - 100..].fill(0),
            _ => bytes[random.usize(..whole.len() - 32)] ^= 1 << random.u8(..8),
        }
        fs::write(folder.path().join("hit.h5"), bytes).unwrap();
        lastlight(folder.path(), &["inspect", "hit.h5"], 2, &["hit.h5"]);
    }
    crate::edit(folder.path().join("whole.h5"), |file| file.attr("converged")?.write_scalar(&0_i64));
    lastlight(folder.path(), &["inspect", "whole.h5"], 0, &["generators"]);
}
