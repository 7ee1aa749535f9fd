//! A real merger, against an axisymmetric tracer with no mesh.
#![cfg(feature = "hdf5")]

use crate::common::*;
use std::path::Path;

/// `areas` has pairs of a time and an area. The `merger` is `known` no better than the reference's own error.
fn check(
    path: &Path,
    start: &str,
    [merger, known]: [f64; 2],
    areas: &[f64],
    [time_tolerance, area_tolerance]: [f64; 2],
) {
    let listed = Vec::from_iter(areas.iter().step_by(2).filter(|&&time| time <= 20.0));
    let finder = find(&format!("metric = {{ source = 'file', path = {path:?} }}\noutput.times = {listed:?}\n{start}"));
    let (summary, times, found) =
        (finder.summary().unwrap(), values(&finder, "/times"), values(&finder, "/horizon/area"));
    let [event] = summary.events[..] else { panic!("{summary:?}") };
    let error = |pair: &[f64]| {
        Some(found[times.iter().position(|time| (time - pair[0]).abs() < 1e-9 && *time <= 20.0)?] / pair[1] - 1.0)
    };
    let errors: Vec<f64> = areas.chunks(2).filter_map(error).collect();
    println!(
        "merger {:.1e}, area {:.1e} at {} times, {summary:?}",
        event.time - merger,
        worst(errors.clone()),
        errors.len()
    );
    assert!((event.components, event.genus) == ([2, 1], [0, 0]) && Vector::from(event.position).norm() < 1e-2);
    assert!((event.time - merger).abs() < time_tolerance.min(event.error.total() + known));
    assert!(errors.len() > 20 && worst(errors) < area_tolerance);
    assert!(summary.caustics > 20 * summary.crossovers && summary.warnings.is_empty());
}

fn numbers(text: &str) -> Vec<f64> {
    text.split([' ', '\n', '[', ']', ',']).filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn the_shipped_merger() {
    let areas = numbers(include_str!("../../data/headon_q1_small_areas.txt"));
    check(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("data/headon_q1_small.h5"),
        "start.radius = 1.0323",
        [4.475_231_4, 2e-4],
        &areas,
        [2e-4, 1e-3],
    );
}

#[test]
fn the_finer_merger_with_no_start_surface() {
    let Some(path) = reference_data("headon/headon_q1.h5") else { return };
    let reference = std::fs::read_to_string(path.with_file_name("headon_q1_reference.json")).unwrap();
    let areas = numbers(reference.lines().find(|line| line.starts_with(" \"area\":")).unwrap());
    check(&path, "", [4.475_225_7, 2e-5], &areas, [5e-5, 2e-4]);
}
