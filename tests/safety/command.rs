//! Runs the command line in a folder of its own.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

pub enum Resource {
    Memory,
    FileSize,
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// With `run` as `run.toml`.
    pub fn new(run: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("run.toml", run);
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

    /// Runs it with a `resource` capped, as by `ulimit`. A write past a cap on files then fails as on a full disk.
    pub fn capped(&self, arguments: &str, resource: Resource, cap: u64) -> Output {
        let limit = libc::rlimit { rlim_cur: cap, rlim_max: cap };
        let resource = match resource {
            Resource::Memory => libc::RLIMIT_AS,
            Resource::FileSize => libc::RLIMIT_FSIZE,
        };
        let mut command = self.command(arguments);
        // SAFETY: both calls only change settings of the child, and neither allocates or locks.
        unsafe {
            command.pre_exec(move || {
                libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
                if libc::setrlimit(resource, &raw const limit) == 0 {
                    Ok(())
                } else {
                    Err(std::io::Error::last_os_error())
                }
            })
        };
        command.output().unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Returns what it said.
    #[track_caller]
    pub fn expect(&self, arguments: &str, status: i32, words: &str) -> String {
        check(self.command(arguments).output().unwrap(), status, words)
    }

    /// The bits of every array in a result, but for what this process has read.
    pub fn arrays(&self, name: &str) -> Vec<Vec<u64>> {
        fn walk(group: &hdf5::Group) -> Vec<Vec<u64>> {
            let bits = |dataset: &hdf5::Dataset| dataset.read_raw().unwrap().into_iter().map(f64::to_bits).collect();
            let inner = group.groups().unwrap().into_iter().flat_map(|group| walk(&group));
            let is_result = |dataset: &&hdf5::Dataset| dataset.name() != "/working/bytes_read";
            group.datasets().unwrap().iter().filter(is_result).map(bits).chain(inner).collect()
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
