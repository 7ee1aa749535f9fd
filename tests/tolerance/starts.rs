//! The start is every outermost horizon on the latest slice that has one, whatever another code says.

use crate::command::Folder;
use crate::common::four_metric::{self, Kerr};
use crate::common::*;
use crate::cuts::cut;
use crate::data::{archive, tilted};
use crate::mergers::rows;
use crate::oracle::Holes;
use lastlight::{CartesianPatch, Finder, Grid, Options};
use std::f64::consts::PI;

fn start_of(finder: &Finder) -> lastlight::options::StartOptions {
    Options::parse(&finder.text("run_file").unwrap()).unwrap().start
}

/// The two inner horizons are still there, and each has under a third of the area.
#[test]
fn a_young_common_horizon_is_preferred_to_the_inner_ones() {
    let folder = Folder::new("");
    cut(concat!(env!("CARGO_MANIFEST_DIR"), "/data/headon_q1_small.h5").as_ref(), 11.0, &folder.path("cut"));
    let summary =
        find(&format!("metric = {{ source = 'file', path = {:?} }}\nmesh.level = 5", folder.path("cut"))).summary();
    let (summary, merger) = (summary.clone().unwrap(), *summary.unwrap().merger().unwrap());
    assert!((summary.areas[1] - 50.0).abs() < 1.0 && (merger.time - 4.4752).abs() < 0.05_f64.min(merger.error.total()));
    assert!(!summary.converged && summary.warnings.concat().contains("the start is too early"));
}

/// Far apart, a hole of mass m has the areal radius (1 - sqrt(1 + 4 m H)) / (-2 H).
#[test]
fn separate_holes_are_pieces_of_one_result() {
    let positions = [[0.1, 0.2, -0.1], [-0.9, 0.3, 0.6], [0.5, -0.8, 0.4]].map(Vector::from).into();
    let holes = Holes { masses: vec![0.6, 0.3, 0.1], positions };
    let run = holes.run(Rotation3::identity(), [-40.0, -10.0]).replace(&format!(", radius = {KT_RADIUS}"), "");
    let folder = Folder::new(&format!("{run}mesh.level = 4\naccuracy = {{}}"));
    folder.expect("find run.toml -o out.h5", 3, "there are 3 separate black holes");
    for command in ["plot", "export", "inspect"] {
        folder.expect(&format!("{command} out.h5"), 0, "");
    }
    let stored = finish(Finder::open_result(folder.path("out.h5"), Default::default()).unwrap());
    let again = find(&stored.text("run_file").unwrap());
    for finder in [&stored, &again] {
        let (areas, bars) = (rows(finder, "/horizon/pieces/area"), rows(finder, "/horizon/pieces/area_error"));
        for (piece, mass) in holes.masses.iter().enumerate() {
            let exact = 4.0 * PI * ((1.0 - (1.0 - 0.8 * mass).sqrt()) / 0.4).powi(2);
            assert!((areas[0][piece] - exact).abs() < bars[0][piece].min(1e-3 * exact), "{:?}", areas[0]);
        }
        assert!(values(finder, "/horizon/components").iter().all(|&count| count == 3.0));
        assert!(!finder.summary().unwrap().converged && start_of(finder).others.len() == 2);
    }
}

/// Two of the holes have merged by the start, and the third is far off.
#[test]
fn a_merger_is_found_on_one_of_several_surfaces() {
    let positions = [[0.0, 0.0, 0.02], [0.0, 0.0, -0.02], [4000.0, 3000.0, 0.0]].map(Vector::from).into();
    let holes = Holes { masses: vec![0.3, 0.3, 0.4], positions };
    let run = holes.run(orientations()[1], [-20.0, 30.0]).replace(&format!(", radius = {KT_RADIUS}"), "");
    let pair = Holes { masses: vec![0.3, 0.3], positions: holes.positions[..2].into() };
    let alone = pair.run(orientations()[1], [-20.0, 30.0]).replace(&format!(", radius = {KT_RADIUS}"), "");
    let [three, two] = [run, alone].map(|run| find(&format!("{run}mesh.level = 5")).summary().unwrap());
    let ([event], [expected]) = (&three.events[..], &two.events[..]) else { panic!("{three:?} {two:?}") };
    assert!(event.components == [3, 2] && (event.time - expected.time).abs() < 1e-2, "{three:?} {two:?}");
}

fn sphere_row(time: f64, radius: f64) -> String {
    format!("{time} 0 0 0 {} 0 0 0 0 0 0 0 0\n", radius * 8.0_f64.sqrt())
}

#[test]
fn another_codes_shapes_are_a_guess() {
    let (folder, hole) = (Folder::new(""), tilted(0.0));
    archive(&folder.path("data"), hole, 0.2, (0..=6).map(|index| 2.0 * f64::from(index)), "");
    let run = format!(
        "metric = {{ source = 'file', path = {0:?} }}\nstart.path = {0:?}\nmesh.level = 3",
        folder.path("data")
    );
    for (shapes, warning) in [
        (sphere_row(10.0, 2.0) + &sphere_row(12.0, 2.0), ""),
        (sphere_row(4.0, 2.0) + &sphere_row(6.0, 2.0), "the shapes of AhC end at t = 6"),
        (sphere_row(10.0, 1.5) + &sphere_row(12.0, 1.5), "not the outermost apparent horizons"),
        (sphere_row(10.0, 2.0) + "12 0 0 0 oops 0 0 0 0 0 0 0 0\n", "AhCCoefs.dat"),
    ] {
        folder.write("data/AhCCoefs.dat", shapes);
        let finder = find(&run);
        let summary = finder.summary().unwrap();
        assert!(summary.converged && summary.times[1] == 12.0 && (summary.areas[1] / hole.area() - 1.0).abs() < 1e-4);
        assert!(summary.warnings.concat().contains(warning), "{summary:?}");
        let is_replaced = summary.warnings.concat().contains("so the start was found in the metric");
        assert_eq!([!is_replaced, start_of(&finder).horizon.is_some()], [warning.is_empty(); 2]);
    }
    folder.expect("find data --tolerance 1e-2", 0, "so the start was found in the metric at t = 12");
}

#[test]
fn last_slices_that_a_dying_run_has_spoilt_are_passed_over() {
    let (folder, hole): (_, Kerr) = (Folder::new(""), tilted(0.4));
    let mut live = finder(&format!("metric = {{ source = 'live', path = {:?} }}\nmesh.level = 3", folder.path("data")));
    let grid = Grid { origin: [-3.07, -3.09, -3.12], spacing: [0.25; 3], shape: [26; 3] };
    for time in (0..=12).map(f64::from) {
        let sound = |index| four_metric::fields(hole.metric(Vector::from(grid.point(index)).insert_row(0, 0.0)));
        let fields = |index: [usize; 3]| if time < 12.0 { sound(index) } else { [f64::NAN; 10] };
        live.feed_metric_slice(time, &[CartesianPatch { grid, level: 0, fields: &fields }]).unwrap();
    }
    live.finish_feed().unwrap();
    let summary = finish(live).summary().unwrap();
    assert!((9.0..12.0).contains(&summary.times[1]) && (summary.areas[0] / hole.area() - 1.0).abs() < 1e-3);
    assert!(summary.warnings.concat().contains("the later slices do not serve"), "{summary:?}");
}
