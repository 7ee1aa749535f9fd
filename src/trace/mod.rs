//! From generators on the start slice to their paths, backward in time (the paper, section IV).

mod adams;
mod anisotropy;
mod balance;
mod bundle;
mod control;
mod frames;
mod mirrors;
mod pass;
mod paths;
mod probes;
mod rays;
mod record;
pub(crate) mod recording;
mod resume;
mod sample;
mod spread;
mod stages;
mod stepper;
mod tableau;
mod twins;

pub(crate) use control::Settings;
pub(crate) use frames::{Frame, FrameStore, Subset};
pub(crate) use pass::{Launch, Pass};
pub(crate) use paths::Paths;
pub(crate) use probes::Probes;
pub(crate) use recording::{Cadence, Schedule, default_step};
pub(crate) use sample::Anisotropy;
pub(crate) use sample::{Sample, areal_radius};
pub(crate) use spread::Spread;
pub(crate) use stepper::{Exit, RayStatus};
pub(crate) use twins::{Deviation, Twins, nearest};
