//! Speed and memory, as ratios to a peer in the same run: `cargo bench --bench speed -- [ROW...]`.
//! Every time is on one thread unless a row says otherwise, and a short one is the least of several.

mod answers;
mod cases;
mod crossovers;
mod programs;

use cases::{KERR, PAIR, PAIR_NECK, REMNANT, RING, RING_NECK, headon, neck};
use lastlight::{Finder, Options, Phase};
use programs::{Peer, find};
use std::path::Path;

const REPEATS: usize = 3;

fn traced(run: &str) -> Finder {
    let mut finder = Finder::new(Options::parse(run).expect("a valid run")).expect("valid options");
    finder.step().expect("tracing succeeds");
    finder
}

fn values(finder: &Finder, name: &str) -> Vec<f64> {
    finder.dataset(name).and_then(|dataset| dataset.values()).expect("the dataset exists")
}

fn stored(folder: &Path, name: &str) -> hdf5::Dataset {
    hdf5::File::open(folder.join("result.h5")).and_then(|file| file.dataset(name)).expect("the dataset was written")
}

fn least(measure: impl Fn() -> f64) -> f64 {
    (0..REPEATS).map(|_| measure()).fold(f64::INFINITY, f64::min)
}

fn simd(_: &Path) {
    for (name, run) in [("Kerr", format!("{KERR}record.dt_fine = 4\n")), ("head-on slices", headon())] {
        let [scalar, vector] = [false, true].map(|simd| {
            let seconds_for_step = || {
                let finder = traced(&format!("{run}trace.simd = {simd}"));
                finder.seconds(Phase::Trace) / values(&finder, "/generators/steps").iter().sum::<f64>()
            };
            least(seconds_for_step).recip()
        });
        println!(
            "simd, {name}: {vector:.2e} generator-steps a second against {scalar:.2e}: ratio {:.1}",
            vector / scalar
        );
    }
}

/// Each of the peer's steppers takes the loosest tolerance at which it is as exact as we are, and the fastest counts.
fn kerr(folder: &Path) {
    const SPIN: f64 = 0.9;
    const DURATION: f64 = 400.0;
    let (peer, starts) = (Peer::build(folder, "peer_kerr", &[]), folder.join("starts"));
    let own = least(|| find(folder, &format!("{KERR}mesh.level = 7\n[accuracy]"), 1).seconds);
    let frame = |name: &str, record: usize| {
        let paths = stored(folder, name);
        paths.read_raw::<f64>().expect("paths")[3 * paths.shape()[1] * record..][..3 * paths.shape()[1]].to_vec()
    };
    let last = stored(folder, "/times").size() - 1;
    let [end, start, momenta] = [("position", 0), ("position", last), ("momentum", last)]
        .map(|(name, record)| frame(&format!("/generators/{name}"), record));
    let (sin, cos) = (-DURATION * SPIN / (2.0 * (1.0 + (1.0 - SPIN * SPIN).sqrt()))).sin_cos();
    let miss = |(a, b): (&[f64], &[f64])| {
        (b[0] - a[0] * cos + a[1] * sin).hypot(b[1] - a[0] * sin - a[1] * cos).hypot(b[2] - a[2])
    };
    let error = start.chunks(3).zip(end.chunks(3)).map(miss).fold(0.0, f64::max);
    let rays: Vec<f64> = start.chunks(3).zip(momenta.chunks(3)).flat_map(|(place, pi)| [place, pi].concat()).collect();
    std::fs::write(&starts, bytemuck::cast_slice(&rays)).expect("the folder can be written to");
    let problem = [SPIN, DURATION, DURATION / last as f64].map(|number| number.to_string());
    let seconds_with = |stepper: &str| {
        let runs = (14..28).map(|halves| 10_f64.powf(-0.5 * f64::from(halves)).to_string());
        let mut runs = runs
            .map(|tolerance| peer.run(&starts, &[&problem[0], &problem[1], &problem[2], &tolerance, "23", stepper]));
        let [seconds, other] = runs.find(|&[_, other]| other <= error).unwrap_or([f64::INFINITY, f64::NAN]);
        println!("  {stepper}: {seconds:.1} s, error {other:.1e}");
        seconds
    };
    let seconds =
        ["dopri5", "fehlberg78", "bulirsch_stoer"].map(seconds_with).into_iter().fold(f64::INFINITY, f64::min);
    println!("kerr: {own:.2} s against {seconds:.1} s at an error of {error:.1e}: ratio {:.1}", seconds / own);
}

fn joins(_: &Path) {
    for (name, metric) in [("pair", PAIR), ("ring", RING)] {
        let [few, many] = [6, 8].map(|level| {
            least(|| {
                let mut finder = traced(&format!("{metric}{REMNANT}mesh.level = {level}"));
                finder.detect_joins().expect("the horizon stays in the data");
                finder.seconds(Phase::Joins)
            })
        });
        println!("joins, {name}: {few:.2} s for 7,292 generators, {many:.2} s for 65,612: ratio {:.1}", many / few);
    }
}

fn scaling(folder: &Path) {
    let [few, many] =
        [9, 11].map(|level| find(folder, &format!("{RING}{REMNANT}mesh.level = {level}\noutput.times = 24"), 2));
    println!(
        "scaling: {:.1} s in {:.0} MiB for 196,832 generators, {:.0} s in {:.0} MiB for 1,771,472: ratio {:.1}",
        few.seconds,
        few.peak_mib,
        many.seconds,
        many.peak_mib,
        many.seconds / few.seconds
    );
}

fn refined(folder: &Path) {
    for (name, metric, neck) in [("pair", PAIR, neck(PAIR_NECK)), ("ring", RING, neck(RING_NECK))] {
        let (cost, count) =
            (find(folder, &format!("{metric}{REMNANT}{neck}"), 2), stored(folder, "/joins/time").size());
        println!(
            "refined, {name}: {count} generators in {:.0} s on two threads, {:.0} MiB",
            cost.seconds, cost.peak_mib
        );
    }
}

fn main() {
    type Row = fn(&Path);
    let rows: [(&str, Row); 10] = [
        ("orbit", answers::orbit),
        ("inspiral", answers::inspiral),
        ("unequal", answers::unequal),
        ("four", answers::four),
        ("simd", simd),
        ("kerr", kerr),
        ("joins", joins),
        ("scaling", scaling),
        ("refined", refined),
        ("crossovers", crossovers::compare),
    ];
    let words: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names = rows.map(|(name, _)| name);
    assert!(words.iter().all(|word| names.contains(&word.as_str())), "the rows are {names:?}");
    let folder = tempfile::tempdir().expect("a temporary folder");
    rows.iter()
        .filter(|(name, _)| words.is_empty() || words.iter().any(|word| word == name))
        .for_each(|(_, row)| row(folder.path()));
}
