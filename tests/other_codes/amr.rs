//! Whole simulations as GRChombo, GRTeclyn, AthenaK and CarpetX write them.

use crate::amr_horizons::{athenak_shapes, athenak_track, write_grchombo};
use crate::horizons::{diagnostics, shape_file};
use crate::simulations::amr::{Amr, CODES, Code};
use crate::simulations::kerr::Kerr;
use crate::{Vector, assert_refused, distance, edit, real, trace_files, worst_miss};
use lastlight::{Result, tools};
use std::fs;
use std::path::Path;
use tempfile::{TempDir, tempdir};

pub fn written(run: &Amr, code: Code) -> TempDir {
    let folder = tempdir().unwrap();
    run.write(code, folder.path());
    folder
}

pub fn trace(folder: &Path, run: &Amr, more: &str) -> Result<Vec<(f64, Vec<Vector>)>> {
    trace_files(folder, &run.hole, 1.5, more)
}

pub fn change(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

pub fn replace(bytes: &mut Vec<u8>, old: &str, new: &str) {
    let start = bytes.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
    bytes.splice(start..start + old.len(), new.bytes());
}

/// What `inspect` prints, if it finds no damage.
pub fn report(path: &Path) -> Result<String> {
    let inspection = tools::inspect(path)?;
    inspection.fault.map_or(Ok(inspection.lines.join("\n") + "\n"), Err)
}

#[track_caller]
fn assert_reports(path: &Path, facts: &[&str]) {
    let report = report(path).unwrap();
    facts.iter().for_each(|fact| assert!(report.contains(fact), "{fact:?} is not in:\n{report}"));
}

fn finds_the_area(code: Code) {
    let parameters = if code == Code::AthenaK { "<fastflow>\nnpunct = 1\nuse_puncture_0 = 0\n" } else { "" };
    let run = Amr { ranks: 2, parameters: parameters.into(), ..Amr::new(10, 0.3, 6, 0.5) };
    let (folder, hole, times) = (written(&run, code), run.hole, [2.0, 2.5]);
    let save = |name: &str, text: String| fs::write(folder.path().join(name), text).unwrap();
    match code {
        Code::GrChombo => write_grchombo(&hole, &times, None, folder.path()),
        Code::GrTeclyn => {}
        Code::AthenaK => {
            save("kerr.horizon_shape_0.txt", athenak_shapes(&hole, &times, |time| hole.position(time)));
            save("kerr.co_0.txt", athenak_track(&times, |time| hole.position(time)));
        }
        Code::OpenPmd | Code::Silo => {
            save("h.t5.ah1.gp", shape_file(&hole, 2.5, hole.position(2.5), |_| true));
            save("BH_diagnostics.ah1.gp", diagnostics(&[(5, 2.5)]));
        }
    }
    assert_reports(folder.path(), &["6, from t = 0 to 2.5", "spacing [0.15, 0.15, 0.15]", "symmetry     none"]);
    assert_eq!(tools::inspect(folder.path()).unwrap().options().unwrap().start.path.is_some(), code != Code::GrTeclyn);
    assert!(crate::commands::area_error(folder.path(), &hole) < 2e-4);
}

#[test]
fn grchombo_gives_the_area() {
    finds_the_area(Code::GrChombo);
}

#[test]
fn grteclyn_gives_the_area() {
    finds_the_area(Code::GrTeclyn);
}

#[test]
fn athenak_gives_the_area() {
    finds_the_area(Code::AthenaK);
}

#[test]
fn openpmd_gives_the_area() {
    finds_the_area(Code::OpenPmd);
}

#[test]
fn silo_gives_the_area() {
    finds_the_area(Code::Silo);
}

#[test]
fn ghosts_and_ranks_change_nothing() {
    let plain = Amr::small();
    for code in CODES {
        let expected = trace(written(&plain, code).path(), &plain, "").unwrap();
        assert!(worst_miss(&plain.hole, &expected) < 2e-3, "{code:?}");
        // The files of the further ranks stay when a run is repeated with fewer.
        let folder =
            written(&Amr { ghosts: 1, ranks: 3, hole: Kerr::at_rest([0.0; 3], [6.0; 3]), ..plain.clone() }, code);
        Amr { ghosts: 1, ranks: 2, ..plain.clone() }.write(code, folder.path());
        assert_eq!(distance(&trace(folder.path(), &plain, "").unwrap(), &expected), 0.0, "{code:?}");
    }
}

#[test]
fn a_horizon_may_lie_across_a_change_of_level() {
    let plain = Amr::new(8, 0.2, 4, 0.5);
    let three = Amr { levels: 3, ..Amr::new(8, 0.4, 4, 0.5) };
    let runs = [("regridded", Amr { regrid: 2, ..plain.clone() }), ("mirrored", plain.with_mirror()), ("three", three)];
    for (code, (name, run)) in CODES.into_iter().flat_map(|code| runs.iter().map(move |run| (code, run))) {
        let miss = worst_miss(&run.hole, &trace(written(run, code).path(), run, "").unwrap());
        println!("{code:?} across levels, {name}: {miss:.1e}");
        // The means that GRChombo keeps under a finer level would give 1e-3.
        assert!(miss < 1e-4);
    }
}

#[test]
fn athenaks_rounded_times_give_a_warning() {
    let folder = written(&Amr::new(2, 1.5, 2, 1.0), Code::AthenaK);
    assert!(!report(folder.path()).unwrap().contains("six digits"));
    change(&folder.path().join("bin/kerr.z4c.00001.bin"), |bytes| replace(bytes, "1.0000000000000000e0", "123.457"));
    assert_reports(folder.path(), &["six digits", "t = 123.457 may be 5e-4"]);
}

#[test]
fn athenaks_sets_of_variables_agree() {
    let plain = Amr::small();
    let expected = trace(written(&plain, Code::AthenaK).path(), &plain, "").unwrap();
    let physical = Amr { ids: &["adm", "z4c_alpha", "z4c_betax", "z4c_betay", "z4c_betaz"], ..plain.clone() };
    for run in [physical, Amr { chi_power: -2.0, ..plain.clone() }] {
        // They differ by the rounding to single precision.
        assert!(distance(&trace(written(&run, Code::AthenaK).path(), &run, "").unwrap(), &expected) < 1e-5);
    }
    let folder = written(&Amr { ids: &["adm"], ..plain.clone() }, Code::AthenaK);
    assert_reports(folder.path(), &["lacks z4c_alpha, z4c_betax", "variable = z4c"]);
    let sliced = "<output2>\nfile_type = bin\nvariable = z4c\nslice_x3 = 0.0\n";
    assert_reports(written(&Amr { parameters: sliced.into(), ..plain }, Code::AthenaK).path(), &["has no volume"]);
}

#[test]
fn a_mirror_is_taken_from_the_parameters_or_seen_in_the_fields() {
    let run = Amr::small().with_mirror();
    for code in CODES {
        let folder = written(&run, code);
        assert_reports(folder.path(), &["symmetry     reflect-z\n"]);
        let paths = trace(folder.path(), &run, "").unwrap();
        assert!(worst_miss(&run.hole, &paths) < 2e-3, "{code:?}");
        assert_eq!(distance(&trace(folder.path(), &run, "symmetry = 'reflect-z'").unwrap(), &paths), 0.0);
        assert_refused(
            trace(folder.path(), &run, "symmetry = 'reflect-x reflect-z'"),
            &["metric.symmetry", "reflect-x"],
        );
        assert_refused(trace(folder.path(), &run, "symmetry = 'half-turn'"), &["only mirrors"]);
    }
}

#[test]
fn a_mirror_that_is_not_at_zero_is_refused_until_the_user_allows_it() {
    for (code, parameters) in
        [(Code::AthenaK, "<mesh>\nox1_bc = reflect\n"), (Code::Silo, "CarpetX::reflection_upper_x = yes\n")]
    {
        let run = Amr { parameters: parameters.into(), ..Amr::small() };
        let folder = written(&run, code);
        assert_refused(trace(folder.path(), &run, ""), &["upper face x = 12", "metric.symmetry = \"none\""]);
        assert!(worst_miss(&run.hole, &trace(folder.path(), &run, "symmetry = 'none'").unwrap()) < 2e-3);
    }
}

#[test]
fn a_restart_supersedes_all_that_came_after_its_start() {
    let run = Amr::small();
    let other = Amr { hole: Kerr::at_rest([0.0; 3], [6.0; 3]), ..run.clone() };
    for code in CODES {
        let (folder, expected) = (tempdir().unwrap(), trace(written(&run, code).path(), &run, "").unwrap());
        let [first, second] = ["output-0000", "output-0001"].map(|name| folder.path().join(name));
        Amr { outputs: 0..2, ..run.clone() }.write(code, &first);
        Amr { outputs: 2..5, ..other.clone() }.write(code, &first);
        Amr { outputs: 2..4, ..run.clone() }.write(code, &second);
        assert_eq!(distance(&trace(folder.path(), &run, "").unwrap(), &expected), 0.0, "{code:?}");
        assert_reports(folder.path(), &["usable times 4, from t = 0 to 1.5", "to t = 2 is left out"]);
        Amr { outputs: 0..1, ..other.clone() }.write(code, &folder.path().join("another"));
        assert_refused(report(folder.path()), &["two simulations"]);
    }
}

#[test]
fn checkpoints_and_renamed_plotfiles_are_passed_over() {
    let run = Amr::small();
    let other = Amr { outputs: 1..2, hole: Kerr::at_rest([0.0; 3], [6.0; 3]), ..run.clone() };
    for (code, name, renamed) in [
        (Code::GrChombo, "hdf5/KerrPlot_000001.3d.hdf5", "hdf5/KerrChk_000001.3d.hdf5"),
        (Code::GrTeclyn, "plt00001", "plt00001.old.4711"),
    ] {
        let folder = written(&run, code);
        let expected = trace(folder.path(), &run, "").unwrap();
        fs::rename(written(&other, code).path().join(name), folder.path().join(renamed)).unwrap();
        assert_eq!(distance(&trace(folder.path(), &run, "").unwrap(), &expected), 0.0, "{code:?}");
    }
}

#[test]
fn a_box_that_was_listed_but_never_written_is_refused() {
    let run = Amr::small();
    let folder = written(&run, Code::OpenPmd);
    edit(folder.path().join("kerr.it00000002.h5"), |file| {
        for mesh in file.group("data/2/meshes")?.groups()?.iter().filter(|mesh| mesh.name().ends_with("lev01")) {
            for array in mesh.datasets()? {
                array.write_slice(&ndarray::Array3::<f64>::zeros([7; 3]), (24..31, 24..31, 24..31))?;
            }
        }
        Ok(())
    });
    assert_refused(trace(folder.path(), &run, ""), &["kerr.it00000002.h5: level 1, box"]);
}

#[test]
fn adios2_is_refused_with_a_way_out() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("kerr.it00000000.bp5")).unwrap();
    fs::write(folder.path().join("kerr.it00000000.bp5/md.idx"), "ADIOS-BP v2.10.0 Index Table").unwrap();
    assert_refused(tools::inspect(folder.path()).unwrap().options(), &["ADIOS2", "out_silo_vars", "openpmd-pipe"]);
    Amr::small().write(Code::OpenPmd, folder.path());
    assert_reports(folder.path(), &["missing      nothing"]);
}

#[test]
fn real_files_of_grchombo_and_grteclyn_are_described() {
    let Some(samples) = real("grchombo") else { return };
    let facts = ["GRChombo HDF5", "Ham, Mom1, Mom2, Mom3", "1 block(s)", "lacks lapse", "num_plot_vars = 11"];
    assert_reports(&samples.join("grchombo"), &facts);
    // The sample has one time, so a copy stands for a second.
    let (folder, sample) = (tempdir().unwrap(), samples.join("grteclyn/plt00008_compare"));
    for (name, time) in [("plt00008", "0.5"), ("plt00016", "1")] {
        let copy = folder.path().join(name);
        fs::create_dir(&copy).unwrap();
        std::os::unix::fs::symlink(sample.join("Level_0"), copy.join("Level_0")).unwrap();
        let header = fs::read_to_string(sample.join("Header")).unwrap();
        fs::write(copy.join("Header"), header.replace("0.5\n", &format!("{time}\n"))).unwrap();
    }
    let facts =
        ["4 block(s)", "x 0.125 to 7.875", "z 0.125 to 3.875", "symmetry     reflect-z\n", "missing      nothing"];
    assert_reports(folder.path(), &facts);
}
