//! Adding generators.

use crate::common::*;
use lastlight::options::{Criterion, RefineOptions};
use lastlight::{Finder, Options, Refinement};

const RECORD: &str = "record = { dt_fine = 0.1, t_fine = 0, dt_coarse = 2 }\n";

fn pair(level: u32, more: &str) -> String {
    format!("{}mesh.level = {level}\n{RECORD}{more}", Merger::pair(orientations()[1]).run(-2.5))
}

fn adaptive(by: Criterion, depth: u8) -> Refinement<'static> {
    let mut options = RefineOptions::default();
    (options.by, options.depth, options.width) = (by, depth, 0.2);
    Refinement::Adaptive(options)
}

/// The longest step of `field` along an edge whose ends are on the horizon, at the first record after `time`.
fn longest_edge(finder: &Finder, time: f64, field: &str, map: fn(Vector) -> Vector) -> f64 {
    let times = values(finder, "/times");
    let record = times.partition_point(|&recorded| recorded < time);
    let (points, joins) = (frame(finder, field, record), values(finder, "/joins/time"));
    let edges = finder
        .mesh()
        .triangles()
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
        .map(|edge| edge.map(|end| end as usize));
    worst(
        edges
            .filter(|edge| edge.iter().all(|&end| joins[end].is_nan() || joins[end] < times[record]))
            .map(|[a, b]| (map(points[a]) - map(points[b])).norm()),
    )
}

#[test]
fn refining_the_neck_keeps_the_pilots_bits_and_sharpens_the_joins() {
    let (pilot, refined) = (find(&pair(4, "")), find(&pair(4, "refine = { depth = 1, width = 0.2 }")));
    let (old, new) = (pilot.mesh().directions().len(), refined.mesh().directions().len());
    for name in ["/generators/position", "/generators/momentum"] {
        assert!(bits(&pilot, name).chunks(3 * old).eq(bits(&refined, name).chunks(3 * new).map(|row| &row[..3 * old])));
    }
    // New generators stay within two of the pilot's cells of the band that joins in the last 0.2.
    let axis = orientations()[1] * Vector::z();
    assert!(
        new > 3 * old && worst(directions(&refined)[old..].iter().map(|direction| direction.dot(&axis))) < 0.13 + 0.3
    );
    let merger = Merger::pair(orientations()[1]);
    let [before, after] = [&pilot, &refined].map(|finder| {
        let errors = directions(&pilot)
            .into_iter()
            .zip(values(finder, "/joins/time"))
            .map(|(direction, time)| time - merger.join_time(direction, -1.7));
        quantile(errors.filter(|error| error.is_finite()), 0.5)
    });
    println!("{old} to {new} generators: {before:.1e} to {after:.1e}");
    assert!(after < before / 30.0);
    let events = refined.summary().unwrap().events;
    assert!(events.len() == 1 && (events[0].time - KT_MERGER).abs() < 1e-6, "{events:?}");

    let mut by_hand = pilot;
    assert_eq!(by_hand.refine(adaptive(Criterion::Joins, 1)), Ok(new - old));
    assert!(bits(&finish(by_hand), "/joins/time") == bits(&refined, "/joins/time"));
}

#[test]
fn refining_everywhere_equals_a_finer_mesh() {
    let mut refined = find(&pair(2, ""));
    assert_eq!(refined.refine(Refinement::Everywhere(1)), Ok(180));
    assert!(refined.summary().is_err() && refined.refine(adaptive(Criterion::Joins, 1)).is_err());
    assert!(bits(&finish(refined), "/generators/position") == bits(&find(&pair(3, "")), "/generators/position"));
}

#[test]
fn placing_by_stretch_more_than_halves_the_longest_edge_at_the_merger() {
    let (uniform, stretched) = (find(&pair(5, "")), find(&pair(4, "refine = { by = 'stretch', growth = 2.995 }")));
    assert_eq!(uniform.mesh().directions().len(), stretched.mesh().directions().len());
    let [even, placed] =
        [&uniform, &stretched].map(|finder| longest_edge(finder, KT_MERGER, "/generators/position", |x| x));
    let events = stretched.summary().unwrap().events;
    println!("longest edge {even:.4} and {placed:.4}; {events:?}");
    assert!(placed < 0.5 * even && events.len() == 1 && (events[0].time - KT_MERGER).abs() < 1e-5);
}

#[test]
fn refining_by_curvature_resolves_the_small_hole() {
    let holes = "[{ mass = 0.93, position = [0, 0, -0.07] }, { mass = 0.07, position = [0, 0, 0.93] }]";
    let run = pair(4, "")
        .replace("-2.5", "-6")
        .lines()
        .skip(1)
        .fold(format!("metric = {{ source = 'kastor-traschen', holes = {holes} }}"), |run, line| run + "\n" + line);
    let run = run.replace(" t_fine = 0,", " t_fine = 8,");
    let (pilot, refined) =
        (find(&run), find(&format!("{run}\nrefine = {{ by = 'curvature', angle = 12, depth = 4, rounds = 2 }}")));
    let turn =
        |finder: &Finder, time: i32| longest_edge(finder, time.into(), "/generators/momentum", |p| p.normalize());
    let [before, after] = [&pilot, &refined].map(|finder| worst((-6..3).map(|time| turn(finder, time))).to_degrees());
    let added = &directions(&refined)[812..];
    println!("{} added; turn {before:.1} to {after:.1}; {:?}", added.len(), refined.summary().unwrap());
    assert!(
        before > 25.0
            && after < 15.0
            && added.iter().filter(|direction| direction.z > 0.0).count() > added.len() * 9 / 10
    );
    assert_eq!(refined.summary().unwrap().events.iter().map(|event| event.components).collect::<Vec<_>>(), [[2, 1]]);
}

#[test]
fn supplied_generators_must_be_supplied_again() {
    let mut finder = flat_front("mesh.level = 2", Rotation3::identity(), |_| 1.0);
    finder.refine(Refinement::Triangles(&[0, 7], 1)).unwrap();
    assert!(finder.step().unwrap_err().to_string().contains("2 new ones"));
    finder.set_generators(&star_seeds(&finder, Rotation3::identity(), |_| 1.0)).unwrap();
    assert_eq!(finish(finder).summary().unwrap().caustics, 94);
}

#[test]
fn settings_that_are_too_large_are_refused_before_any_work() {
    let refusal = |more: &str| Finder::new(Options::parse(&pair(6, more)).unwrap()).err().unwrap().to_string();
    assert!(refusal("refine.depth = 12").contains("3.488e8 generators"));
    assert!(refusal("refine = { by = 'stretch', rounds = 9 }").contains("limit"));
    assert!(refusal("reslice = { amplitude = 9, time = 0, sigma_time = 1 }").contains("rate 5.459"));
    // G barely changes in time here; it is the speed of light that makes these slices timelike.
    assert!(
        refusal("reslice = { amplitude = 1, time = 0, sigma_time = 50, sigma_across = 0.01 }")
            .contains("not spacelike")
    );
}
