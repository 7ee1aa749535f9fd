//! Seeded damage to each kind of text that lastlight parses itself. `LASTLIGHT_FUZZ=N` tries N times as many cases.

use crate::run_files::PLAIN;
use fastrand::Rng;
use lastlight::{Error, Finder, Options};
use std::panic::{AssertUnwindSafe, catch_unwind};

const TOKENS: [&str; 44] = [
    "\"",
    "'",
    "\"\"\"",
    "\\",
    "[",
    "]",
    "{",
    "}",
    "=",
    ",",
    ";",
    "|",
    "#",
    ".",
    "\n",
    "\r",
    "\t",
    " ",
    "`",
    "é",
    "\u{2212}",
    "\u{feff}",
    "\u{a0}",
    "İ",
    "\u{1b}",
    "D",
    "-",
    "+",
    "0",
    "1",
    "-0.0",
    "nan",
    "inf",
    "1e308",
    "-1e99",
    "5e-324",
    "1e-99",
    "1.0-100",
    "4294967296",
    "18446744073709551616",
    "x",
    "t",
    "true",
    "\0",
];

fn damaged(sample: &str, random: &mut Rng) -> Vec<u8> {
    let mut bytes = sample.as_bytes().to_vec();
    for _ in 0..random.usize(1..5) {
        let at = random.usize(..=bytes.len());
        let token = TOKENS[random.usize(..TOKENS.len())].as_bytes();
        let reach = |is_end: fn(&u8) -> bool| {
            let first = bytes[..at].iter().rposition(is_end).map_or(0, |end| end + 1);
            first..bytes[at..].iter().position(is_end).map_or(bytes.len(), |length| at + length)
        };
        let (word, line) = (reach(|byte| b" \n,[]{}=".contains(byte)), reach(|&byte| byte == b'\n'));
        let (range, replacement) = match random.u8(..12) {
            0..2 => (at..at, token.to_vec()),
            2..7 => (word, token.to_vec()),
            7 => (word.clone(), bytes[word].to_ascii_uppercase()),
            8 => (line, Vec::new()),
            9 => (at..at, [b"\n", &bytes[line]].concat()),
            10 => (at..bytes.len(), Vec::new()),
            _ => (at..bytes.len().min(at + 1), vec![random.u8(..)]),
        };
        bytes.splice(range, replacement);
    }
    bytes
}

/// Some file systems flush a file that is overwritten, which would take most of the time.
fn replace(path: &std::path::Path, bytes: &[u8]) {
    let _ = std::fs::remove_file(path);
    std::fs::write(path, bytes).unwrap();
}

/// Each case must be taken, or refused as bad input in plain text. Some must go each way.
fn fuzz(sample: &str, cases: u64, attempt: impl Fn(&[u8]) -> lastlight::Result<()>) {
    let cases = cases * std::env::var("LASTLIGHT_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    attempt(sample.as_bytes()).unwrap();
    let is_taken = |seed: &u64| {
        let bytes = damaged(sample, &mut Rng::with_seed(*seed));
        match catch_unwind(AssertUnwindSafe(|| attempt(&bytes))) {
            Ok(Ok(())) => true,
            Ok(Err(Error::InvalidInput(said) | Error::MissingData(said))) if !said.contains(['\u{1b}', '\0', '\r']) => {
                false
            }
            other => panic!("seed {seed} gave {other:?}:\n{}", String::from_utf8_lossy(&bytes)),
        }
    };
    let taken = (0..cases).filter(is_taken).count() as u64;
    assert!(0 < taken && taken < cases, "{taken} of {cases}");
}

const EVERY_TABLE: &str = "# a comment\nmetric = { source = 'kerr-schild', mass = 1.0D0, spin = [0, 0, .5] }
start = { time = 2, center = [0, 0, 0.1], semi_axes = [1.9, 1.9, 1.8] }
mesh = { level = 0, angles = \"flat\" }\ntrace = { end_time = 1, tolerance = 1e-4, log_energy = True }
record = { dt_fine = 0.25, dt_coarse = 0.5, t_fine = 1.2, t_coarse = 1.6 }
refine = { by = 'stretch', growth = 1.2, depth = 1, width = 1, angle = 40 }
reslice = { amplitude = 0.05, time = 1.5, axis = [0, 1, 1], sigma_time = 3, sigma_across = 1 }";

#[test]
fn run_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.toml");
    let replay = "metric = { source = 'replay', symmetry = 'reflect-z half-turn', max_gap = 2 }\ntrace.end_time = 0";
    for sample in [PLAIN, EVERY_TABLE, replay] {
        fuzz(sample, 1500, |bytes| {
            replace(&path, bytes);
            let mut options = Options::read(&path)?;
            options.mesh.level = Some(0);
            let finder = Finder::new(options)?;
            let text = finder.text("run_file")?;
            assert_eq!(Finder::new(Options::parse(&text).unwrap()).unwrap().text("run_file").unwrap(), text);
            Ok(())
        });
    }
}

#[test]
fn settings_that_are_taken_can_be_run() {
    fuzz(EVERY_TABLE, 1500, |bytes| {
        let mut options = Options::parse(&String::from_utf8_lossy(bytes))?;
        options.mesh.level = Some(options.mesh.level.map_or(1, |level| level.min(1)));
        options.refine.get_or_insert_default().by = lastlight::options::Criterion::Stretch;
        let mut finder = Finder::new(options)?;
        if finder.step()? != lastlight::Step::Finished {
            return Ok(());
        }
        finder.detect_joins()?;
        finder.datasets().iter().try_for_each(|dataset| dataset.values().map(drop))
    });
}

#[test]
fn horizon_tables() {
    let corners = lastlight::Mesh::uniform(1, Default::default()).unwrap().directions().to_vec();
    let rows = |row: &dyn Fn([f64; 3]) -> String| corners.iter().map(|&corner| row(corner) + "\n").collect::<String>();
    let shape_heading = "# N_patches = 1\n# origin = 0 0 0\n# N_rho = 4\n# N_sigma = 8\n";
    let diagnosis = |iteration: u32| format!("{iteration} {iteration}.000 {}\n", "1.5 ".repeat(38));
    let samples = [
        ("points.txt", format!("A horizon\n{}", rows(&|[x, y, z]| format!("{x:.3} {y:.3} {z:.3}")))),
        ("points.csv", format!("t;z;y;x\n{}", rows(&|[x, y, z]| format!("2;{z:.3};{y:.3};{x:.3}").replace('.', ",")))),
        ("AhCCoefs.dat", (0..5).map(|time| format!("# (0,0)\n{time} 0 0 0.1 2.8 0 0.01 0 0 0 0.02 0 0\n")).collect()),
        ("h.t2.ah1.gp", format!("{shape_heading}{}", rows(&|[x, y, z]| format!("0 0 1 {x:.3} {y:.3} {z:.3}")))),
        ("BH_diagnostics.ah1.gp", (0..4).map(diagnosis).collect()),
    ];
    for (name, sample) in &samples {
        let folder = tempfile::tempdir().unwrap();
        samples.iter().for_each(|(name, sample)| std::fs::write(folder.path().join(name), sample).unwrap());
        let path = folder.path().join(name);
        let run = format!("metric.source = 'minkowski'\nmesh.level = 0\ntrace.end_time = -1\nstart.path = {path:?}\n");
        fuzz(sample, 300, |bytes| {
            replace(&path, bytes);
            let inspected = lastlight::tools::inspect(&path).map(drop);
            let [chosen, given] =
                ["", "start.time = 2"].map(|time| Finder::new(Options::parse(&(run.clone() + time))?));
            inspected.and(chosen.or(given).map(drop))
        });
    }
}

/// Each of these once took time that grew with the square of its length.
#[test]
fn long_odd_files_are_refused_in_one_pass() {
    let lines = |line: fn(usize) -> String| (0..100_000).map(line).collect::<String>();
    let holes = format!("metric = {{ source = 'kastor-traschen', holes = [{}] }}", "{ MASS = 1 }, ".repeat(10_000));
    for (run, cause) in [
        (lines(|index| format!("key{index} = 1\n")), "line 1: key0: unknown key"),
        (holes, "\"position\" is missing"),
        (format!("start.center = {}", "[".repeat(100_000)), "line 1"),
        (format!("mesh{} = 1", ".a".repeat(100_000)), "line 1"),
    ] {
        let said = Options::parse(&run).unwrap_err().to_string();
        assert!(said.contains(cause) && said.len() < 500, "{said}");
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    for table in [
        lines(|index| format!("title {index} of many\n")) + &lines(|_| "1 2 3\n".into()),
        "t x y z\n".to_owned() + &lines(|index| format!("{index} 1 2 3\n")),
    ] {
        std::fs::write(&file, table).unwrap();
        let fault = lastlight::tools::inspect(file.path()).unwrap().fault.unwrap().to_string();
        assert!(fault.contains("1 distinct points"), "{fault}");
    }
}
