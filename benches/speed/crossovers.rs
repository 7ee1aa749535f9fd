//! The search for joins in each interval of a large merger, against the broad phase of two libraries.

use crate::cases::{REMNANT, RING, RING_NECK, neck};
use crate::programs::Peer;
use crate::{traced, values};
use lastlight::{Finder, Phase};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc;
use std::time::Instant;

/// The peers take seconds for an interval, so they get only one in this many.
const SAMPLING: usize = 4;
/// The sweep reports before each interval, and this fraction after the last.
const SWEEP: f64 = 0.5;

/// The seconds of each interval, latest first. They include reading the frames and finding the caustics.
fn sweep_seconds(finder: &mut Finder) -> Vec<f64> {
    let (sender, receiver) = mpsc::channel();
    finder.observe(move |phase, done| {
        if phase == Phase::Joins {
            sender.send((done, Instant::now())).expect("the receiver lives");
        }
        ControlFlow::Continue(())
    });
    finder.detect_joins().expect("the horizon stays in the data");
    let reports: Vec<(f64, Instant)> = receiver.try_iter().collect();
    let intervals = reports.windows(2).take_while(|pair| pair[0].0 < SWEEP);
    intervals.map(|pair| (pair[1].1 - pair[0].1).as_secs_f64()).collect()
}

/// The peers get only the triangles that are wholly on the horizon, which are fewer and smaller than ours.
fn write_interval(finder: &Finder, record: usize, path: &Path) {
    let (later, joins) = (values(finder, "/times")[record + 1], values(finder, "/joins/time"));
    let on_horizon = |vertex: &u32| joins[*vertex as usize].is_nan() || joins[*vertex as usize] < later;
    let searched: Vec<u32> = (0..joins.len() as u32).filter(on_horizon).collect();
    let triangles = finder.mesh().triangles().iter().copied();
    let triangles: Vec<[u32; 3]> = triangles.filter(|corners| corners.iter().all(on_horizon)).collect();
    let positions = finder.dataset("/generators/position").and_then(|paths| paths.rows(record..record + 2));
    let positions = positions.expect("the paths");
    let (to, from) = positions.as_chunks::<3>().0.split_at(joins.len());
    let ends: Vec<[[f64; 3]; 2]> = from.iter().zip(to).map(|(&from, &to)| [from, to]).collect();
    let counts = [ends.len(), searched.len(), triangles.len()].map(|count| count as u32);
    use bytemuck::cast_slice as bytes;
    let parts: [&[u8]; 4] = [bytes(&counts), bytes(&ends), bytes(&searched), bytes(&triangles)];
    std::fs::write(path, parts.concat()).expect("the folder can be written to");
}

pub fn compare(folder: &Path) {
    let (peer, path) = (Peer::build(folder, "peer_boxes", &["-lembree3"]), folder.join("interval"));
    let mut finder = traced(&format!("{RING}{REMNANT}{}resources.memory_mib = 8192", neck(RING_NECK)));
    let (ours, times) = (sweep_seconds(&mut finder), values(&finder, "/times"));
    let mut pairs_of_seconds = Vec::new();
    for (record, own) in (0..times.len() - 1).rev().zip(&ours).step_by(SAMPLING) {
        write_interval(&finder, record, &path);
        let [cgal, embree, pairs] = peer.run(&path, &[]);
        println!("  t = {:7.3}: {own:.3} s; CGAL {cgal:.3} s, Embree {embree:.3} s, {pairs:.1e} pairs", times[record]);
        pairs_of_seconds.push([*own, cgal.min(embree)]);
    }
    let mean = [0, 1].map(|side| pairs_of_seconds.iter().map(|pair| pair[side]).sum::<f64>());
    let mean = mean.map(|total| total / pairs_of_seconds.len() as f64);
    let longest = pairs_of_seconds.iter().max_by(|a, b| a[0].total_cmp(&b[0])).expect("an interval");
    let worst = pairs_of_seconds.iter().max_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1]))).expect("an interval");
    for (name, [own, peers]) in [("mean", &mean), ("longest", longest), ("worst", worst)] {
        let count = finder.mesh().directions().len();
        println!("crossovers, {count} generators, {name}: {own:.3} s against {peers:.3} s: ratio {:.1}", peers / own);
    }
}
