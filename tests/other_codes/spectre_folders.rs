//! The folders that SpECTRE's pipelines leave: several subfiles, stages, restarts and resolutions.

use crate::simulations::attribute;
use crate::simulations::kerr::{Kerr, TILTED};
use crate::simulations::spectre::Spectre;
use crate::{assert_refused, edit, trace_files, traced, worst_miss};
use hdf5::types::VarLenAscii;
use lastlight::Result;
use std::path::Path;
use tempfile::tempdir;

fn at(times: impl IntoIterator<Item = f64>) -> Spectre {
    Spectre { times: times.into_iter().collect(), resolution: |_| (9, false), nodes: 1, ..Spectre::new(TILTED) }
}

fn halves(first: u32, last: u32) -> impl Iterator<Item = f64> {
    (first..=last).map(|step| 0.5 * f64::from(step))
}

/// The times that a run would cover, and what `inspect` says.
fn outline(path: &Path) -> Result<([f64; 2], String)> {
    Ok((crate::opened(path, "")?, lastlight::tools::inspect(path)?.lines.join("\n")))
}

fn miss(folder: &Path, start: f64) -> Result<f64> {
    trace_files(folder, &TILTED, start, "").map(|paths| worst_miss(&TILTED, &paths))
}

#[test]
fn the_subfile_that_serves_is_chosen_in_each_segment_and_initial_data_are_passed_over() {
    let folder = tempdir().unwrap();
    let write = |name: &str, subfile, simulation| Spectre { subfile, ..simulation }.write(&folder.path().join(name));
    write("001_InitialData", "VolumeData", at([7.0]));
    assert_refused(outline(folder.path()), &["initial data"]);
    write("002_Inspiral/Segment_0000", "VolumeData", at([-400.0, -200.0]));
    write("002_Inspiral/Segment_0001", "VolumeData", at([-100.0, 0.0]));
    write("002_Inspiral/Segment_0001", "Mine", at(halves(0, 4)));
    write("002_Inspiral/Segment_0001", "ForContinuation", at((0..8).map(|step| 2.0 - 0.01 * f64::from(step))));
    write("003_Ringdown/Segment_0000", "Mine", at(halves(4, 7)));
    let (span, said) = outline(folder.path()).unwrap();
    assert!(span == [0.0, 3.5] && said.contains("Segment_0000 has only /VolumeData.vol"), "{span:?} {said}");
    assert!(miss(folder.path(), 3.5).unwrap() < 1e-4);
}

#[test]
fn the_ringdown_may_begin_anywhere_between_two_slices() {
    for offset in [-0.499, -0.2, 1e-7, 1e-3, 0.05, 0.3, 0.5] {
        let folder = tempdir().unwrap();
        at(halves(0, 5)).write(&folder.path().join("Inspiral"));
        let times = std::iter::once(2.5 + offset).chain(halves(7, 10));
        Spectre { angle: 0.6, turning: -0.02, radii: [1.45, 2.6], ..at(times) }.write(&folder.path().join("Ringdown"));
        let miss = miss(folder.path(), 5.0).unwrap();
        assert!(miss < 1e-4, "{offset}: {miss:e}");
    }
}

/// A table of spheres, from rows of a time and a radius.
fn spheres(folder: &Path, name: &str, rows: &[[f64; 2]]) {
    std::fs::create_dir_all(folder).unwrap();
    let file = hdf5::File::append(folder.join("BbhReductions.h5")).unwrap();
    let values: Vec<f64> = rows.iter().flat_map(|row| [row[0], 0.0, 0.0, 0.0, 0.0, 8.0_f64.sqrt() * row[1]]).collect();
    let table = file.new_dataset::<f64>().shape([rows.len(), 6]).create(name).unwrap();
    table.write_raw(&values).unwrap();
    let legend = ["Time", "InertialExpansionCenter_x", "y", "z", "Lmax", "coef(0,0)"];
    attribute(&table, "Legend", &legend.map(|word| VarLenAscii::from_ascii(word).unwrap()));
}

/// The time and the radius of the start surface that is chosen.
fn start(path: &Path) -> Result<(f64, f64)> {
    let run = format!("metric.source = 'minkowski'\nmesh.level = 0\ntrace.end_time = 0.9\nstart.path = {path:?}");
    let (time, points) = crate::paths(&traced(&run)?).pop().unwrap();
    Ok((time, (points[0].norm() * 1e9).round() / 1e9))
}

#[test]
fn a_restart_abandons_later_slices_and_horizons() {
    let folder = tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    at(halves(0, 6)).write(&path("Segment_0000"));
    at(halves(3, 4)).write(&path("Segment_0001"));
    assert_eq!(outline(folder.path()).unwrap().0, [0.0, 2.0]);
    spheres(&path("Segment_0000"), "AhC_Ylm.dat", &[[1.0, 2.0], [2.0, 3.0], [3.0, 3.0]]);
    spheres(&path("Segment_0001"), "AhC_Ylm.dat", &[[1.5, 2.0], [2.0, 2.0]]);
    assert_eq!(start(folder.path()), Ok((2.0, 2.0)));
    spheres(&path("appended"), "AhC_Ylm.dat", &[[1.0, 2.0], [3.0, 3.0], [2.0, 3.0], [4.0, 3.0], [2.0, 2.0]]);
    assert_eq!(start(&path("appended")), Ok((2.0, 2.0)));
}

#[test]
fn neither_an_excision_boundary_nor_initial_data_give_the_start() {
    let folder = tempdir().unwrap();
    spheres(&folder.path().join("Ringdown"), "ApparentHorizon_Ylm.dat", &[[1.0, 2.0], [2.0, 2.0]]);
    spheres(&folder.path().join("Ringdown"), "ExcisionBoundary_Ylm.dat", &[[1.0, 1.6], [2.0, 1.6], [9.0, 1.6]]);
    for trial in ["ControlParams_000", "ControlParams_001"] {
        spheres(&folder.path().join(trial), "AhA/Coefficients.dat", &[[0.0, 0.4]]);
    }
    assert_eq!(start(folder.path()), Ok((2.0, 2.0)));
}

#[test]
fn two_resolutions_are_never_spliced() {
    let small = |times| Spectre { resolution: |_| (3, false), ..at(times) };
    for [low, high] in [["Lev1", "Lev2"], ["Ecc0/Lev1", "Ecc1/Lev1"], ["coarse", "fine"]] {
        let folder = tempdir().unwrap();
        small(halves(0, 8)).write(&folder.path().join(low).join("0000_Inspiral"));
        small(halves(9, 10)).write(&folder.path().join(low).join("0001_Inspiral"));
        small(halves(3, 11)).write(&folder.path().join(high).join("0000_Inspiral"));
        assert_refused(outline(folder.path()), &[&low[..4], &high[..4], "name one"]);
        assert_eq!(outline(&folder.path().join(low)).unwrap().0, [0.0, 5.0]);
    }
}

#[test]
fn a_node_may_lack_the_subfile() {
    let folder = tempdir().unwrap();
    let node = |node: usize| folder.path().join(format!("BbhVolume{node}.h5"));
    Spectre { nodes: 2, ..at(halves(0, 3)) }.write(folder.path());
    std::fs::rename(node(1), node(2)).unwrap();
    assert_refused(outline(folder.path()), &["node 1 is missing"]);
    hdf5::File::create(node(1)).unwrap();
    assert!(miss(folder.path(), 1.5).unwrap() < 1e-4);
}

#[test]
fn generators_cross_the_axis_of_a_filled_cylinder() {
    let folder = tempdir().unwrap();
    Spectre { cap: Some("ZernikeB2"), resolution: |_| (11, false), ..at(halves(0, 5)) }.write(folder.path());
    let miss = miss(folder.path(), 2.5).unwrap();
    println!("with a filled cylinder: {miss:.1e}");
    assert!(miss < 2e-5);
}

#[test]
fn an_element_that_cannot_be_read_is_named_only_if_it_is_needed() {
    let folder = tempdir().unwrap();
    Spectre { cap: Some("ZernikeB3"), ..at(halves(0, 2)) }.write(folder.path());
    assert_refused(miss(folder.path(), 1.0), &["1 element(s) are left out", "B2", "ZernikeB3"]);
    let low = "start = { radius = 0.1, center = [0, 0, -2] }\ntrace.end_time = 0.9\nmesh.level = 1";
    let paths =
        crate::paths(&traced(&format!("{low}\nmetric = {{ source = 'file', path = {:?} }}", folder.path())).unwrap());
    assert!(paths[0].1.iter().all(|point| point.z < -1.0));
}

#[test]
fn a_turning_grid_is_warned_of_only_where_the_fields_are_slow_in_no_frame() {
    let warns = |simulation: &Spectre| {
        let folder = tempdir().unwrap();
        simulation.write(folder.path());
        (outline(folder.path()).unwrap().1.contains("too sparse for the grid"), folder)
    };
    let sparse = Spectre { turning: 0.2, resolution: |_| (11, false), ..at((0..7).map(|step| 2.0 * f64::from(step))) };
    let (warned, folder) = warns(&sparse);
    let miss = miss(folder.path(), 12.0).unwrap();
    println!("0.4 radians between slices: {miss:.1e}");
    assert!(!warned && miss < 1e-5);
    // The grid may have gone round.
    assert!(warns(&Spectre { turning: 1.0, ..sparse.clone() }).0);
    // Every other slice is of another hole.
    let (folder, other) = (tempdir().unwrap(), Kerr { spin: 0.9 * TILTED.spin, ..TILTED });
    Spectre { times: vec![0.0, 4.0, 8.0], ..sparse.clone() }.write(folder.path());
    Spectre { times: vec![2.0, 6.0, 10.0], hole: other, subfile: "Other", ..sparse }.write(folder.path());
    edit(folder.path().join("BbhVolume0.h5"), |file| {
        let moved = |name: &String| file.relink(&format!("Other.vol/{name}"), &format!("VolumeData.vol/{name}0"));
        file.group("Other.vol")?.member_names()?.iter().try_for_each(moved)
    });
    assert!(outline(folder.path()).unwrap().1.contains("too sparse for the grid"));
}

#[test]
fn the_command_line_gives_the_area() {
    let folder = tempdir().unwrap();
    Spectre::new(TILTED).write(folder.path());
    assert!(crate::commands::area_error(folder.path(), &TILTED) < 2e-4);
}

#[test]
fn damaged_files_matter_only_at_their_own_times() {
    let folder = tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    for (segment, times) in [("Segment_0000", halves(0, 3)), ("Segment_0001", halves(4, 7))] {
        Spectre { resolution: |_| (3, false), nodes: 2, ..at(times) }.write(&path(segment));
    }
    spheres(&path("Segment_0000"), "AhC_Ylm.dat", &[[1.0, 2.0]]);
    std::fs::write(path("Segment_0001/BbhReductions.h5"), "").unwrap();
    let (span, said) = outline(folder.path()).unwrap();
    assert!(span == [0.0, 3.5] && said.contains("BbhReductions.h5: cannot be opened"), "{said}");
    assert_eq!(start(folder.path()), Ok((1.0, 2.0)));
    assert_refused(start(&path("Segment_0001")), &["BbhReductions.h5: cannot be opened"]);
    // Without the last node's file, its blocks would look like an excision.
    std::fs::write(path("Segment_0001/BbhVolume1.h5"), "").unwrap();
    assert_refused(outline(folder.path()), &["Segment_0001/BbhVolume1.h5", "start.time at most 1.5"]);
    assert_eq!(crate::opened(folder.path(), "start.time = 1.5"), Ok([0.0, 1.5]));
}

#[test]
fn files_that_a_job_holds_locked_are_read_and_never_locked() {
    let folder = tempdir().unwrap();
    at(halves(0, 3)).write(folder.path());
    let path = folder.path().join("BbhVolume0.h5");
    edit(&path, |_| Ok(()));
    let job = std::fs::File::open(&path).unwrap();
    job.lock().unwrap();
    assert!(miss(folder.path(), 1.5).unwrap() < 1e-4);
}
