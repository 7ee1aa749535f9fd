//! The inputs that a checkpoint must confirm before a run resumes from it.

use crate::error::{Result, invalid};
use crate::formats::fingerprint::fingerprint;
use crate::options::Options;
use crate::runtime::{Checkpoint, Digest, Ranks, Runtime, digest};
use crate::spacetime::Records;
use crate::spacetime::slices::record::Outline;
use std::collections::BTreeMap;
use std::path::Path;

/// Names what the analysis keeps in a checkpoint. The number counts its changes, so that no build takes another's.
pub(super) const ANALYSIS: (&str, u32) = (env!("CARGO_PKG_VERSION"), 7);

/// Every key that decides the result must be as it was. Files are judged by what they hold, so they may move.
pub(super) fn open(options: &Options, notes: &mut Vec<String>, ranks: &Ranks) -> Result<Option<Checkpoint>> {
    let Some(path) = &options.resources.checkpoint else { return Ok(None) };
    let tables: toml::Table = options.to_text()?.parse().map_err(|error| invalid!("{error}"))?;
    let mut settings = BTreeMap::new();
    for (name, table) in &tables {
        let keys = table.as_table().into_iter().flatten().filter(|(key, _)| *key != "path");
        settings.extend(keys.map(|(key, value)| (format!("{name}.{key}"), value.to_string())));
    }
    let checkpoint = Checkpoint::open(path, options.resources.resume, settings, ranks)?;
    if checkpoint.path() != path {
        notes.push(format!(
            "the checkpoint {} is from a release whose work this one cannot go on with, so it is left as it is; the run \
             starts afresh, and keeps its work in {}",
            path.display(),
            checkpoint.path().display()
        ));
    }
    Ok(Some(checkpoint))
}

/// Before the first pass.
pub(super) fn confirm_files(path: &Path, runtime: Runtime) -> Result<()> {
    let Some(checkpoint) = runtime.checkpoint().filter(|checkpoint| checkpoint.pass() == 0) else { return Ok(()) };
    let found = runtime.ranks().ask_first(|| fingerprint(path))?;
    checkpoint.confirm(("files", 0), found, format_args!("other data: {} has changed", path.display()))
}

/// A sum over the patches, so that a slice may come in any parts.
pub(super) fn digest_patches(records: &Records) -> Digest {
    let frame = format!("{:?}", records.frame);
    let patches = records.patches.iter().map(|patch| {
        let numbers = |values: &[f64]| xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(values));
        let outline = match &patch.outline {
            Outline::Box { grid, level, .. } => digest(&(grid.origin, grid.spacing, grid.shape, level)),
            Outline::Element { header, positions } => digest(&(format!("{header:?}"), &frame, numbers(positions))),
        };
        digest(&(outline, numbers(&patch.values)))
    });
    patches.fold(0, Digest::wrapping_add)
}
