//! Faults in what a replaying host feeds.

use crate::common::{bits, finder, values};
use crate::host::*;
use lastlight::{Basis, FieldSet, Geometry, GridFrame, MapKind, ShapeMap, SpectralPatch};

fn plain(_time: f64) -> Domain {
    (GridFrame::default(), wedges([1.4, 3.0], 6))
}

#[test]
fn a_slice_out_of_order_or_too_far_is_refused_and_the_feed_goes_on() {
    let (host, run, times) = (Host::new(AT_REST, &plain), run(AT_REST, 4.0), times(4.0, 16));
    let mut troubled = finder(&format!("metric = {{ source = 'replay', max_gap = 0.3 }}\n{run}"));
    let feed = |finder: &mut _, time: f64| {
        if time == 1.0 {
            refused(host.feed(finder, 2.0, false), &["t = 2", "t = 1.25", "latest first"]);
            refused(host.feed(finder, 0.75, false), &["gap", "t = 0.75", "t = 1.25"]);
        }
        host.feed(finder, time, false)
    };
    replay(&mut troubled, &times, feed).unwrap();
    assert_eq!(bits(&troubled, "/generators/position"), bits(&host.replay(&run, &times), "/generators/position"));
}

#[test]
fn a_gap_in_time_stops_the_pass_there_but_a_change_of_cadence_does_not() {
    let (host, run) = (Host::new(AT_REST, &plain), run(AT_REST, 8.0));
    let gapped: Vec<f64> = times(8.0, 32).into_iter().filter(|time| !(1.1..2.9).contains(time)).collect();
    let mut stopped = finder(&run);
    let stop = replay(&mut stopped, &gapped, |finder, time| host.feed(finder, time, false));
    refused(stop, &["gap", "t = 1 and t = 3", "max_gap"]);
    stopped.detect_joins().unwrap();
    assert_eq!(values(&stopped, "/times"), [4.0, 6.0, 8.0]);
    let allowed = host.replay(&format!("metric = {{ source = 'replay', max_gap = 2 }}\n{run}"), &gapped);
    let changing = host.replay(&run, &[0.0, 0.1, 0.2, 0.3, 0.4, 2.0, 4.0, 6.0, 8.0]);
    assert!(distance(&allowed, &changing) < 1e-3);
}

#[test]
fn a_hole_in_the_domain_is_reported_with_its_time_and_place() {
    let holed = |time: f64| (GridFrame::default(), plain(time).1[usize::from(time == 1.0)..].to_vec());
    let (host, mut finder) = (Host::new(AT_REST, &holed), finder(&run(AT_REST, 4.0)));
    replay(&mut finder, &times(4.0, 16), |finder, time| host.feed(finder, time, false)).unwrap();
    crate::host::cut_short(&mut finder, &["x = (1.", "no patch holds that point on the slices at t = 1"]);
    assert!(crate::common::frame(&finder, "/generators/position", 2).iter().all(|point| point.x.is_finite()));
}

#[test]
fn a_bad_patch_or_frame_is_refused_by_name() {
    let (mut finder, Subdomain { map, bases, shape }) = (finder(&run(AT_REST, 4.0)), plain(0.0).1.remove(0));
    let flat = |_, values: &mut [f64]| values.copy_from_slice(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
    let (geometry, field_set) = (Geometry::Map(map), FieldSet::ThreePlusOne);
    let good = SpectralPatch { bases, shape, geometry, level: 0, field_set, gradient: false, fields: &flat };
    let mapped = |change: fn(&mut lastlight::Map)| {
        let mut map = map;
        change(&mut map);
        SpectralPatch { geometry: Geometry::Map(map), ..good }
    };
    let unset = |node, values: &mut [f64]| {
        if node != [1, 2, 3] {
            flat(node, values)
        }
    };
    let nodes = |position| SpectralPatch { geometry: Geometry::Nodes { name: "", position }, ..good };
    for (patch, word) in [
        (SpectralPatch { shape: [6, 1, 6], ..good }, "axis 1"),
        (SpectralPatch { shape: [6, usize::MAX, 6], ..good }, "axis 1"),
        (SpectralPatch { bases: [bases[0], Basis::Harmonic, bases[0]], ..good }, "two harmonic"),
        (SpectralPatch { fields: &unset, ..good }, "node [1, 2, 3]"),
        (SpectralPatch { field_set: FieldSet::Spacetime, ..good }, "no real lapse"),
        (mapped(|map| map.kind = MapKind::Shell), "cannot have bases"),
        (mapped(|map| map.upper[1] = 45.0), "radians"),
        (mapped(|map| map.upper[0] = 1.0), "ascend"),
        (mapped(|map| map.axis = 0), "axis"),
        (mapped(|map| (map.flatness[0], map.upper[0]) = (1.0, 2.0)), "cuts"),
        (nodes(&|[i, j, _]| [i as f64, j as f64, 0.0]), "lie flat"),
        (nodes(&|_| [f64::NAN; 3]), "coordinate NaN"),
        (good, "the name or the map"),
    ] {
        refused(finder.feed_spectral_slice(4.0, &GridFrame::default(), &[good, patch]), &["patch 1", "t = 4", word]);
    }
    type Change = fn(&mut GridFrame);
    let changes: [(Change, _); 3] = [
        (|frame| frame.expansion = 0.0, "expansion"),
        (|frame| frame.rotation = [0.0, 0.0, 0.3, 0.0], "unit quaternion"),
        (
            |frame| frame.shapes = vec![ShapeMap { center: [0.0; 3], radii: [1.0, 2.0], coefficients: vec![0.0; 5] }],
            "5 coeff",
        ),
    ];
    for (change, word) in changes {
        let mut frame = GridFrame::default();
        change(&mut frame);
        refused(finder.feed_spectral_slice(4.0, &frame, &[good]), &["t = 4", word]);
    }
    finder.feed_spectral_slice(4.0, &GridFrame::default(), &[good]).unwrap();
    refused(
        finder.feed_spectral_slice(4.0, &turning(AT_REST, 0.1, 4.0), &[mapped(|map| map.axis = 2)]),
        &["share a frame"],
    );
}
