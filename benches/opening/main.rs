//! How the time to open another code's output grows with its files: `cargo bench --bench opening`.

#[allow(dead_code)]
#[path = "../../tests/other_codes/simulations/mod.rs"]
mod simulations;

use lastlight::{Finder, Options};
use simulations::carpet::Carpet;
use simulations::kerr::TILTED;
use simulations::spectre::Spectre;
use std::path::Path;
use std::time::Instant;

const REPEATS: usize = 9;

/// The bytes that this process has read, where the system tells.
fn bytes_read() -> f64 {
    let counters = std::fs::read_to_string("/proc/self/io").unwrap_or_default();
    counters.lines().find_map(|line| line.strip_prefix("rchar: ")?.parse().ok()).unwrap_or(f64::NAN)
}

/// The seconds and the bytes that one opening takes.
fn open(folder: &Path) -> lastlight::Result<[f64; 2]> {
    let options = Options::parse(&format!("mesh.level = 0\nmetric = {{ source = 'file', path = {folder:?} }}"))?;
    let (before, began) = (bytes_read(), Instant::now());
    let _finder = Finder::new(options)?;
    Ok([began.elapsed().as_secs_f64(), bytes_read() - before])
}

fn carpet(folder: &Path, segment: u32) {
    let hole = simulations::kerr::Kerr { velocity: Default::default(), ..TILTED };
    let (iterations, cuts) = (4 * segment..=4 * segment + 3, [vec![], vec![0]]);
    let simulation = Carpet { iterations, cuts, file_per_process: true, float32: true, ..Carpet::new(hole) };
    simulation.write(&folder.join(format!("output-{segment:04}")));
}

fn spectre(folder: &Path, segment: u32) {
    let times = (4 * segment..4 * segment + 4).map(f64::from).collect();
    Spectre { times, ..Spectre::new(TILTED) }.write(&folder.join(format!("Segment_{segment:04}")));
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("format   files  stored MB  read MB  seconds");
    for (name, write) in [("Carpet", carpet as fn(&Path, u32)), ("SpECTRE", spectre)] {
        let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
        for (folder, segments) in folders.iter().zip([4, 40]) {
            (0..segments).for_each(|segment| write(folder.path(), segment));
        }
        // In turns of equal length, so that other work on the machine slows both alike.
        let mut least = [[f64::INFINITY; 2]; 2];
        for size in (0..2 * REPEATS).map(|turn| turn % 2) {
            let count = [10, 1][size];
            let openings = (0..count).map(|_| open(folders[size].path())).collect::<Result<Vec<_>, _>>()?;
            let [seconds, bytes] = [0, 1].map(|i| openings.iter().map(|cost| cost[i]).sum::<f64>() / f64::from(count));
            least[size] = [least[size][0].min(seconds), bytes];
        }
        for (folder, [seconds, bytes]) in folders.iter().zip(least) {
            let files: Vec<_> = glob::glob(&format!("{}/*/*", folder.path().display()))?.flatten().collect();
            let stored = files.iter().flat_map(|file| file.metadata()).map(|file| file.len() as f64).sum::<f64>();
            println!("{name:8} {:5} {:10.1} {:8.2} {seconds:8.4}", files.len(), stored / 1e6, bytes / 1e6);
        }
        println!("{name:8} ten times the files take {:.1} times as long", least[1][0] / least[0][0]);
    }
    Ok(())
}
