//! The command line and the peers, as separate processes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Cost {
    pub seconds: f64,
    pub peak_mib: f64,
}

/// Runs `lastlight find`, which leaves `result.h5` in `folder`.
pub fn find(folder: &Path, run: &str, threads: usize) -> Cost {
    find_with(env!("CARGO_BIN_EXE_lastlight").as_ref(), folder, run, threads)
}

/// The command line of the last release, which is built from this repository's history and then kept.
pub fn released() -> PathBuf {
    const COMMIT: &str = "a7d4a0c";
    let (folder, root) = (Path::new(env!("CARGO_TARGET_TMPDIR")).join(COMMIT), env!("CARGO_MANIFEST_DIR"));
    let program = folder.join("target/release/lastlight");
    let build = r#"mkdir -p "$1" && git archive "$2" | tar -xC "$1" && cd "$1" && cargo build --release --quiet --target-dir target"#;
    let mut shell = Command::new("sh");
    // Cargo would take this checkout's wrapper from the folders above.
    shell.env("RUSTC_WORKSPACE_WRAPPER", "").current_dir(root).args(["-c", build, "-"]).arg(&folder).arg(COMMIT);
    assert!(program.exists() || shell.status().is_ok_and(|status| status.success()), "{COMMIT} cannot be built");
    program
}

#[expect(clippy::zombie_processes, reason = "wait4 waits, and gives the peak memory")]
pub fn find_with(program: &Path, folder: &Path, run: &str, threads: usize) -> Cost {
    let result = folder.join("result.h5");
    std::fs::write(folder.join("run.toml"), run).expect("the folder can be written to");
    if result.exists() {
        std::fs::remove_file(&result).expect("the last result can be removed");
    }
    let (mut command, began) = (Command::new(program), Instant::now());
    command.current_dir(folder).args(["find", "run.toml", "-o", "result.h5", "--threads", &threads.to_string()]);
    let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("lastlight starts");
    // SAFETY: all zeros is a valid `rusage`.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed() });
    // SAFETY: both pointers are to live values, and nothing else waits for the child.
    let waited = unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) };
    // With 3 there is a result, which the data keep from its tolerance.
    assert!(waited > 0 && [0, 3 << 8].contains(&status), "lastlight find failed on\n{run}");
    Cost { seconds: began.elapsed().as_secs_f64(), peak_mib: usage.ru_maxrss as f64 / 1024.0 }
}

pub struct Peer(PathBuf);

impl Peer {
    pub fn build(folder: &Path, name: &str, libraries: &[&str]) -> Self {
        let (source, program) = (format!("{}/benches/speed/{name}.cpp", env!("CARGO_MANIFEST_DIR")), folder.join(name));
        let mut compiler = Command::new("g++");
        compiler.args(["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-Wall", "-Wextra"]);
        // Boost's steppers copy their scratch arrays before they fill them.
        compiler.args(["-Wno-maybe-uninitialized", &source, "-o"]);
        let built = compiler.arg(&program).args(libraries).status().is_ok_and(|status| status.success());
        assert!(built, "{name} needs g++, libboost-dev, libcgal-dev and libembree-dev");
        Self(program)
    }

    /// The numbers that it prints for a file and some further words.
    pub fn run<const N: usize>(&self, file: &Path, words: &[&str]) -> [f64; N] {
        let output = Command::new(&self.0).arg(file).args(words).output().expect("the peer starts");
        assert!(output.status.success(), "{} failed", self.0.display());
        let text = String::from_utf8_lossy(&output.stdout);
        let numbers: Vec<f64> = text.split_whitespace().map(|word| word.parse().expect("a number")).collect();
        numbers.try_into().expect("as many numbers as expected")
    }
}
