//! Real mergers whose data end early. Each run must be right within its bars, or say why it has not converged.

use crate::common::*;
use crate::mergers::sweeping;
use serde_json::Value;
use std::path::Path;

/// Writes the slices of an archive, a file or a folder, up to a time.
pub fn cut(source: &Path, end: f64, path: &Path) {
    let in_folder = || source.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    let mut parts: Vec<_> = if source.is_dir() { in_folder() } else { vec![source.into()] };
    parts.retain(|part| part.extension().is_some_and(|ending| ending == "h5"));
    std::fs::create_dir(path).unwrap();
    for part in parts {
        let copy = path.join(part.file_name().unwrap());
        std::fs::write(&copy, std::fs::read(part).unwrap()).unwrap();
        let slices = hdf5::File::open_rw(&copy).unwrap().group("slices").unwrap();
        for name in slices.member_names().unwrap() {
            if slices.group(&name).unwrap().attr("time").unwrap().read_scalar::<f64>().unwrap() > end {
                slices.unlink(&name).unwrap();
            }
        }
        if slices.is_empty() {
            std::fs::remove_file(copy).unwrap();
        }
    }
}

/// A value, and how well it is known.
#[derive(Clone, Copy)]
struct Known {
    value: f64,
    error: f64,
}

struct Reference {
    merger: Known,
    /// The whole area, at each time for which it does not depend on the reference's own start.
    areas: Vec<(f64, Known)>,
}

fn json(path: &Path) -> Value {
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn relative(value: f64, part: f64) -> Known {
    Known { value, error: part * value }
}

/// `few` are the cuts that are made outside a sweep, as times after the merger. Returns how many have converged.
fn check_cuts(data: &Path, [first, last]: [f64; 2], reference: &Reference, few: &[i32]) -> usize {
    let all: Vec<i32> = (-10..=30).step_by(2).collect();
    let mut converged = 0;
    for &delay in if sweeping() { &all } else { few } {
        let (folder, end) = (tempfile::tempdir().unwrap(), (reference.merger.value + f64::from(delay)).min(last));
        // Five slices are the fewest that are worth interpolating through.
        if end < first + 2.0 {
            continue;
        }
        let path = folder.path().join("cut");
        cut(data, end, &path);
        let metric = format!("metric = {{ source = 'file', path = {path:?} }}\n");
        let start = lastlight::Options::parse(&finder(&metric).text("run_file").unwrap()).unwrap().start.time.unwrap();
        let areas: Vec<_> = reference.areas.iter().filter(|(time, _)| (first..=start).contains(time)).collect();
        let finder = find(&format!("{metric}output.times = {:?}", Vec::from_iter(areas.iter().map(|it| it.0))));
        let (summary, times, found) =
            (finder.summary().unwrap(), values(&finder, "/times"), values(&finder, "/horizon/area"));
        let (own_parts, data_parts) =
            (values(&finder, "/horizon/area_error"), values(&finder, "/horizon/area_data_error"));
        let over_bar = |(time, known): &&(f64, Known)| {
            let record = times.iter().position(|other| (other - time).abs() < 1e-6)?;
            let bar = own_parts[3 * record..][..3].iter().sum::<f64>() + data_parts[record];
            Some((found[record] - known.value).abs() / (bar + known.error))
        };
        let in_areas = worst(areas.iter().filter_map(over_bar).chain([0.0]));
        let in_merger = summary.merger().map(|merger| {
            (merger.time - reference.merger.value).abs() / (merger.error.total() + reference.merger.error)
        });
        println!(
            "cut at {start:.2}, {delay} after the merger: converged {}, valid until {:.2}, {} generators; errors over \
             their bars: areas {in_areas:.2}, merger {in_merger:.2?}; {:?}",
            summary.converged, summary.valid_until, summary.generators, summary.warnings
        );
        if summary.converged {
            converged += 1;
            assert!(summary.events.len() == 1 && in_merger.is_some_and(|ratio| ratio <= 1.0) && in_areas <= 1.0);
            assert!(summary.valid_until > reference.merger.value);
        } else {
            let reasons = ["the start is too early", "the data limit the answer", "whose horizon was not found"];
            assert!(reasons.iter().any(|reason| summary.warnings.concat().contains(reason)));
        }
        assert!(delay > 0 || !summary.converged);
    }
    converged
}

#[test]
fn of_the_head_on_merger() {
    let Some(folder) = reference_data("headon") else { return };
    let table = json(&folder.join("headon_q1_reference.json"));
    let rows = table["area"].as_array().unwrap().iter().map(numbers);
    let areas = rows.filter(|row| row[0] <= 36.0).map(|row| (row[0], relative(row[1], 2e-5)));
    let reference = Reference { merger: Known { value: 4.475_23, error: 2e-5 }, areas: areas.step_by(3).collect() };
    assert!(check_cuts(&folder.join("headon_q1.h5"), [0.0, 56.0], &reference, &[-2, 6, 26]) > 0);
}

#[test]
fn of_the_orbit() {
    let Some(folder) = reference_data("orbit") else { return };
    let table = json(&folder.join("reference.json"));
    let rows = numbers(&table["area"]["time"]).into_iter().zip(numbers(&table["area"]["area"]));
    // The reference starts at t = 51.2 on a surface that is 2e-4 off in area, which decays in about 4.5.
    let part = |time: f64| if time < 14.0 { 1e-3 } else { 3e-6 + 2e-4 * ((time - 51.2) / 4.5).exp() };
    let areas = rows.map(|(time, area)| (time, relative(area, part(time)))).collect();
    let reference = Reference { merger: Known { value: 13.683_11, error: 1e-5 }, areas };
    check_cuts(&folder, [0.0, 51.2], &reference, &[-6, 8]);
}

/// The start is so soon after the merger that it costs the merger more than any round could gain.
#[test]
fn no_round_is_made_from_a_hopeless_start() {
    let run = Merger::pair(orientations()[1]).run(-4.0).replace("time = 60", "time = 3");
    let finder = find(&format!("{run}mesh.level = 4\naccuracy.tolerance = 1e-6"));
    let (summary, rounds) = (finder.summary().unwrap(), finder.dataset("/working/rounds").unwrap().shape()[0]);
    assert!(
        rounds == 1 && !summary.converged && summary.warnings.concat().contains("the start is too early"),
        "{summary:?}"
    );
}

#[test]
fn of_the_inspiral() {
    let Some(folder) = reference_data("inspiral") else { return };
    let table = json(&folder.join("reference.json"));
    let row = |row: &Value| (row[0].as_f64().unwrap(), relative(numbers(&row[1]).iter().sum(), 2e-5));
    let areas = table["areas"].as_array().unwrap().iter().map(row).collect();
    check_cuts(&folder, [12.8, 134.4], &Reference { merger: Known { value: 89.016_75, error: 6e-6 }, areas }, &[-10]);
}
