//! The search for joins in each interval of a large merger, against the broad phase of two libraries.

use crate::cases::{REMNANT, RING, RING_NECK, neck};
use crate::programs::Peer;
use crate::{traced, values};
use lastlight::{Finder, Phase};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc;
use std::time::Instant;

/// Of the intervals in which the front is star-shaped, which are all alike, the peers get only one in this many.
const SAMPLING: usize = 8;
/// The sweep reports before each interval, and this fraction after the last.
const SWEEP: f64 = 0.5;
/// Each side's time is its least of so many.
const REPEATS: usize = 2;

#[derive(Clone, Copy)]
struct Seconds {
    /// With reading the frames, the search for caustics and the first guess of each join.
    whole: f64,
    /// From making the boxes to each vertex's first hit. There is none while the front is star-shaped.
    search: Option<f64>,
}

/// The seconds of each interval, latest first.
fn sweep_seconds(finder: &mut Finder) -> Vec<Seconds> {
    let (sender, receiver) = mpsc::channel();
    finder.observe(move |phase, done| {
        if phase == Phase::Joins {
            sender.send((done, Instant::now())).expect("the receiver lives");
        }
        ControlFlow::Continue(())
    });
    finder.detect_joins().expect("the horizon stays in the data");
    let reports: Vec<(f64, Instant)> = receiver.try_iter().collect();
    let intervals = values(finder, "/times").len() - 1;
    // Within an interval the sweep reports before its search and after it.
    let interval_of = |done: f64| (done / SWEEP * intervals as f64 + 0.01) as usize;
    let groups: Vec<_> = reports.chunk_by(|a, b| interval_of(a.0) == interval_of(b.0)).collect();
    let seconds = groups.windows(2).take(intervals).map(|pair| Seconds {
        whole: (pair[1][0].1 - pair[0][0].1).as_secs_f64(),
        search: if let [.., _, before, after] = pair[0] { Some((after.1 - before.1).as_secs_f64()) } else { None },
    });
    seconds.collect()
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
    let run = || {
        let mut finder = traced(&format!("{RING}{REMNANT}{}resources.memory_mib = 8192", neck(RING_NECK)));
        let before = finder.seconds(Phase::Joins);
        (sweep_seconds(&mut finder), finder.seconds(Phase::Joins) - before, finder)
    };
    let (mut ours, analysis, finder) = run();
    for _ in 1..REPEATS {
        for (least, Seconds { whole, search }) in ours.iter_mut().zip(run().0) {
            *least = Seconds { whole: least.whole.min(whole), search: least.search.zip(search).map(|(a, b)| a.min(b)) };
        }
    }
    let (times, mut searched, mut star_shaped) = (values(&finder, "/times"), Vec::new(), Vec::new());
    for (record, Seconds { whole, search }) in (0..times.len() - 1).rev().zip(ours) {
        if search.is_none() && record % SAMPLING != 0 {
            continue;
        }
        write_interval(&finder, record, &path);
        let runs = (0..REPEATS).map(|_| peer.run::<3>(&path, &[]));
        let [cgal, embree, pairs] = runs.reduce(|a, b| [0, 1, 2].map(|i| a[i].min(b[i]))).expect("a run");
        let (own, peers) = (search.unwrap_or(whole), cgal.min(embree));
        println!(
            "  t = {:7.3}: {own:.4} s of {whole:.4} s; CGAL {cgal:.4} s, Embree {embree:.4} s, {pairs:.1e} pairs: {:.1}",
            times[record],
            peers / own
        );
        if search.is_some() { &mut searched } else { &mut star_shaped }.push([own, whole, peers]);
    }
    let count = finder.mesh().directions().len();
    let sum = |intervals: &[[f64; 3]]| intervals.iter().map(|seconds| seconds[2]).sum::<f64>();
    let peers =
        sum(&searched) + sum(&star_shaped) * (times.len() - 1 - searched.len()) as f64 / star_shaped.len() as f64;
    println!(
        "crossovers, with stencils, caustics and polish: {analysis:.1} s against {peers:.1} s: ratio {:.1}",
        peers / analysis
    );
    for (name, intervals) in [("searched", searched), ("star-shaped", star_shaped)] {
        let [own, whole, peers] = [0, 1, 2].map(|i| intervals.iter().map(|seconds| seconds[i]).sum::<f64>());
        let least = |i: usize| intervals.iter().map(|seconds| seconds[2] / seconds[i]).fold(f64::INFINITY, f64::min);
        println!(
            "crossovers, {count} generators, {} {name} intervals: {own:.3} s against {peers:.3} s: ratio {:.1}, at least {:.1} \
             in each; with caustics and guesses {:.1} and {:.1}",
            intervals.len(),
            peers / own,
            least(0),
            peers / whole,
            least(1)
        );
    }
}
