//! Exact mergers from a tolerance alone.

use crate::common::*;
use crate::oracle::{Holes, Pair};
use lastlight::Finder;

const SPAN: [f64; 2] = [-8.0, 60.0];

pub fn sweeping() -> bool {
    std::env::var_os("LASTLIGHT_SWEEP").is_some()
}

fn to_tolerance(run: &str, tolerance: f64) -> Finder {
    let finder = find(&format!("accuracy.tolerance = {tolerance}\n{run}"));
    let summary = finder.summary().unwrap();
    assert!(summary.converged && summary.warnings.is_empty(), "{summary:?}");
    finder
}

/// A row of areas or their errors for each stored time.
pub fn rows(finder: &Finder, name: &str) -> Vec<Vec<f64>> {
    let dataset = finder.dataset(name).unwrap();
    dataset.values().unwrap().chunks(dataset.shape()[1]).map(Into::into).collect()
}

fn bytes(finder: &Finder) -> usize {
    finder.datasets().iter().map(|dataset| 8 * dataset.shape().iter().product::<usize>()).sum()
}

/// True errors, each with its bar.
#[derive(Default)]
struct Tally(Vec<[f64; 2]>);

impl Tally {
    /// `known` is how well the oracle knows the answers.
    fn check(&self, what: &str, tolerance: f64, known: f64) {
        let covered = self.0.iter().filter(|[error, bar]| error.abs() <= bar + known).count();
        let ratio = quantile(self.0.iter().map(|[error, bar]| bar / error.abs().max(known)), 0.5);
        let (most, bar) = (worst(self.0.iter().map(|pair| pair[0])), quantile(self.0.iter().map(|pair| pair[1]), 0.5));
        println!(
            "{what}: worst {most:.1e}; {covered} of {} covered; median bar {bar:.1e}, {ratio:.0} times the error",
            self.0.len()
        );
        assert!(most < tolerance && 100 * covered >= 95 * self.0.len() && (ratio <= 30.0 || bar <= 0.1 * tolerance));
    }
}

/// Adds the errors of the merger time, and of the areas at so many of the stored times.
fn check_pair(ratio: f64, start: f64, tolerance: f64, samples: usize, [events, areas]: &mut [Tally; 2]) -> Finder {
    let (pair, turn) = (Pair::new(ratio), Rotation3::from_euler_angles(0.37 * ratio.sqrt(), -0.81, 1.93));
    let finder = to_tolerance(&pair.holes.run(turn, [SPAN[0], start]), tolerance);
    let (summary, times) = (finder.summary().unwrap(), values(&finder, "/times"));
    let [event] = summary.events[..] else { panic!("{summary:?}") };
    assert_eq!((event.components, event.genus, event.error.data), ([2, 1], [0, 0], 0.0));
    events.0.push([event.time - pair.merger_time, event.error.total()]);
    let (found, bars) = (rows(&finder, "/horizon/pieces/area"), rows(&finder, "/horizon/pieces/area_error"));
    let near = times.partition_point(|&time| time < pair.merger_time);
    for record in (0..=near).rev().skip(usize::from(near % 2 == 0 && samples < near)).step_by(near.div_ceil(samples)) {
        for (piece, exact) in pair.areas(times[record]).into_iter().enumerate() {
            areas.0.push([found[record][piece] / exact - 1.0, bars[record][piece] / exact]);
        }
    }
    let passes = finder.dataset("/working/rounds").unwrap().shape()[0];
    println!(
        "{ratio}:1 from t = {start}: {} generators, {passes} passes, {} MB",
        summary.generators,
        bytes(&finder) / 1_000_000
    );
    assert!(passes <= 8 && [times[0], times[times.len() - 1]] == [SPAN[0], start]);
    assert!(tolerance < 1e-4 || summary.generators < 150_000 && bytes(&finder) < 100_000_000);
    finder
}

#[test]
fn pairs_from_equal_masses_to_two_hundred_to_one() {
    let ratios: &[f64] = if sweeping() {
        &[1.0, 1.5, 3.0, 6.0, 12.0, 20.0, 35.0, 60.0, 100.0, 150.0, 200.0]
    } else {
        &[1.0, 20.0, 200.0]
    };
    let mut tallies = Default::default();
    ratios
        .iter()
        .for_each(|&ratio| drop(check_pair(ratio, SPAN[1], 1e-4, if sweeping() { 100 } else { 6 }, &mut tallies)));
    tallies[0].check("merger times", 1e-4, 1e-10);
    tallies[1].check("areas", 1e-4, 3e-9);
}

#[test]
fn pairs_to_a_millionth() {
    let ratios: &[f64] = if sweeping() { &[1.0, 6.0, 20.0, 200.0] } else { &[100.0] };
    let mut tallies = Default::default();
    ratios.iter().for_each(|&ratio| drop(check_pair(ratio, SPAN[1], 1e-6, 6, &mut tallies)));
    tallies[0].check("merger times", 1e-6, 1e-10);
    tallies[1].check("areas", 1e-6, 3e-9);
}

/// The oracle starts at t = 60, which moves its merger by under 1e-9.
#[test]
fn a_run_fifty_times_as_long_needs_few_more_times() {
    let mut tallies = Default::default();
    let finder = check_pair(20.0, 3400.0, 1e-4, 100, &mut tallies);
    tallies[0].check("merger time", 1e-4, 1e-9);
    tallies[1].check("areas", 1e-4, 3e-9);
    assert!(values(&finder, "/working/times").len() < 400);
}

/// The oracle's time for each event that is a touch of two sheets.
fn touch_times(
    finder: &Finder,
    holes: &Holes,
    group: &str,
    delay: impl Fn(f64, Vector) -> (f64, f64, Vector),
) -> Vec<Option<f64>> {
    let (all, partners) = (directions(finder), vectors(&values(finder, "/joins/partner")));
    let (times, own) = (
        values(finder, &format!("/{group}/events/time")),
        vectors(&values(finder, &format!("/{group}/events/direction"))),
    );
    let solve = |(&time, direction): (&f64, &Vector)| {
        let mut near: Vec<usize> = (0..all.len()).filter(|&vertex| partners[vertex].x.is_finite()).collect();
        near.sort_by(|&a, &b| all[b].dot(direction).total_cmp(&all[a].dot(direction)));
        let mut found =
            near[..3].iter().filter_map(|&vertex| holes.touch_time([*direction, partners[vertex]], time, &delay));
        found.find(|exact| (exact - time).abs() < 1e-3)
    };
    times.iter().zip(&own).map(solve).collect()
}

#[test]
fn holes_at_random_places() {
    let (mut events, mut all_events) = (Tally::default(), 0);
    for seed in if sweeping() { 0..21 } else { 1..3 } {
        let holes = Holes::random(seed);
        let finder = to_tolerance(&holes.run(Rotation3::identity(), [-16.0, SPAN[1]]), 1e-4);
        let (summary, areas) = (finder.summary().unwrap(), rows(&finder, "/horizon/pieces/area"));
        let exact = touch_times(&finder, &holes, "horizon", |_, _| (0.0, 0.0, Vector::zeros()));
        let ratios =
            areas.windows(2).flat_map(|pair| pair[0].iter().zip(&pair[1]).map(|(before, after)| before / after));
        let fall = ratios.fold(1.0, f64::max) - 1.0;
        let topologies: Vec<_> = summary.events.iter().map(|event| (event.components[1], event.genus[1])).collect();
        println!(
            "seed {seed}: {} generators, fall {fall:.1e}, {topologies:?}, {} touches of two",
            summary.generators,
            exact.iter().flatten().count()
        );
        assert!(fall < 2e-4 && summary.events[0].components[0] as usize == holes.masses.len());
        assert!(topologies.last() == Some(&(1, 0)) && exact.iter().any(Option::is_some));
        all_events += exact.len();
        // Each hole's piece has a little more than the area that it would have alone.
        let mut early: Vec<f64> = areas[0].iter().copied().filter(|area| area.is_finite()).collect();
        let mut lone: Vec<f64> = holes
            .masses
            .iter()
            .map(|mass| 4.0 * std::f64::consts::PI * (2.5 - 2.5 * (1.0 - 0.8 * mass).sqrt()).powi(2))
            .collect();
        [&mut early, &mut lone].into_iter().for_each(|areas| areas.sort_by(f64::total_cmp));
        assert!(
            early.iter().zip(&lone).all(|(early, lone)| (1.0..1.3).contains(&(early / lone))),
            "{early:?} for {lone:?}"
        );
        let pairs = summary
            .events
            .iter()
            .zip(exact)
            .filter_map(|(event, exact)| Some([event.time - exact?, event.error.total()]));
        events.0.extend(pairs);
    }
    events.check("event times", 1e-4, 1e-9);
    // In the others three or four sheets meet.
    assert!(10 * events.0.len() >= 8 * all_events, "{} of {all_events}", events.0.len());
}

/// Delaying the middle of the crease at a merger makes two bridges, one on either side of it, and then closes the hole.
#[test]
fn a_hole_in_a_torus_opens_and_closes_at_the_right_times() {
    let positions = vec![Vector::new(0.5, 0.02, 0.0), Vector::new(-0.21, 0.45, 0.03), Vector::new(-0.27, -0.42, -0.02)];
    let holes = Holes { masses: vec![0.4, 0.33, 0.27], positions };
    let run = holes.run(Rotation3::identity(), [-4.0, SPAN[1]]);
    let merger = *find(&format!("{run}mesh.level = 5")).summary().unwrap().merger().unwrap();
    let (amplitude, width, center) = (0.05, 0.02, Vector::from(merger.position));
    let slicing = format!(
        "reslice = {{ amplitude = {amplitude}, time = {}, center = {:?}, sigma_along = {width}, sigma_across = {width} }}",
        merger.time, merger.position
    );
    let finder = to_tolerance(&(run + &slicing), 1e-4);
    let exact = touch_times(&finder, &holes, "resliced", |time, place| {
        let (late, pull) = ((time - merger.time) / 9.0, (place - center) / (width * width));
        let value = amplitude * (-0.5 * (late * (time - merger.time) + pull.dot(&(place - center)))).exp();
        (value, -late * value, -pull * value)
    });
    let events = finder.summary().unwrap().resliced_events.unwrap();
    let tally = Tally(
        events.iter().zip(exact).map(|(event, exact)| [event.time - exact.unwrap(), event.error.total()]).collect(),
    );
    println!("{:?}", events.iter().map(|event| (event.time, event.components[1], event.genus[1])).collect::<Vec<_>>());
    assert_eq!(
        events.iter().map(|event| event.genus).filter(|genus| genus[0] != genus[1]).collect::<Vec<_>>(),
        [[0, 1], [1, 0]]
    );
    tally.check("resliced event times", 1e-4, 1e-9);
}

/// In flat space the horizon is born at the centre of the largest ball inside the start surface. This surface has
/// the symmetry of a tetrahedron, and the ball touches it in four places.
#[test]
fn a_birth_where_four_sheets_meet_is_exact() {
    let turn = orientations()[1];
    let finder = flat_front("", turn, |direction| 1.0 + direction.product());
    let birth = finder.summary().unwrap().events[0];
    let error = birth.time + 1.0 - 27.0_f64.sqrt().recip();
    assert!(birth.components == [0, 1] && error.abs() < birth.error.total() && birth.error.total() < 1e-4, "{birth:?}");
}

/// At the end time these are single pieces whose faces are apart on the sphere, and meet only along creases.
#[test]
fn faces_that_a_crease_parts_at_the_end_time_are_one_piece() {
    for (semi_axes, end) in [([1.5, 1.5, 1.0], -0.9), ([1.5, 1.2, 1.0], -0.98), ([3.0, 2.5, 1.0], -0.6)] {
        let run = |end: f64| {
            format!(
                "metric.source = 'minkowski'\nstart = {{ time = 0, semi_axes = {semi_axes:?} }}\ntrace.end_time = {end}\n"
            )
        };
        let cut_short = to_tolerance(&run(end), 1e-4).summary().unwrap();
        let whole = values(&to_tolerance(&format!("{}output.times = [{end}]", run(-1.1)), 1e-4), "/horizon/area")[1];
        assert!(
            cut_short.events.is_empty() && (cut_short.areas[0] / whole - 1.0).abs() < 2e-4,
            "{cut_short:?} for {whole}"
        );
    }
}
