//! What the caller has asked for.

use crate::error::Result;
use crate::mesh::Mesh;
use crate::options::{Metric, Options};
use crate::start::Seed;
use std::path::PathBuf;

/// The options, and what later calls have added to them before any tracing.
pub(super) struct Request {
    pub options: Options,
    /// The first mesh, on one sphere.
    pub mesh: Mesh,
    /// Where its generators start, if the caller says so itself.
    pub seeds: Option<Vec<Seed>>,
    /// The metric's files, if it has any. The path is absolute, since a host may change its working folder.
    pub files: Option<PathBuf>,
    /// Whether it is the finder's own, for a leg of the caller's run.
    pub is_leg: bool,
}

impl Request {
    pub fn new(options: Options) -> Result<Self> {
        let files = match &options.metric {
            Metric::File(slices) | Metric::Live(slices) => std::path::absolute(&slices.path).ok(),
            _ => None,
        };
        Ok(Self {
            mesh: Mesh::uniform(options.first_level(), options.mesh.angles)?,
            options,
            seeds: None,
            files,
            is_leg: false,
        })
    }
}
