//! The options of a run. The run file, the C options and the Rust API are three views of this model.
//! `docs/run-file.md` describes each key.

mod accuracy;
mod metric;
mod refine;
mod run_file;
mod start;
mod validate;

use crate::mesh::{Angles, Mesh};
pub use accuracy::*;
pub use metric::*;
pub use refine::*;
use serde::{Deserialize, Serialize};
pub use start::*;
use std::path::PathBuf;

/// Everything that a finder is told before it starts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// Where the metric comes from.
    pub metric: Metric,
    /// Where the generators start.
    pub start: StartOptions,
    /// How far the finder refines by itself. Without it, a mesh that the user gives gets one round.
    pub accuracy: Option<AccuracyOptions>,
    /// How many generators there are at first.
    pub mesh: MeshOptions,
    /// How far and how exactly they are traced.
    pub trace: TraceOptions,
    /// When they are recorded.
    pub record: RecordOptions,
    /// How the finder adds generators by itself after the first pass, if it does.
    pub refine: Option<RefineOptions>,
    /// A second time coordinate to measure the horizon in.
    pub reslice: Option<ResliceOptions>,
    /// What the result keeps.
    #[serde(skip_serializing_if = "OutputOptions::is_empty")]
    pub output: OutputOptions,
    /// What the finder may use. None of it changes the result.
    #[serde(skip_serializing)]
    pub resources: ResourceOptions,
}

impl Options {
    /// Whether the user has chosen the mesh, and not asked to have it refined to a tolerance.
    pub(crate) fn has_own_mesh(&self) -> bool {
        self.accuracy.is_none() && (self.mesh.level.is_some() || self.refine.is_some())
    }

    /// The level of the first mesh, lowered to fit `accuracy.max_generators`.
    pub(crate) fn first_level(&self) -> u32 {
        let fits = |&level: &u32| self.accuracy.is_none_or(|goal| Mesh::uniform_len(level) <= goal.max_generators);
        (0..=self.mesh.level.unwrap_or(MeshOptions::LEVEL)).rfind(fits).unwrap_or(0)
    }

    /// Whether the times of `[record]`, if it is given, are those of the result. With a tolerance they are only the
    /// first working times.
    pub(crate) fn stores_recording_times(&self) -> bool {
        self.output.times.is_none() && self.accuracy.is_none_or(|accuracy| accuracy.tolerance.is_none())
    }
}

/// The first mesh.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MeshOptions {
    /// There are 2 + 10 * 3^level generators. By default the finder starts from level 6, and refines.
    pub level: Option<u32>,
    /// The rule for flipping edges.
    pub angles: Angles,
}

impl MeshOptions {
    const LEVEL: u32 = 6;
}

/// The integration.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TraceOptions {
    /// By default the time of the first slice.
    pub end_time: Option<f64>,
    /// The error that one step may have in the first round. By default it follows the run's tolerance.
    pub tolerance: Option<f64>,
    /// Whether to record `ln(alpha p^0)`.
    pub log_energy: bool,
    /// Whether to use the processor's vector instructions.
    pub simd: bool,
}

impl Default for TraceOptions {
    fn default() -> Self {
        Self { end_time: None, tolerance: None, log_energy: false, simd: true }
    }
}

/// The recording step: `dt_fine` up to `t_fine`, `dt_coarse` from `t_coarse` on, and blended between.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RecordOptions {
    /// By default about a sixteenth of the start surface's areal radius.
    pub dt_fine: Option<f64>,
    /// By default `dt_fine`, or ten times that if the blend is placed.
    pub dt_coarse: Option<f64>,
    /// By default the start time, so that the step is fine throughout.
    pub t_fine: Option<f64>,
    /// By default seven coarse steps after `t_fine`.
    pub t_coarse: Option<f64>,
}

/// Threads, memory and disk.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ResourceOptions {
    /// With 1 no thread is started; 0 means one for each core. The library's default is 1, the command line's 0.
    pub threads: Option<usize>,
    /// The memory budget, for paths and metric data. It is lowered to fit what the process may use.
    pub memory_mib: usize,
    /// The folder for what does not fit the budget. By default the system's temporary folder.
    pub scratch: Option<PathBuf>,
    /// A file that keeps the work as it is done. It holds the paths of every pass.
    pub checkpoint: Option<PathBuf>,
    /// Whether to go on from what that file holds, if it exists. Otherwise it is set aside under the ending `.old`.
    pub resume: bool,
    /// Whether each MPI rank keeps only its share of the paths. Then every rank calls
    /// [`write_result`](crate::Finder::write_result), and the paths can be read only from that file.
    pub divide_paths: bool,
    /// The Fortran handle of an MPI communicator whose ranks share the work. A run file cannot give it.
    #[serde(skip)]
    pub communicator: Option<i32>,
}

impl Default for ResourceOptions {
    fn default() -> Self {
        Self {
            threads: None,
            memory_mib: 1024,
            scratch: None,
            checkpoint: None,
            resume: false,
            divide_paths: false,
            communicator: None,
        }
    }
}
