//! What cannot be reached, and what is refused.

use crate::command::Folder;
use crate::common::*;
use crate::data::{archive, converged, tilted};
use lastlight::{CartesianPatch, Finder, Grid, Options};

/// A hole that moves along x, on a box that holds it only from about t = 4 on.
fn drifting(folder: &Folder) -> String {
    let hole = four_metric::Kerr { velocity: Vector::new(0.2, 0.0, 0.0), ..tilted(0.5) };
    let (path, grid) =
        (folder.path("data"), Grid { origin: [-1.15, -2.71, -2.68], spacing: [0.25; 3], shape: [26, 23, 23] });
    let mut live = finder(&format!("metric = {{ source = 'live', path = {path:?} }}"));
    for time in (0..=20).map(|index| 0.5 * f64::from(index)) {
        let fields =
            |index: [usize; 3]| four_metric::fields(hole.metric(Vector::from(grid.point(index)).insert_row(0, time)));
        live.feed_metric_slice(time, &[CartesianPatch { grid, level: 0, fields: &fields }]).unwrap();
    }
    format!("metric = {{ source = 'file', path = {path:?} }}\nstart.center = [2, 0, 0]\nmesh.level = 4\n")
}

#[test]
fn a_horizon_that_leaves_the_data_is_kept_back_to_then() {
    let folder = Folder::new("");
    let run = drifting(&folder);
    folder.write("run.toml", &run);
    for flags in ["", " --tolerance 1e-2"] {
        let said = folder.expect(&format!("find run.toml -o out.h5{flags}"), 3, "the result reaches back only to t = ");
        assert!(said.contains("is on the horizon but left the data") && converged(&folder, "out.h5") == 0, "{said}");
        folder.expect("inspect out.h5", 0, "reaches back only");
        folder.write("slicing.toml", "reslice = { amplitude = 0.01, time = 7, sigma_across = 1 }");
        folder.expect("reslice out.h5 slicing.toml -o new.h5", 3, "the paths end there");
    }
    for finder in [find(&run), find(&format!("{run}accuracy.tolerance = 1e-2"))] {
        let (summary, areas) = (finder.summary().unwrap(), values(&finder, "/horizon/area"));
        assert!(
            !summary.converged && (3.0..4.5).contains(&summary.times[0]) && summary.times[1] == 10.0,
            "{summary:?}"
        );
        assert!(worst(areas.iter().map(|area| area / tilted(0.5).area() - 1.0)) < 3e-3, "{areas:?}");
        assert_eq!(finder.dataset("/generators/position").unwrap().shape()[0], areas.len());
    }
}

#[test]
fn a_gap_in_time_ends_the_result() {
    let folder = Folder::new(
        "metric = { source = 'file', path = 'data' }\nmesh.level = 4\naccuracy.tolerance = 1e-2\noutput.times = [1, 22]",
    );
    archive(
        &folder.path("data"),
        tilted(0.5),
        0.3,
        [0, 1, 2, 20, 21, 22, 23, 24, 25, 26].into_iter().map(f64::from),
        "",
    );
    folder.expect("find run.toml -o out.h5", 3, "reaches back only to t = 20: there is a gap in time");
    assert_eq!(folder.names(), ["data", "out.h5", "run.toml"]);
    assert_eq!(
        values(&Finder::open_result(folder.path("out.h5"), Default::default()).unwrap(), "/times"),
        [20.0, 22.0, 26.0]
    );
}

#[test]
fn too_few_generators_give_what_they_can() {
    let folder = Folder::new(&(Merger::ring(orientations()[1]).run(-6.0) + "accuracy.max_generators = 3000"));
    folder.expect("find run.toml -o out.h5", 3, "accuracy.max_generators = 3000; raise that");
    let stored = Finder::open_result(folder.path("out.h5"), Default::default()).unwrap();
    assert!((2432..=3000).contains(&stored.mesh().directions().len()) && converged(&folder, "out.h5") == 0);
}

#[test]
fn bad_keys_are_refused_by_name() {
    let run = Merger::pair(Rotation3::identity()).run(-3.0);
    let folder = Folder::new(&run);
    for tolerance in ["-1e-4", "0", "nan", "inf"] {
        folder.expect(&format!("find run.toml --tolerance {tolerance}"), 2, "accuracy.tolerance = ");
    }
    for (keys, words) in [
        ("accuracy.tolerance = nan", "accuracy.tolerance = NaN"),
        ("accuracy.max_generators = 0", "accuracy.max_generators = 0"),
        ("accuracy.tolerence = 1e-4", "the nearest is \"tolerance\""),
        ("output.times = 1", "output.times asks for 1"),
        ("output.times = 2.5", "output.times"),
        ("output.times = [0, 61]", "output.times has 61"),
        ("output.times = [nan]", "output.times = NaN"),
    ] {
        let refusal = Options::parse(&format!("{run}{keys}")).and_then(Finder::new).err().unwrap().to_string();
        assert!(refusal.contains(words), "{keys}: {refusal}");
    }
    let mut seeded = finder(&format!("{run}accuracy = {{}}"));
    let seeds = star_seeds(&seeded, Rotation3::identity(), |_| KT_RADIUS);
    assert!(seeded.set_generators(&seeds).unwrap_err().to_string().contains("needs a start surface"));
    assert_eq!(folder.names(), ["run.toml"]);
}
