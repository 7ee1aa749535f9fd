//! Speed and memory, as ratios to a peer in the same run. `cargo bench --bench speed [WORD]` runs the rows whose
//! names hold the word. Every time is the least of several, on one thread unless a row says otherwise.

use lastlight::{Finder, Options, Phase};
use std::time::Instant;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const REPEATS: usize = 3;

const KERR: &str = "metric = { source = 'kerr-schild', spin = [0, 0, 0.9] }
    start = { time = 400, semi_axes = [1.694632641225861, 1.694632641225861, 1.435889894354067] }
    trace.end_time = 0
    record.dt_fine = 10\n";

const REMNANT: &str = "start = { time = 60, radius = 0.3819660112501053 }
    trace.end_time = -4
    record = { dt_fine = 0.05, dt_coarse = 2, t_fine = -1, t_coarse = 5 }\n";

const PAIR: &str = "metric = { source = 'kastor-traschen', holes = [
    { mass = 0.5, position = [0.1, 0.2, 0.4472135955] }, { mass = 0.5, position = [-0.1, -0.2, -0.4472135955] }] }\n";

const RING: &str = "metric = { source = 'kastor-traschen', holes = [
    { mass = 0.333333333333, position = [0.5, 0, 0] },
    { mass = 0.333333333333, position = [-0.25, 0.433012701892, 0] },
    { mass = 0.333333333333, position = [-0.25, -0.433012701892, 0] }] }\n";

fn headon() -> String {
    format!(
        "metric = {{ source = 'file', path = '{ROOT}/data/headon_q1_small.h5' }}\nstart.radius = 1.0323\nrecord.dt_fine = 0.25\n"
    )
}

fn traced(run: &str) -> Finder {
    let mut finder = Finder::new(Options::parse(run).expect("a valid run")).expect("valid options");
    finder.step().expect("tracing succeeds");
    finder
}

fn analysed(run: &str) -> Finder {
    let mut finder = traced(run);
    finder.detect_joins().expect("the horizon stays in the data");
    finder
}

fn least(measure: impl Fn() -> f64) -> f64 {
    (0..REPEATS).map(|_| measure()).fold(f64::INFINITY, f64::min)
}

fn seconds(work: impl Fn()) -> f64 {
    least(|| {
        let began = Instant::now();
        work();
        began.elapsed().as_secs_f64()
    })
}

fn simd() {
    for (name, run) in [("Kerr", KERR.to_owned()), ("head-on slices", headon())] {
        let [scalar, vector] = [false, true].map(|simd| {
            least(|| {
                let finder = traced(&format!("{run}trace.simd = {simd}"));
                let steps: f64 =
                    finder.dataset("/generators/steps").and_then(|steps| steps.values()).expect("steps").iter().sum();
                finder.seconds(Phase::Trace) / steps
            })
            .recip()
        });
        println!(
            "simd, {name}: {scalar:.3e} generator-steps per second scalar, {vector:.3e} SIMD, ratio {:.2}",
            vector / scalar
        );
    }
}

fn joins() {
    for (name, metric) in [("pair", PAIR), ("ring", RING)] {
        let [few, many] = [6, 8]
            .map(|level| least(|| analysed(&format!("{metric}{REMNANT}mesh.level = {level}")).seconds(Phase::Joins)));
        println!("joins, {name}: {few:.2} s for 7,292 generators, {many:.2} s for 65,612, ratio {:.1}", many / few);
    }
}

fn threads() {
    let [one, two] = [1, 2].map(|threads| {
        seconds(|| drop(analysed(&format!("{RING}{REMNANT}mesh.level = 7\nresources.threads = {threads}"))))
    });
    println!("threads, ring with 21,872 generators: {one:.2} s on one, {two:.2} s on two, ratio {:.2}", one / two);
}

fn main() {
    let word = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let rows: [(&str, fn()); 3] = [("simd", simd), ("joins", joins), ("threads", threads)];
    rows.iter().filter(|(name, _)| name.contains(&word)).for_each(|(_, row)| row());
}
