//! The processes that `mpirun` or its like has started for one command. The first speaks and writes for all.

use lastlight::{Options, Result};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Launchers set one of these. Without one MPI is not started, which is slow or forbidden on many login nodes.
const LAUNCHED: [&str; 8] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
    "PMIX_RANK",
    "PMI_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
];

static FOLLOWS: AtomicBool = AtomicBool::new(false);

pub fn leads() -> bool {
    !FOLLOWS.load(Relaxed)
}

/// By default this process alone.
#[derive(Default)]
pub struct Job {
    #[cfg(feature = "mpi")]
    universe: Option<mpi::environment::Universe>,
}

impl Job {
    /// Runs `work` on the first rank, and gives its error to all.
    pub fn on_first(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.agree(if leads() { work() } else { Ok(()) })
    }
}

#[cfg(not(feature = "mpi"))]
impl Job {
    pub fn start() -> Self {
        let mut sizes = LAUNCHED[..3].iter().filter_map(|name| std::env::var(name).ok());
        if sizes.any(|size| size != "1") {
            crate::tell("warning: this build has no MPI, so each process does a whole run; build with --features mpi");
        }
        Self {}
    }

    pub fn communicator(&self) -> Option<i32> {
        None
    }

    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome
    }

    pub fn options_from_first(&self, work: impl FnOnce() -> Result<Options>) -> Result<Options> {
        work()
    }
}

#[cfg(feature = "mpi")]
mod with_mpi {
    use super::*;
    use lastlight::Error;
    use mpi::traits::*;

    impl Job {
        pub fn start() -> Self {
            let launched = LAUNCHED.iter().any(|name| std::env::var_os(name).is_some());
            let started = launched.then(|| mpi::initialize_with_threading(mpi::Threading::Funneled)).flatten();
            let universe = started.map(|(universe, _)| universe);
            FOLLOWS.store(universe.as_ref().is_some_and(|universe| universe.world().rank() > 0), Relaxed);
            Self { universe }
        }

        pub fn communicator(&self) -> Option<i32> {
            // SAFETY: MPI runs for as long as the universe lives.
            self.universe.as_ref().map(|universe| unsafe { mpi::ffi::RSMPI_Comm_c2f(universe.world().as_raw()) })
        }

        /// What `work` gives on the first rank, which alone runs it.
        pub fn options_from_first(&self, work: impl FnOnce() -> Result<Options>) -> Result<Options> {
            let Some(world) = self.universe.as_ref().map(|universe| universe.world()) else { return work() };
            let as_text = |options| toml::to_string(&options).map_err(|error| Error::InvalidInput(error.to_string()));
            let text = if leads() { work().and_then(as_text) } else { Ok(String::new()) };
            let (mut bytes, first) = (self.agree(text)?.into_bytes(), world.process_at_rank(0));
            let mut length = bytes.len() as u64;
            first.broadcast_into(&mut length);
            bytes.resize(length as usize, 0);
            first.broadcast_into(&mut bytes[..]);
            Options::parse(&String::from_utf8_lossy(&bytes))
        }

        /// The outcome of work outside the finder, or the error of the first rank that has one.
        pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
            let Some(world) = self.universe.as_ref().map(|universe| universe.world()) else { return outcome };
            let encode = |error: &Error| postcard::to_stdvec(error).expect("plain data can be serialised");
            let mut message = outcome.as_ref().err().map(encode).unwrap_or_default();
            let (length, mut lengths) = (message.len() as u64, vec![0_u64; world.size() as usize]);
            mpi::request::scope(|scope| {
                // Waiting inside MPI would take a core from the rank that is writing.
                let mut request = world.immediate_all_gather_into(scope, &length, &mut lengths[..]);
                while let Err(pending) = request.test() {
                    request = pending;
                    std::thread::sleep(std::time::Duration::from_micros(200));
                }
            });
            let Some(rank) = lengths.iter().position(|&length| length > 0) else { return outcome };
            message.resize(lengths[rank] as usize, 0);
            world.process_at_rank(rank as i32).broadcast_into(&mut message[..]);
            if rank > 0 {
                crate::tell(format_args!("rank {rank} has failed"));
            }
            Err(postcard::from_bytes(&message).unwrap_or_else(|error| Error::System(error.to_string())))
        }
    }

    impl Drop for Job {
        fn drop(&mut self) {
            // Finalising would wait for the other ranks. If this one just exits, the launcher ends them.
            if std::thread::panicking() {
                std::mem::forget(self.universe.take());
            }
        }
    }
}
