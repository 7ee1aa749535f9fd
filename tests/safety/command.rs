//! Runs the command line in a folder of its own.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// With `run` as `run.toml`.
    pub fn new(run: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        std::fs::write(folder.path("run.toml"), run).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lastlight"));
        command.current_dir(self.0.path()).args(arguments.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Returns what it said.
    pub fn expect(&self, arguments: &str, status: i32, words: &str) -> String {
        check(self.command(arguments).output().unwrap(), status, words)
    }

    /// The bits of every array in a result.
    pub fn arrays(&self, name: &str) -> Vec<Vec<u64>> {
        fn walk(group: &hdf5::Group) -> Vec<Vec<u64>> {
            let bits = |dataset: &hdf5::Dataset| dataset.read_raw().unwrap().into_iter().map(f64::to_bits).collect();
            let inner = group.groups().unwrap().into_iter().flat_map(|group| walk(&group));
            group.datasets().unwrap().iter().map(bits).chain(inner).collect()
        }
        walk(&hdf5::File::open(self.path(name)).unwrap())
    }
}

#[track_caller]
pub fn check(output: Output, status: i32, words: &str) -> String {
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(
        output.status.code() == Some(status) && said.contains(words),
        "{}, wanted {words:?}: {said}",
        output.status
    );
    said
}
