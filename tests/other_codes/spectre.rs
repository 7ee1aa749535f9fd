//! Whole simulations in SpECTRE's format.

use crate::simulations::kerr::{Kerr, TILTED};
use crate::simulations::spectre::{Fields, Spectre};
use crate::{Vector, assert_refused, distance, edit, real, trace_files, worst_miss};
use lastlight::{Finder, Options, Result, Seed};
use std::fs;
use std::path::Path;
use tempfile::{TempDir, tempdir};

fn written(simulation: &Spectre) -> TempDir {
    let folder = tempdir().unwrap();
    simulation.write(folder.path());
    folder
}

fn miss(folder: &Path, start: f64) -> Result<f64> {
    trace_files(folder, &TILTED, start, "").map(|paths| worst_miss(&TILTED, &paths))
}

fn steps(first: f64, count: u32) -> Vec<f64> {
    (0..count).map(|step| first + 0.5 * f64::from(step)).collect()
}

/// Changes the observation of one time in one node's file.
fn edit_observation(file: &Path, time: f64, change: impl Fn(&hdf5::Group) -> hdf5::Result<()>) {
    edit(file, |file| {
        let has_time =
            |group: &hdf5::Group| group.attr("observation_value").unwrap().read_scalar::<f64>().unwrap() == time;
        change(&file.group("VolumeData.vol")?.groups()?.into_iter().find(has_time).unwrap())
    });
}

#[test]
fn a_moving_tilted_hole_gives_its_horizon_from_wedges_of_11_points() {
    for fields in [Fields::Metric, Fields::MetricAndPhi, Fields::LapseAndShift] {
        let folder = written(&Spectre { times: (0..=16).map(f64::from).collect(), fields, ..Spectre::new(TILTED) });
        let miss = miss(folder.path(), 16.0).unwrap();
        println!("SpECTRE wedges of 11 points: {miss:.1e}");
        assert!(miss < 2e-4);
    }
}

#[test]
fn codes_precisions_bases_shells_and_resolutions_may_vary() {
    let plain = Spectre::new(TILTED);
    let expected = trace_files(written(&plain).path(), &TILTED, 3.0, "").unwrap();
    let older = written(&Spectre { old: true, nodes: 3, ..plain.clone() });
    assert_eq!(distance(&trace_files(older.path(), &TILTED, 3.0, "").unwrap(), &expected), 0.0);
    let variants = [
        Spectre { float32: [true; 2], ..plain.clone() },
        Spectre { float32: [true, false], fields: Fields::MetricAndPhi, ..plain.clone() },
        Spectre { basis: ["Legendre", "Gauss"], ..plain.clone() },
        Spectre { basis: ["Chebyshev", "GaussLobatto"], ..plain.clone() },
        Spectre { basis: ["Chebyshev", "Gauss"], old: true, ..plain.clone() },
        Spectre { shell: true, resolution: |_| (9, true), ..plain.clone() },
        Spectre { resolution: |time| (11 + (2.0 * time) as usize % 3, time > 1.7), ..plain },
    ];
    for (index, variant) in variants.iter().enumerate() {
        let miss = miss(written(variant).path(), 3.0).unwrap();
        assert!(miss < 2e-4, "variant {index}: {miss:e}");
    }
}

#[test]
fn later_segments_win_and_the_ringdown_has_a_grid_of_its_own() {
    let (folder, plain) = (tempdir().unwrap(), Spectre::new(TILTED));
    let at = |name: &str| folder.path().join(name);
    Spectre { times: steps(0.0, 6), ..plain.clone() }.write(&at("Inspiral/Segment_0000"));
    edit_observation(&at("Inspiral/Segment_0000/BbhVolume0.h5"), 2.0, |group| {
        group.dataset("SpacetimeMetric_xx").and_then(|dataset| dataset.write_raw(&vec![9.0; dataset.size()]))
    });
    Spectre { times: steps(2.0 + 4.0 * f64::EPSILON, 5), nodes: 3, ..plain.clone() }
        .write(&at("Inspiral/Segment_0001"));
    Spectre { times: steps(3.75, 6), angle: 0.6, radii: [1.35, 2.6], nodes: 1, ..plain }
        .write(&at("Final/Segment_0000"));
    assert!(miss(folder.path(), 6.25).unwrap() < 2e-4);
}

#[test]
fn generators_on_the_faces_and_edges_of_blocks_are_traced() {
    // On a grid at rest about a hole at rest, these radial rays stay on faces, edges and corners for good.
    let hole = Kerr::at_rest([0.0; 3], [0.0; 3]);
    let folder =
        written(&Spectre { radii: [2.0, 3.0], turning: 0.0, resolution: |_| (11, true), ..Spectre::new(hole) });
    let run = format!("mesh.level = 1\nmetric = {{ source = 'file', path = {:?} }}", folder.path());
    let mut finder = Finder::new(Options::parse(&run).unwrap()).unwrap();
    let snapped = |direction: &[f64; 3]| Vector::from(direction.map(|x| (1.2 * x).round())).normalize();
    let seeds =
        finder.mesh().directions().iter().map(snapped).map(|n| Seed { position: (n * 2.0).into(), normal: n.into() });
    finder.set_generators(&seeds.collect::<Vec<_>>()).unwrap();
    finder.step().unwrap();
    assert!(worst_miss(&hole, &crate::paths(&finder)) < 2e-4);
}

#[test]
fn unfinished_missing_doubled_and_unset_parts_are_left_out_or_named() {
    let split = Spectre { nodes: 4, resolution: |_| (11, true), ..Spectre::new(TILTED) };
    let folder = written(&split);
    let node = |node: usize| folder.path().join(format!("BbhVolume{node}.h5"));
    edit_observation(&node(1), 3.0, |group| group.unlink("SpacetimeMetric_zz"));
    edit_observation(&node(3), 2.5, |group| group.unlink(&group.name()));
    assert_refused(miss(folder.path(), 2.5), &["outside the data", "to 2"]);
    assert!(miss(folder.path(), 2.0).unwrap() < 2e-4);

    fs::copy(node(0), folder.path().join("BbhVolume0_old.h5")).unwrap();
    assert_refused(miss(folder.path(), 2.0), &["BbhVolume0_old.h5", "BbhVolume0.h5", "move one away"]);
    fs::remove_file(folder.path().join("BbhVolume0_old.h5")).unwrap();
    edit_observation(&node(2), 1.0, |group| {
        group.dataset("SpacetimeMetric_yx").and_then(|dataset| dataset.write_raw(&vec![1e243; dataset.size()]))
    });
    let open = Options::parse(&format!("mesh.level = 0\nmetric = {{ source = 'file', path = {:?} }}", folder.path()));
    assert!(Finder::new(open.unwrap()).is_ok(), "opening reads no fields");
    assert_refused(miss(folder.path(), 2.0), &["BbhVolume2.h5", "t = 1", "1e243"]);
    fs::remove_file(node(3)).unwrap();
    assert_refused(miss(folder.path(), 2.0), &["BbhVolume", "some node is missing"]);
    fs::remove_file(node(1)).unwrap();
    assert_refused(miss(folder.path(), 2.0), &["BbhVolume0.h5", "node 1 is missing"]);

    let cells = written(&Spectre { basis: ["FiniteDifference", "CellCentered"], ..split });
    assert_refused(miss(cells.path(), 3.0), &["BbhVolume0.h5", "FiniteDifference"]);
}

#[test]
fn dropped_times_and_blocks_that_a_segment_lacks_are_warnings() {
    let (folder, whole_blocks) =
        (tempdir().unwrap(), Spectre { nodes: 6, resolution: |_| (7, false), ..Spectre::new(TILTED) });
    let at = |name: &str| folder.path().join(name);
    Spectre { times: steps(0.0, 4), ..whole_blocks.clone() }.write(&at("Segment_0000"));
    Spectre { times: steps(2.0, 8), ..whole_blocks }.write(&at("Segment_0001"));
    let warnings = || {
        let (center, path): ([f64; 3], _) = (TILTED.position(5.0).into(), folder.path());
        let run = format!("mesh.level = 1\nmetric = {{ source = 'file', path = {path:?} }}\n");
        let mut finder = crate::traced(&format!(
            "{run}trace.end_time = 4.9\nstart = {{ time = 5, center = {center:?}, radius = 1.9 }}"
        ))
        .unwrap();
        finder.detect_joins().unwrap();
        finder.text("warnings").unwrap()
    };
    assert!(!warnings().contains("lacks") && !warnings().contains("left out"));
    edit_observation(&at("Segment_0001/BbhVolume1.h5"), 5.5, |group| group.unlink("SpacetimeMetric_zz"));
    fs::remove_file(at("Segment_0000/BbhVolume5.h5")).unwrap();
    let said = warnings();
    assert!(said.contains("t = 5.5 is left out") && said.contains("Segment_0000 lacks block B"), "{said}");
}

#[test]
fn real_output_without_a_metric_is_refused_with_what_to_add() {
    for name in ["VolTestData0.h5", "VolTestData_2019.h5", "SerializedDomain.h5"] {
        let Some(path) = real(&format!("spectre/{name}")) else { return };
        assert_refused(miss(&path, 0.0), &[name, "lacks the datasets SpacetimeMetric_tt", "ObserveFields"]);
    }
    assert_refused(miss(&real("spectre/SurfaceTestData.h5").unwrap(), 0.0), &["SurfaceTestData.h5", "no metric"]);
}
