//! SIGINT and SIGTERM ask a run to save its work and stop.

use lastlight::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Some schedulers send a signal twice at once. One that comes later than this ends the process.
const ECHO: Duration = Duration::from_secs(1);

/// When the first signal came.
pub struct Stop(Arc<OnceLock<Instant>>);

impl Stop {
    pub fn on_signals() -> Result<Self> {
        let failed = |error| Error::System(format!("cannot listen for signals: {error}"));
        let (mut signals, first) = (Signals::new([SIGINT, SIGTERM]).map_err(failed)?, Arc::new(OnceLock::new()));
        let stop = Self(first.clone());
        let listen = move || {
            for signal in &mut signals {
                if first.get_or_init(Instant::now).elapsed() > ECHO {
                    // It returns only for a signal that it does not know.
                    let _ = signal_hook::low_level::emulate_default_handler(signal);
                }
            }
        };
        std::thread::Builder::new().spawn(listen).map(|_| stop).map_err(failed)
    }

    pub fn is_asked(&self) -> bool {
        self.0.get().is_some()
    }
}
