//! One path for every run: what is asked changes only the aim, and the bound within which a result has converged.

use crate::command::Folder;
use crate::common::*;
use crate::data::{archive, tilted};
use crate::mergers::rows;
use crate::oracle::Pair;
use lastlight::Finder;

#[test]
fn with_no_option_the_small_hole_of_an_unequal_pair_is_right() {
    let pair = Pair::new(20.0);
    let finder = find(&pair.holes.run(orientations()[1], [-5.0, 60.0]).replace(&format!(", radius = {KT_RADIUS}"), ""));
    let (summary, areas) = (finder.summary().unwrap(), rows(&finder, "/horizon/pieces/area"));
    assert!(summary.converged && summary.warnings.is_empty() && summary.valid_until > 40.0, "{summary:?}");
    assert!((summary.merger().unwrap().time - pair.merger_time).abs() < 1e-6);
    assert!(worst(areas[0].iter().zip(pair.areas(-5.0)).map(|(found, exact)| found / exact - 1.0)) < 1e-4);
}

#[test]
fn a_mesh_of_ones_own_is_one_round_of_the_same_finder() {
    let run = Merger::pair(orientations()[1]).run(-3.0) + "mesh.level = 5\n";
    let (own, single) = (find(&run), find(&format!("{run}accuracy = {{ max_rounds = 1, tolerance = 1e-4 }}")));
    for dataset in own.datasets().iter().filter(|dataset| dataset.name() != "/working/rounds") {
        assert!(bits(&own, dataset.name()) == bits(&single, dataset.name()), "{}", dataset.name());
    }
    assert!(values(&own, "/working/rounds").len() == 4 && own.summary().unwrap().converged);
    let summary = single.summary().unwrap();
    assert!(!summary.converged && summary.warnings.concat().contains("accuracy.max_rounds = 1"), "{summary:?}");
}

#[test]
fn a_mesh_of_ones_own_that_hides_a_hole_has_not_converged() {
    for ratio in [20.0, 100.0, 200.0] {
        let run = Pair::new(ratio).holes.run(orientations()[1], [-5.0, 60.0]);
        let summary = find(&(run + "mesh.level = 6")).summary().unwrap();
        assert!(!summary.converged && summary.warnings.concat().contains("add [accuracy]"), "{ratio}:1: {summary:?}");
    }
}

#[test]
fn a_long_run_is_right_by_default_and_says_so_if_it_is_not() {
    let run = Merger::pair(orientations()[1]).run(-4.0).replace("time = 60", "time = 3000") + "mesh.level = 4\n";
    let summary = find(&run).summary().unwrap();
    assert!(!summary.converged && summary.warnings.concat().contains("record.dt_fine"), "{summary:?}");
    let summary = find(&(run + "accuracy = {}")).summary().unwrap();
    let [event] = summary.events[..] else { panic!("{summary:?}") };
    assert!(summary.converged && (event.time - KT_MERGER).abs() < 1e-5_f64.min(event.error.total() + 1e-8));
}

/// The horizon is the sphere of radius 2, and the start's error in the area falls as exp(-(80 - t) / 4).
#[test]
fn a_result_is_valid_until_the_start_surface_shows() {
    let run = |end: f64| {
        format!(
            "metric.source = 'kerr-schild'\nstart = {{ time = 80, radius = 2.1 }}\ntrace.end_time = {end}\nmesh.level = 4\naccuracy = {{}}"
        )
    };
    let folder = Folder::new(&run(0.0));
    folder.expect("find run.toml -o out.h5", 0, "valid        until t = 5");
    let file = hdf5::File::open(folder.path("out.h5")).unwrap();
    let until: f64 = file.attr("valid_until").unwrap().read_scalar().unwrap();
    let [times, areas] = ["/times", "/horizon/area"].map(|name| file.dataset(name).unwrap().read_raw::<f64>().unwrap());
    let error_at =
        |time: f64| areas[times.partition_point(|&other| other < time)] / (16.0 * std::f64::consts::PI) - 1.0;
    assert!(error_at(until) < 1e-3 && error_at(until + 8.0) > 1e-3, "{until}");
    let summary = find(&run(70.0)).summary().unwrap();
    assert!(!summary.converged && summary.valid_until.is_nan() && summary.warnings.concat().contains("too early"));
}

#[test]
fn every_bar_holds_the_datas_part_and_a_stored_result_gives_it_again() {
    let folder = Folder::new("");
    archive(&folder.path("data"), tilted(0.6), 0.3, (0..=6).map(|index| 4.0 * f64::from(index)), "");
    let metric = format!("metric = {{ source = 'file', path = {:?} }}\n", folder.path("data"));
    let finder = find(&format!("{metric}mesh.level = 4\nrecord.dt_fine = 0.5"));
    let (error, whole) = (finder.summary().unwrap().area_errors[0], values(&finder, "/horizon/pieces/area_error")[0]);
    assert!(
        error.data > error.mesh + error.stepper && (whole / error.total() - 1.0).abs() < 1e-6,
        "{whole} for {error:?}"
    );
    assert_eq!(values(&finder, "/horizon/pieces/area_data_error")[0], error.data);
    assert!((values(&finder, "/horizon/area")[0] - tilted(0.6).area()).abs() < whole);
    finder.write_result(folder.path("out.h5")).unwrap();
    folder.write("run.toml", format!("{metric}mesh.level = 4\nrecord.dt_fine = 0.5"));
    folder.expect("find run.toml", 0, &format!("+- {whole:.1e} at t = 0"));

    std::fs::remove_dir_all(folder.path("data")).unwrap();
    let stored = finish(Finder::open_result(folder.path("out.h5"), Default::default()).unwrap());
    assert!(bits(&stored, "/horizon/pieces/area_error") == bits(&finder, "/horizon/pieces/area_error"));
    assert_eq!(stored.summary(), finder.summary());
}
