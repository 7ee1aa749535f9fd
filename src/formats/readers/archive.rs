//! Our own metric archives, as one of the readers.

use super::{Damage, Opened, Reader};
use crate::error::{Result, require};
use crate::formats::archive::catalog;
use crate::formats::h5;
use crate::formats::report::{Report, describe_extent, short};
use crate::runtime::Ranks;
use crate::spacetime::{Cache, Symmetry};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub(super) struct Archive(Vec<PathBuf>, Ranks);

impl Reader for Archive {
    fn name(&self) -> &'static str {
        "lastlight-metric archives"
    }

    fn take(&mut self, file: &hdf5::File, path: &Path, _: &[String]) -> Result<bool> {
        let is_ours =
            h5::text(file, "format").is_ok_and(|format| format.starts_with("lastlight")) || file.link_exists("slices");
        self.0.extend(is_ours.then(|| path.into()));
        Ok(is_ours)
    }

    fn pool(&mut self, ranks: &Ranks) -> Result<()> {
        ranks.pool(std::mem::take(&mut self.0)).map(|all| *self = Self(all, ranks.clone()))
    }

    fn has_data(&self) -> bool {
        !self.0.is_empty()
    }

    fn metric_files(&self) -> Vec<&Path> {
        self.0.iter().map(PathBuf::as_path).collect()
    }

    fn takes_any_name(&self) -> bool {
        true
    }

    fn open(&self, words: Option<&str>, _: &[&Damage]) -> Result<Opened> {
        let (slices, symmetry) = catalog(&self.0, &self.1)?;
        let asked = words.map_or(Ok(symmetry), Symmetry::parse)?;
        require!(asked == symmetry, "metric.symmetry is \"{asked}\", but the data state \"{symmetry}\"");
        Ok(Opened { slices, symmetry, notes: Vec::new(), holes: Vec::new() })
    }

    fn describe(&self, opened: Option<&Opened>, report: &mut Report) -> Result<()> {
        let (Some(opened), files) = (opened, self.0.len()) else { return Ok(()) };
        report.heading(format_args!("lastlight-metric archive, {files} file(s)"));
        report.say("symmetry", opened.symmetry);
        let coarsest = opened.slices.iter().rev().min_by_key(|slice| slice.levels.lowest());
        let slice = (coarsest.unwrap_or(&opened.slices[0]).open)()?;
        report.say("layout", format_args!("at t = {}", short(slice.time)));
        for level in slice.boxes.iter().map(|patch| patch.level).collect::<BTreeSet<_>>() {
            let grids: Vec<_> =
                slice.boxes.iter().filter(|patch| patch.level == level).map(|patch| patch.layout.given).collect();
            let extent = describe_extent(
                grids.iter().flat_map(|grid| [grid.origin, grid.point(grid.shape.map(|count| count - 1))]),
            );
            report.say(
                format_args!("level {level}"),
                format_args!("{} box(es), spacing {:?}, {extent}", grids.len(), grids[0].spacing.map(short)),
            );
        }
        if !slice.spectral.elements.is_empty() {
            let bounds = slice
                .spectral
                .elements
                .iter()
                .map(|element| element.bounds(&Cache::default()))
                .collect::<Result<Vec<_>>>()?;
            let extent = describe_extent(bounds.iter().flat_map(|bounds| [bounds.low.into(), bounds.high.into()]));
            report.say("elements", format_args!("{}, in the grid frame within {extent}", bounds.len()));
        }
        report.say("fields", "the lapse, the shift and the spatial metric, or the spacetime metric");
        Ok(())
    }
}
