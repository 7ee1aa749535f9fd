//! Live mode and its archive.

use crate::boxes::{cube, feed_box};
use crate::common::{bits, finder};
use crate::frames::regridding;
use crate::host::*;
use lastlight::{Ball, FieldSet, Finder, GridFrame, Options, Refinement};
use std::path::Path;

pub fn metric(source: &str, path: &Path) -> String {
    format!("metric = {{ source = '{source}', path = '{}' }}\n", path.display())
}

fn traced(mut finder: Finder) -> Finder {
    finder.step().unwrap();
    finder
}

fn paths(finder: &Finder) -> Vec<u64> {
    bits(finder, "/generators/position")
}

#[test]
fn replay_live_and_the_archive_give_the_same_bits_for_every_kind_of_patch() {
    let domain = |time| regridding(time, 7);
    let (plain, run, times) = (Host::new(MOVING, &domain), run(MOVING, 3.0), times(3.0, 12));
    let spectral = |host: Host<'_>, singly, finder: &mut Finder, time| host.feed(finder, time, singly);
    type Feed<'a> = &'a dyn Fn(&mut Finder, f64) -> lastlight::Result<()>;
    let feeds: [Feed; 4] = [
        &|finder, time| spectral(plain, true, finder, time),
        &|finder, time| spectral(Host { placing: Placing::GridNodes, gradient: true, ..plain }, false, finder, time),
        &|finder, time| {
            let host =
                Host { placing: Placing::InertialNodes, set: FieldSet::Spacetime, gradient: time < 1.0, ..plain };
            spectral(host, false, finder, time)
        },
        &|finder, time| {
            finder.keep_region(&[Ball { center: MOVING.velocity.map(|speed| speed * time), radius: 2.4 }])?;
            feed_box(finder, MOVING, time, cube(0.2, 26), 1)?;
            if time % 0.5 == 0.0 { feed_box(finder, MOVING, time, cube(0.25, 36), 0) } else { Ok(()) }
        },
    ];
    for feed in feeds {
        let folder = tempfile::tempdir().unwrap();
        let (mut live, mut replayed) = (finder(&(metric("live", folder.path()) + &run)), finder(&run));
        times.iter().for_each(|&time| feed(&mut live, time).unwrap());
        live.finish_feed().unwrap();
        replay(&mut replayed, &times, feed).unwrap();
        let (mut live, stored) = (traced(live), traced(finder(&(metric("file", folder.path()) + &run))));
        assert!(distance(&live, &exact(MOVING, &run)) < 1e-2);
        assert!(paths(&live) == paths(&replayed) && paths(&live) == paths(&stored));
        live.refine(Refinement::Everywhere(1)).unwrap();
        replayed.refine(Refinement::Everywhere(1)).unwrap();
        replay(&mut replayed, &times, feed).unwrap();
        let live = traced(live);
        assert!(paths(&live) == paths(&replayed));
        assert_eq!(live.cache_counters().patches_read_again, 0);
    }
}

fn resting(_time: f64) -> Domain {
    (GridFrame::default(), vec![shell([1.4, 2.6], 6)])
}

#[test]
fn a_restarted_host_replaces_the_times_that_it_repeats() {
    let (folder, host) = (tempfile::tempdir().unwrap(), Host::new(AT_REST, &resting));
    let run = metric("live", folder.path()) + "start.radius = 1.85\nmesh.level = 2\n";
    let wrong = Host { hole: Hole { spin: [0.0; 3], ..AT_REST }, ..host };
    let mut killed = finder(&run);
    [0.0, 0.5, 1.0].into_iter().for_each(|time| host.feed(&mut killed, time, false).unwrap());
    [1.5, 2.0, 2.5].into_iter().for_each(|time| wrong.feed(&mut killed, time, false).unwrap());
    std::mem::forget(killed);
    std::fs::write(folder.path().join(".lastlight-cut.partial"), b"\x89HDF").unwrap();
    let mut restarted = finder(&run);
    [1.5, 2.1, 2.7, 3.0].into_iter().for_each(|time| host.feed(&mut restarted, time, false).unwrap());
    restarted.finish_feed().unwrap();
    let expected =
        host.replay("start.radius = 1.85\nmesh.level = 2\ntrace.end_time = 0", &[0.0, 0.5, 1.0, 1.5, 2.1, 2.7, 3.0]);
    assert_eq!(paths(&traced(restarted)), paths(&expected));
    let mirrored = Options::parse(&run.replace("'live'", "'live', symmetry = 'reflect-z'")).unwrap();
    refused(Finder::new(mirrored), &["symmetry \"none\""]);
}

#[test]
fn calls_out_of_order_are_refused_and_the_feed_goes_on() {
    let (folder, host, run) = (tempfile::tempdir().unwrap(), Host::new(AT_REST, &resting), run(AT_REST, 2.0));
    let mut live = finder(&(metric("live", folder.path()).replace(" }", ", max_gap = 1 }") + &run));
    refused(live.finish_feed(), &["no slice"]);
    [0.0, 1.0].into_iter().for_each(|time| host.feed(&mut live, time, false).unwrap());
    refused(host.feed(&mut live, 0.5, false), &["t = 0.5", "t = 1", "earliest first"]);
    refused(host.feed(&mut live, 1.0, false), &["t = 1", "the name or the map"]);
    refused(host.feed(&mut live, 2.5, false), &["gap", "t = 1 and t = 2.5"]);
    refused(live.step(), &["finish the feed"]);
    refused(live.finish_feed(), &["start.time = 2", "0 to 1"]);
    host.feed(&mut live, 2.0, false).unwrap();
    live.finish_feed().unwrap();
    refused(live.finish_feed(), &["finished already"]);
    refused(host.feed(&mut live, 3.5, false), &["gap"]);
    assert_eq!(paths(&traced(live)), paths(&host.replay(&run, &[0.0, 1.0, 2.0])));
}

#[test]
fn single_precision_halves_the_archive() {
    let domain = |_| (GridFrame::default(), vec![shell([1.4, 2.6], 14)]);
    let [(double_size, double), (single_size, single)] = [false, true].map(|single| {
        let folder = tempfile::tempdir().unwrap();
        let keys = format!(", single_precision = {single} }}");
        let mut live = finder(&(metric("live", folder.path()).replace(" }", &keys) + &run(AT_REST, 2.0)));
        [0.0, 2.0].into_iter().for_each(|time| Host::new(AT_REST, &domain).feed(&mut live, time, false).unwrap());
        live.finish_feed().unwrap();
        (size(folder.path()), traced(live))
    });
    println!("single precision moves the front by {:e}", distance(&single, &double));
    assert!((single_size as f64) < 0.52 * double_size as f64 && distance(&single, &double) < 1e-5);
}

pub fn size(folder: &Path) -> u64 {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().metadata().unwrap().len()).sum()
}
