//! Whole simulations in Carpet's format.

use crate::simulations::carpet::Carpet;
use crate::simulations::kerr::{Kerr, TILTED};
use crate::{Vector, assert_refused, distance, edit, real, trace_files, worst, worst_miss};
use lastlight::Result;
use std::fs;
use std::path::Path;
use tempfile::{TempDir, tempdir};

fn written(simulation: &Carpet) -> TempDir {
    let folder = tempdir().unwrap();
    simulation.write(folder.path());
    folder
}

fn trace(folder: &Path) -> Result<Vec<(f64, Vec<Vector>)>> {
    trace_files(folder, &TILTED, 1.5, "")
}

/// The time of the last whole output.
fn last_time(path: &Path) -> Result<f64> {
    crate::opened(path, "").map(|span| span[1])
}

fn split() -> Carpet {
    Carpet { cuts: [vec![1], vec![-1]], file_per_process: true, file_per_group: true, ..Carpet::new(TILTED) }
}

#[test]
fn a_moving_tilted_hole_gives_its_horizon_at_a_spacing_of_015() {
    let simulation =
        Carpet { spacing: 0.15, reach: [3.6, 2.5], time_step: 0.75, iterations: 0..=16, float32: true, ..split() };
    let hole = Kerr { center: TILTED.position(-6.0), ..TILTED };
    let folder = written(&Carpet { hole, cuts: [vec![1], vec![]], ..simulation });
    let miss = worst_miss(&hole, &trace_files(folder.path(), &hole, 12.0, "").unwrap());
    println!("Carpet at a spacing of 0.15: {miss:.1e}");
    assert!(miss < 2e-3);
}

#[test]
fn the_split_into_files_and_components_changes_nothing() {
    let plain = Carpet::new(TILTED);
    let expected = trace(written(&plain).path()).unwrap();
    assert!(worst_miss(&TILTED, &expected) < 2e-3);
    // Components one and two points thick, thinner than their ghost zones, and the same with no ghosts at all.
    let thin = Carpet { cuts: [vec![-1, 0, 2], vec![0, 1]], ..plain.clone() };
    let layouts = [split(), thin.clone(), Carpet { ghosts: false, ..thin }, Carpet { rim: Some(1.97e243), ..split() }];
    for (index, layout) in layouts.iter().enumerate() {
        assert!(distance(&trace(written(layout).path()).unwrap(), &expected) < 1e-12, "layout {index}");
    }
}

#[test]
fn the_coarse_level_serves_where_the_fine_one_ends_and_at_its_own_times() {
    let folder = written(&Carpet {
        spacing: 0.125,
        reach: [2.0, 1.75],
        iterations: 0..=10,
        rim: Some(f64::NAN),
        ..Carpet::new(TILTED)
    });
    assert!(worst_miss(&TILTED, &trace_files(folder.path(), &TILTED, 2.5, "").unwrap()) < 2e-3);
}

#[test]
fn later_segments_win_and_look_alike_files_are_passed_over() {
    let (folder, plain) = (tempdir().unwrap(), Carpet::new(TILTED));
    let at = |name: &str| folder.path().join(name);
    Carpet { iterations: 0..=4, ..split() }.write(&at("output-0009/run"));
    // The first job went on past its checkpoint, and went wrong there.
    edit(at("output-0009/run/admbase-lapse.file_0.h5"), |file| {
        let dataset = file.dataset("ADMBASE::alp it=4 tl=0 rl=1 c=0")?;
        dataset.write_raw(&vec![0.1; dataset.size()])
    });
    Carpet { iterations: 3..=6, ..plain.clone() }.write(&at("output-0010/run"));
    std::os::unix::fs::symlink(at("output-0010"), at("output-0010-active")).unwrap();
    let other = written(&Carpet { hole: Kerr::at_rest([0.0; 3], [0.3; 3]), ..plain.clone() });
    for name in ["gxx.idx.h5", "gxx.h5.bak", "gxx.h5~", "checkpoint.chkpt.it_6.h5", "._gxx.h5"] {
        fs::copy(other.path().join("gxx.h5"), at("output-0010/run").join(name)).unwrap();
    }
    let planes = written(&Carpet { plane: true, ..plain.clone() });
    fs::copy(planes.path().join("gxx.xz.h5"), at("output-0010/run/gxx.xz.h5")).unwrap();
    assert!(distance(&trace(folder.path()).unwrap(), &trace(written(&plain).path()).unwrap()) < 1e-12);
    fs::copy(other.path().join("gxx.h5"), at("output-0010/run/gxx_old.h5")).unwrap();
    assert_refused(trace(folder.path()), &["gxx.h5", "gxx_old.h5", "move one away"]);
}

#[test]
fn symmetries_come_from_the_first_segment_and_a_wrong_one_is_noticed() {
    let cases = [
        ([0.0, 0.0, 0.7], [false, false, true], "ReflectionSymmetry::reflection_z = yes", None),
        (
            [0.0, 0.0, 0.7],
            [true, false, true],
            "CarpetRegrid2::symmetry_rotating180 = yes\nReflectionSymmetry::reflection_z = yes",
            Some("reflect-x reflect-z"),
        ),
        ([0.0, 0.0, 0.7], [true, true, false], "CarpetRegrid2::symmetry_rotating90 = yes", Some("reflect-x reflect-y")),
        ([0.7, 0.0, 0.0], [true, false, false], "ReflectionSymmetry::reflection_x = yes", Some("half-turn")),
    ];
    for (spin, halved, parameters, wrong) in cases {
        let hole = Kerr::at_rest(spin, [0.0; 3]);
        let (folder, whole) =
            (tempdir().unwrap(), Carpet { iterations: 0..=4, reach: [2.0, 3.5], ..Carpet::new(hole) });
        Carpet { halved, parameters, iterations: 0..=2, ..whole.clone() }.write(&folder.path().join("output-0000"));
        Carpet { halved, iterations: 3..=4, ..whole.clone() }.write(&folder.path().join("output-0001"));
        let [found, expected] =
            [folder.path(), written(&whole).path()].map(|path| trace_files(path, &hole, 1.0, "").unwrap());
        // The interpolant's slope jumps on a grid plane, so for a ray that starts in one, rounding picks the side.
        let is_clear = |ray: &usize| expected[expected.len() - 1].1[*ray].amin() > 1e-6;
        let apart = |ray: usize| (found[0].1[ray] - expected[0].1[ray]).norm();
        let rays = 0..expected[0].1.len();

        assert!(worst(rays.filter(is_clear).map(apart)) < 1e-12 && worst_miss(&hole, &found) < 1e-4, "{parameters}");
        if let Some(wrong) = wrong {
            assert_refused(
                trace_files(folder.path(), &hole, 1.0, &format!("symmetry = '{wrong}'")),
                &["alp.h5", "lack the symmetry"],
            );
        }
    }
}

#[test]
fn a_plane_serves_only_an_axisymmetric_run() {
    let hole = Kerr { velocity: Vector::z() * 0.2, ..Kerr::at_rest([0.0, 0.0, 0.7], [0.0; 3]) };
    for halved in [[true, false, false], [false; 3]] {
        let folder = written(&Carpet { plane: true, spacing: 0.1, halved, ..Carpet::new(hole) });
        assert!(worst_miss(&hole, &trace_files(folder.path(), &hole, 1.5, "symmetry = 'axial'").unwrap()) < 1e-4);
        assert_refused(trace(folder.path()), &["xz plane", "metric.symmetry"]);
    }
    let tilted = written(&Carpet { plane: true, ..Carpet::new(TILTED) });
    assert_refused(trace_files(tilted.path(), &TILTED, 1.5, "symmetry = 'axial'"), &["alp.xz.h5", "lack the symmetry"]);
}

#[test]
fn an_output_that_a_killed_job_left_unfinished_is_left_out() {
    let small = Carpet { spacing: 1.0, reach: [6.0, 4.0], ..split() };
    let damage = |file: &str, change: &dyn Fn(&hdf5::File) -> hdf5::Result<()>| {
        let folder = written(&small);
        let files = glob::glob(folder.path().join(file).to_str().unwrap()).unwrap();
        files.for_each(|path| edit(path.unwrap(), change));
        last_time(folder.path())
    };
    let remove = |part: &'static str| {
        move |file: &hdf5::File| {
            file.member_names()?.iter().filter(|name| name.contains(part)).try_for_each(|name| file.unlink(name))
        }
    };
    let outcomes = [
        damage("admbase-metric.file_2.h5", &remove("gzz it=6 tl=0 rl=1")),
        damage("admbase-metric.*", &remove("it=6")),
        damage("*.file_3.h5", &remove("it=6")),
        damage("*", &remove("it=6 tl=0 rl=1")),
        damage("admbase-shift.file_1.h5", &|file| {
            file.dataset("ADMBASE::betay it=6 tl=0 rl=1 c=1")?.delete_attr("origin")
        }),
    ];
    for outcome in outcomes {
        assert!((outcome.unwrap() - 1.25).abs() < 1e-14);
    }
    assert_refused(
        damage("admbase-metric.file_2.h5", &remove("gzz it=3")),
        &["admbase-metric", "gzz it=3", "c=2 is missing"],
    );
    assert_refused(damage("*.file_3.h5", &remove("it=2")), &["it=2", "file_3 lacks this iteration"]);
    for time in [0.5, 0.4] {
        let set_time =
            |file: &hdf5::File| file.dataset("ADMBASE::alp it=3 tl=0 rl=1 c=0")?.attr("time")?.write_scalar(&time);
        assert_refused(
            damage("admbase-lapse.file_0.h5", &set_time),
            &["admbase-lapse.file_0.h5", "repeats or runs backward"],
        );
    }
    let folder = written(&small);
    let part = folder.path().join("admbase-shift.file_3.h5");
    fs::File::options().write(true).open(&part).unwrap().set_len(5000).unwrap();
    assert_refused(last_time(folder.path()), &["admbase-shift.file_3.h5", "cannot be opened"]);
    fs::remove_file(part).unwrap();
    assert_refused(last_time(folder.path()), &["admbase-shift.file_3.h5 is missing"]);
    assert_refused(last_time(&folder.path().join("*lapse*")), &["lacks ADMBASE::betax", "IOHDF5::out_vars"]);
    // Fewer components at the end are no damage if they are a new split of the level.
    let (folder, joined) = (tempdir().unwrap(), Carpet { file_per_process: false, ..small.clone() });
    Carpet { iterations: 0..=5, ..joined.clone() }.write(folder.path());
    Carpet { iterations: 6..=6, cuts: [vec![], vec![]], ..joined }.write(&folder.path().join(".last"));
    for name in ["admbase-lapse", "admbase-shift", "admbase-metric"] {
        fs::rename(folder.path().join(format!(".last/{name}.h5")), folder.path().join(format!("{name}.iter_6.h5")))
            .unwrap();
    }
    assert_eq!(last_time(folder.path()), Ok(1.5));
    let conformal = written(&Carpet { parameters: "ADMBase::metric_type = \"static conformal\"", ..small });
    assert_refused(last_time(conformal.path()), &["static conformal"]);
}

#[test]
fn opening_reads_no_fields_and_their_faults_are_named_when_rays_meet_them() {
    let folder = written(&Carpet::new(TILTED));
    let name = "ADMBASE::gxy it=3 tl=0 rl=1";
    edit(folder.path().join("gxy.h5"), |file| {
        file.dataset(name)?.write_raw(&vec![1.97e243; file.dataset(name)?.size()])
    });
    assert_eq!(last_time(folder.path()), Ok(1.5));
    assert_refused(trace(folder.path()), &["gxy.h5", name, "1.97e243", "unset memory"]);
    edit(folder.path().join("gxy.h5"), |file| file.dataset(name)?.delete_attr("origin"));
    assert_refused(trace(folder.path()), &["gxy.h5", name, "\"origin\" is missing"]);
    // A group's labels that start at its second variable run on into the next group.
    let folder = written(&Carpet { file_per_group: true, spacing: 1.0, ..Carpet::new(TILTED) });
    edit(folder.path().join("admbase-metric.h5"), |file| {
        file.relink("ADMBASE::gzz it=0 tl=0 rl=0", "ADMBASE::kxx it=0 tl=0 rl=0")
    });
    assert_refused(last_time(folder.path()), &["admbase-metric.h5", "labels are wrong"]);
}

#[test]
fn real_output_without_a_whole_metric_is_refused_with_what_to_add() {
    for name in
        ["tov-lapse", "tov-octant", "admbase-restarts/test_onefile_grouped", "subcycling", "coordinates", "nobuffers"]
    {
        let Some(path) = real(&format!("einstein-toolkit/{name}")) else { return };
        assert_refused(last_time(&path), &[name, "ADMBASE::gxx", "IOHDF5::out_vars"]);
    }
}
