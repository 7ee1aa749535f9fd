//! Long runs, in which few rays stand for the pieces once those are smooth.

use crate::common::*;
use crate::mergers::rows;
use crate::oracle::{Holes, Pair};
use lastlight::{CartesianPatch, Finder, Grid, Options, Step};
use std::f64::consts::PI;

/// The holes of these exact mergers fly apart ever faster, going backward, and soon each is alone.
const END: f64 = -36.0;

fn run(holes: &Holes, end: f64) -> String {
    holes.run(orientations()[1], [end, 30.0])
}

fn lone_area(mass: f64) -> f64 {
    4.0 * PI * (2.5 - 2.5 * (1.0 - 0.8 * mass).sqrt()).powi(2)
}

/// Where the paths of the mesh end.
fn handover(finder: &Finder) -> f64 {
    values(finder, "/working/times")[0]
}

fn numbers(finder: &Finder) -> Vec<Vec<u64>> {
    let datasets = finder.datasets();
    let names = datasets.iter().map(|dataset| dataset.name()).filter(|&name| name != "/working/bytes_read");
    names.map(|name| bits(finder, name)).collect()
}

#[test]
fn they_give_the_areas_and_carry_the_generators_to_where_tracing_takes_them() {
    let pair = Pair::new(1.5);
    let times = "output.times = [-34, -27, -20, -16, -8, 0]\n";
    let finder = find(&format!("{times}{}", run(&pair.holes, END)));
    let (summary, stored) = (finder.summary().unwrap(), values(&finder, "/times"));
    assert!(summary.converged && summary.warnings.is_empty() && handover(&finder) > -16.0, "{summary:?}");
    assert!(
        summary.events.len() == 1
            && summary.times[0] == END
            && stored[1..] == [-34.0, -27.0, -20.0, -16.0, -8.0, 0.0, 30.0]
    );
    let (areas, bars) = (rows(&finder, "/horizon/pieces/area"), rows(&finder, "/horizon/pieces/area_error"));
    for record in [0, 2, 4] {
        for (piece, exact) in pair.areas(stored[record]).into_iter().enumerate() {
            let (error, bar) = ((areas[record][piece] / exact - 1.0).abs(), bars[record][piece] / exact);
            println!("t = {}, piece {piece}: {error:.1e} within {bar:.1e}", stored[record]);
            assert!(error < bar + 1e-8 && bar < 1e-4);
        }
    }
    // The first generators of every mesh are the same, and a mesh of one's own is traced all the way.
    let traced = find(&format!("mesh.level = 4\n{times}{}", run(&pair.holes, END)));
    assert_eq!(handover(&traced), END);
    let [carried, direct] = [&finder, &traced].map(|finder| frame(finder, "/generators/position", 1));
    let [joins, exits] = ["/joins/time", "/generators/exit_time"].map(|name| values(&finder, name));
    let [own, theirs] = [&finder, &traced].map(|finder| frame(finder, "/generators/momentum", 1));
    let on_horizon = || (0..direct.len()).filter(|&it| joins[it].is_nan());
    let along = on_horizon().map(|it| (carried[it] - direct[it]).norm());
    let across = on_horizon().map(|it| (carried[it] - direct[it]).dot(&(own[it] + theirs[it]).normalize()));
    // The rest lie about the cusp that faces the other hole, which the series round off.
    let (along, across) = (quantile(along, 0.9), quantile(across, 0.9));
    println!("{along:.1e} along the horizon, and {across:.1e} across it");
    assert!(along < 2e-3 && across < 1e-5);
    assert!((0..joins.len()).all(|it| carried[it].x.is_nan() == exits[it].is_finite()));
}

#[test]
fn the_length_of_a_run_costs_little() {
    let pair = Pair::new(1.5);
    let [short, long] = [-16.0, END].map(|end| find(&run(&pair.holes, end)));
    let ratio = long.evaluations() as f64 / short.evaluations() as f64;
    assert!(ratio < 1.5 && values(&long, "/times").len() <= 101, "{ratio}");
    assert!(worst(rows(&long, "/horizon/pieces/area")[0].iter().zip(pair.areas(END)).map(|(a, b)| a / b - 1.0)) < 1e-5);
}

#[test]
fn a_small_hole_that_the_first_mesh_hides_is_not_lost() {
    let pair = Pair::new(60.0);
    let finder = find(&run(&pair.holes, END));
    let (summary, early) = (finder.summary().unwrap(), &rows(&finder, "/horizon/pieces/area")[0]);
    assert!(summary.converged && handover(&finder) > END, "{summary:?}");
    assert!((0..2).all(|piece| (early[piece] / lone_area(pair.holes.masses[piece]) - 1.0).abs() < 2e-3), "{early:?}");
}

/// A hole has swallowed one of a hundredth of its mass, and is smooth again, long before it merges with the third.
#[test]
fn an_earlier_merger_is_found() {
    let positions = vec![Vector::new(0.5, 0.0, 0.0), Vector::new(-0.5, 0.0, 0.0), Vector::new(-0.5, 5e-4, 2.5e-4)];
    let holes = Holes { masses: vec![0.5, 0.495, 0.005], positions };
    let finder = find(&format!("accuracy.tolerance = 1e-3\n{}", holes.run(orientations()[0], [-40.0, 45.0])));
    let summary = finder.summary().unwrap();
    let counts: Vec<[i32; 2]> = summary.events.iter().map(|event| event.components).collect();
    assert!(summary.converged && counts == [[3, 2], [2, 1]] && summary.events[0].time < -18.0, "{summary:?}");
}

#[test]
fn they_resume_reslice_and_reopen() {
    let (folder, keys) = (tempfile::tempdir().unwrap(), "mesh.level = 5\naccuracy.tolerance = 3e-3\n");
    let (checkpoint, result) = (folder.path().join("kept"), folder.path().join("result.h5"));
    let find = |threads: usize| {
        let mut options = Options::parse(&format!("{keys}{}", run(&Pair::new(1.0).holes, END))).unwrap();
        let resources = &mut options.resources;
        (resources.checkpoint, resources.resume, resources.threads) = (Some(checkpoint.clone()), true, Some(threads));
        finish(Finder::new(options).unwrap())
    };
    let (whole, kept) = (numbers(&find(1)), std::fs::read(&checkpoint).unwrap());
    for part in [0.3, 0.97] {
        std::fs::write(&checkpoint, &kept[..(part * kept.len() as f64) as usize]).unwrap();
        assert!(numbers(&find(2)) == whole, "{part}");
    }
    let mut finder = find(2);
    assert!(handover(&finder) > END);
    finder.write_result(&result).unwrap();
    let plain = values(&finder, "/horizon/area");
    let bump = Options::parse("reslice = { amplitude = 0.02, time = -1, sigma_time = 1 }").unwrap().reslice;
    finder.reslice(bump).unwrap();
    finder.detect_joins().unwrap();
    assert!((values(&finder, "/resliced/area")[0] / plain[0] - 1.0).abs() < 1e-4);

    let reopened = finish(Finder::open_result(&result, Default::default()).unwrap());
    assert!(reopened.summary().unwrap().converged && values(&reopened, "/times") == values(&finder, "/times"));
    assert!(worst(values(&reopened, "/horizon/area").iter().zip(&plain).map(|(own, then)| own / then - 1.0)) < 1e-3);
}

/// The rounds go over the merger again while the host is in the middle of its feed.
#[test]
fn a_host_feeds_each_slice_of_a_real_inspiral_once() {
    let Some(folder) = reference_data("inspiral") else { return };
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|ending| ending == "h5"));
    let mut slices: Vec<_> =
        files.flat_map(|path| hdf5::File::open(path).unwrap().group("slices").unwrap().groups().unwrap()).collect();
    let time_of = |slice: &hdf5::Group| slice.attr("time").unwrap().read_scalar::<f64>().unwrap();
    slices.sort_by(|a, b| time_of(a).total_cmp(&time_of(b)));
    let keys = "trace.end_time = 44.8\nmesh.level = 5\naccuracy.max_rounds = 2\n";
    let mut fed = finder(&format!("metric = {{ source = 'replay', symmetry = 'reflect-z' }}\n{keys}"));
    while fed.step().unwrap() != Step::Finished {
        let Some(slice) = slices.pop() else {
            fed.finish_feed().unwrap();
            continue;
        };
        for patch in slice.groups().unwrap() {
            let read = |name: &str| patch.dataset(name).unwrap().read_raw::<f64>().unwrap();
            let attribute = |name: &str| patch.attr(name).unwrap().read_raw::<f64>().unwrap();
            let (numbers, shape) =
                (["lapse", "shift", "spatial_metric"].map(read).concat(), patch.dataset("lapse").unwrap().shape());
            let [origin, spacing] = ["origin", "spacing"].map(|name| attribute(name).try_into().unwrap());
            let fields = |[i, j, k]: [usize; 3]| {
                std::array::from_fn(|field| numbers[((field * shape[0] + k) * shape[1] + j) * shape[2] + i])
            };
            let (grid, level) =
                (Grid { origin, spacing, shape: [shape[2], shape[1], shape[0]] }, attribute("level")[0] as i32);
            fed.feed_metric_slice(time_of(&slice), &[CartesianPatch { grid, level, fields: &fields }]).unwrap();
        }
    }
    fed.detect_joins().unwrap();
    let read = find(&format!("metric = {{ source = 'file', path = {folder:?} }}\n{keys}"));
    assert!(handover(&read) > 60.0 && values(&read, "/times")[0] == 44.8, "{}", handover(&read));
    assert_eq!(handover(&fed), handover(&read));
    let [own, theirs] = [&fed, &read].map(|finder| rows(finder, "/horizon/pieces/area").swap_remove(0));
    assert!(worst(own.iter().zip(&theirs).map(|(own, theirs)| own / theirs - 1.0)) < 1e-4, "{own:?} for {theirs:?}");
}
