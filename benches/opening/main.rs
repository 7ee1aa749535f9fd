//! How the time to open another code's output grows with its files and blocks: `cargo bench --bench opening`.

#[allow(dead_code)]
#[path = "../../tests/other_codes/simulations/mod.rs"]
mod simulations;

use lastlight::{Finder, Options};
use simulations::amr::{Amr, Code};
use simulations::carpet::Carpet;
use simulations::kerr::TILTED;
use simulations::spectre::Spectre;
use std::path::Path;

const REPEATS: usize = 2;

/// Of the processor, which other work on the machine disturbs least.
fn seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is valid for a write.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// The bytes that this process has read, where the system tells.
fn bytes_read() -> f64 {
    let counters = std::fs::read_to_string("/proc/self/io").unwrap_or_default();
    counters.lines().find_map(|line| line.strip_prefix("rchar: ")?.parse().ok()).unwrap_or(f64::NAN)
}

/// The seconds and the bytes that `lastlight find FOLDER` takes before it traces.
fn open(folder: &Path) -> lastlight::Result<[f64; 2]> {
    let options = Options::parse(&format!("mesh.level = 0\nmetric = {{ source = 'file', path = {folder:?} }}"))?;
    let (before, began) = (bytes_read(), seconds());
    lastlight::tools::inspect(folder)?.options()?;
    let _finder = Finder::new(options)?;
    Ok([seconds() - began, bytes_read() - before])
}

/// Twenty files a segment.
fn carpet(folder: &Path, files: u32) {
    let hole = simulations::kerr::Kerr { velocity: Default::default(), ..TILTED };
    let small =
        Carpet { spacing: 2.0, cuts: [vec![], vec![0]], file_per_process: true, float32: true, ..Carpet::new(hole) };
    for segment in 0..files / 20 {
        Carpet { iterations: 2 * segment..=2 * segment, ..small.clone() }
            .write(&folder.join(format!("output-{segment:04}")));
    }
}

/// Two files a segment.
fn spectre(folder: &Path, files: u32) {
    for segment in 0..files / 2 {
        let (times, folder) = (vec![segment.into()], folder.join(format!("Segment_{segment:04}")));
        Spectre { times, resolution: |_| (3, false), ..Spectre::new(TILTED) }.write(&folder);
    }
}

fn grchombo(folder: &Path, files: u32) {
    Amr::new(1, 3.0, files, 0.01).write(Code::GrChombo, folder);
}

fn athenak(folder: &Path, files: u32) {
    Amr::new(2, 1.5, files, 0.01).write(Code::AthenaK, folder);
}

/// In each of two outputs.
fn blocks(folder: &Path, blocks: u32) {
    let across = f64::from(blocks).cbrt().round() as i64;
    Amr { across, ..Amr::new(1, 3.0, 2, 0.01) }.write(Code::GrChombo, folder);
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let cases = [
        ("Carpet files", carpet as fn(&Path, u32), 10_000),
        ("SpECTRE files", spectre, 10_000),
        ("GRChombo files", grchombo, 10_000),
        ("AthenaK files", athenak, 10_000),
        ("GRChombo blocks", blocks, 1_000_000),
    ];
    println!("                  count  read MB  seconds");
    for (name, write, most) in cases {
        let mut least = [f64::INFINITY; 2];
        for (count, least) in [most / 10, most].into_iter().zip(&mut least) {
            let (folder, mut read) = (tempfile::tempdir()?, 0.0);
            write(folder.path(), count);
            for _ in 0..REPEATS {
                let [seconds, bytes] = open(folder.path())?;
                (*least, read) = (least.min(seconds), bytes);
            }
            println!("{name:15} {count:7} {:8.1} {least:8.3}", read / 1e6);
        }
        println!("{name:15} ten times as many take {:.1} times as long", least[1] / least[0]);
    }
    Ok(())
}
