//! `[reslice] find = "torus"`, against answers that need no mesh.

use crate::common::*;
use crate::oracle::Holes;
use lastlight::options::{ResliceOptions, ResourceOptions};
use lastlight::{Finder, Options};

const FIND: &str = "reslice.find = 'torus'\n";
const BRIEF: &str = "mesh.level = 5\noutput.times = 2\nrecord = { dt_fine = 0.1, t_fine = 3 }";
const SPHEROID: &str = "metric.source = 'minkowski'\nstart = { time = 0, semi_axes = [1.5, 1.5, 1] }\n\
                        trace.end_time = -1.2\nmesh.level = 5\noutput.times = [-1, -0.9, -0.8]\n";

pub fn chosen(finder: &Finder) -> ResliceOptions {
    Options::parse(&finder.text("run_file").unwrap()).unwrap().reslice.unwrap()
}

/// G, its rate and its gradient.
fn delay(bump: &ResliceOptions, time: f64, place: Vector) -> (f64, f64, Vector) {
    let value = |time: f64, place: Vector| {
        let offset = place - Vector::from(bump.center);
        let along = offset.dot(&Vector::from(bump.axis).normalize());
        let squares = ((time - bump.time) / bump.sigma_time).powi(2)
            + (along / bump.sigma_along).powi(2)
            + (offset.norm_squared() - along * along) / bump.sigma_across.powi(2);
        bump.amplitude * (-0.5 * squares).exp()
    };
    let slope = |later: f64, step: Vector| {
        (value(time + later, place + step) - value(time - later, place - step)) / (2.0 * (later + step.norm()))
    };
    let step = 1e-5 * bump.sigma_along;
    (value(time, place), slope(step, Vector::zeros()), Vector::from_fn(|axis, _| slope(0.0, Vector::ith(axis, step))))
}

#[test]
fn a_spheroid_is_given_a_hole_and_so_is_its_stored_result() {
    let finder = find(&format!("{SPHEROID}{FIND}"));
    let bump = chosen(&finder);
    assert!(finder.summary().unwrap().warnings.is_empty() && bump.find.is_none());
    assert_eq!(values(&finder, "/resliced/events/kind"), [1.0, 3.0, 4.0]);
    // The crease is the disc z = 0. The line through the bump holds the peak of t + G, and the higher of its saddles.
    let toward = Vector::new(bump.center[0], bump.center[1], 0.0).normalize();
    let new_time = |step: i32| {
        let place = toward * (1e-5 * f64::from(step));
        let time = -(1.0 - place.norm_squared() / 1.25).sqrt();
        time + delay(&bump, time, place).0
    };
    let peak = (-9000..9000).max_by(|&a, &b| new_time(a).total_cmp(&new_time(b))).unwrap();
    let saddle = (peak..80_000).min_by(|&a, &b| new_time(a).total_cmp(&new_time(b))).unwrap();
    let rim = (0..peak + 80_000).map(|back| peak - back).find(|&step| new_time(step) < new_time(saddle)).unwrap();
    let [times, bars, widths] =
        ["time", "error", "width"].map(|name| values(&finder, &format!("/resliced/torus/{name}")));
    let errors = [times[0] - new_time(saddle), times[1] - new_time(peak)];
    println!("{errors:?} with the bars {bars:?}; {widths:?} for {}", 1e-5 * f64::from(saddle - rim));
    assert!(worst(errors) < 1e-5 && (0..2).all(|end| errors[end].abs() < bars[end] + 1e-9));
    assert!(worst(widths.iter().map(|width| width / (1e-5 * f64::from(saddle - rim)) - 1.0)) < 0.02);

    let folder = tempfile::tempdir().unwrap();
    find(SPHEROID).write_result(folder.path().join("plain.h5")).unwrap();
    let mut stored = Finder::open_result(folder.path().join("plain.h5"), ResourceOptions::default()).unwrap();
    stored.reslice(Options::parse(FIND).unwrap().reslice).unwrap();
    let stored = finish(stored);
    for name in ["/resliced/torus/time", "/resliced/crease_length", "/horizon/pieces/spin"] {
        assert_eq!(bits(&stored, name), bits(&finder, name), "{name}");
    }
}

#[test]
fn holes_with_no_symmetry_merge_through_a_torus() {
    let sweeping = std::env::var_os("LASTLIGHT_SWEEP").is_some();
    for seed in if sweeping { 0..9 } else { 1..2 } {
        let holes = Holes::random(seed);
        let run = holes.run(Rotation3::identity(), [if sweeping { -8.0 } else { 0.5 }, 60.0]);
        let finder = find(&format!("{FIND}accuracy = {{}}\n{run}"));
        let (summary, bump) = (finder.summary().unwrap(), chosen(&finder));
        assert!(summary.converged && summary.warnings.is_empty(), "{summary:?}");
        let [times, starts, partners] =
            ["/resliced/events/time", "/resliced/events/direction", "/joins/partner"].map(|name| values(&finder, name));
        for time in values(&finder, "/resliced/torus/time") {
            let start = vectors(&starts)[times.iter().position(|&other| other == time).unwrap()];
            let pairs = directions(&finder).into_iter().zip(vectors(&partners)).filter(|pair| pair.1.x.is_finite());
            let partner = pairs.max_by(|a, b| a.0.dot(&start).total_cmp(&b.0.dot(&start))).unwrap().1;
            let exact = holes.touch_time([start, partner], time, |time, place| delay(&bump, time, place)).unwrap();
            println!("seed {seed}, {} generators: {time} errs by {:.1e}", summary.generators, time - exact);
            assert!((time - exact).abs() < 1e-4);
        }
    }
}

#[test]
fn where_there_is_no_torus_the_warning_says_why() {
    let lone = "metric.source = 'kerr-schild'\nstart = { time = 9, radius = 2 }\ntrace.end_time = 0\n".to_owned();
    for (run, why) in [(Merger::pair(orientations()[1]).run(-4.0), "at a caustic"), (lone, "no merger")] {
        let summary = find(&format!("{FIND}{BRIEF}\n{run}")).summary().unwrap();
        let says_why = |warning: &String| warning.starts_with("no torus") && warning.contains(why);
        assert!(summary.resliced_events.is_none() && summary.warnings.iter().any(says_why), "{summary:?}");
    }
    let both = Finder::new(Options::parse(&format!("{SPHEROID}{FIND}reslice.sigma_along = 2")).unwrap());
    assert!(both.is_err_and(|error| error.to_string().contains("reslice.find chooses G")));
}
