//! Codes that write every level at once, as many small blocks. `docs/other-codes.md` says what is read.
//!
//! A [`Format`] only lists its outputs and their blocks. The choice of variables, restarts and mirrors are shared.

mod amrex;
mod athenak;
mod bytes;
mod carpetx;
mod chombo;
mod covered;
mod history;
mod mirrors;
mod output;
mod records;
mod slice;
#[cfg(test)]
mod tests;

use super::{Damage, Hole, Opened, Reader};
use crate::error::{Result, invalid};
use crate::formats::files::{NamedFile, file_name, folder_of, latest_of_each_time, output_name};
use crate::formats::report::{Report, describe_extent, describe_times, listed, short};
use crate::runtime::Ranks;
use once_cell::unsync::OnceCell;
use output::{Files, Format, Metric, Output, Sign};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub(super) fn readers() -> impl Iterator<Item = Box<dyn Reader>> {
    // ADIOS2 comes last, so that a format which can be read says what is missing.
    let formats =
        [&chombo::FORMAT, &amrex::FORMAT, &athenak::FORMAT, &carpetx::OPENPMD, &carpetx::SILO, &carpetx::ADIOS2];
    formats.into_iter().map(|format| Box::new(Amr { format, files: Files::default(), outputs: OnceCell::new() }) as _)
}

struct Amr {
    format: &'static Format,
    files: Files,
    /// With the files whose headers are damaged.
    outputs: OnceCell<(Result<Vec<Output>>, Vec<Damage>)>,
}

impl Amr {
    fn headers(&self) -> &(Result<Vec<Output>>, Vec<Damage>) {
        self.outputs.get_or_init(|| {
            let mut files = self.files.clone();
            ((self.format.outputs)(&mut files), files.damaged)
        })
    }

    fn outputs(&self) -> Result<&[Output]> {
        self.headers().0.as_deref().map_err(Clone::clone)
    }

    fn take_if(&mut self, is_own: bool, path: &Path) -> bool {
        self.files.paths.extend(is_own.then(|| path.into()));
        is_own
    }

    /// Why no output has a whole metric.
    fn lack(&self, outputs: &[Output]) -> crate::Error {
        let Format { name, metrics, how_to_output, .. } = self.format;
        let lacking = outputs.iter().flat_map(|output| metrics.iter().map(|names| output.lacking(names)));
        match lacking.min_by_key(Vec::len) {
            Some(names) => invalid!("the {name} lacks {}; {how_to_output}", names.join(", ")),
            None => invalid!("the {name} has no volume that can be read; {how_to_output}"),
        }
    }
}

/// Whether it is of the last output in its folder, which a running or a killed job may not have finished.
fn is_unfinished<'a>(damage: &Damage, whole: impl Iterator<Item = &'a Path>, damaged: &'a [Damage]) -> bool {
    // The last number in a name counts the outputs, whichever variables the rest of it stands for.
    let number = |path: &Path| {
        let name = file_name(&output_name(path));
        let stem = [".3d.hdf5", ".hdf5", ".h5"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name);
        stem.rsplit(|letter: char| !letter.is_ascii_digit()).find_map(|digits| digits.parse::<u64>().ok())
    };
    let folder = folder_of(&output_name(&damage.path)).to_owned();
    let mut beside = whole.chain(damaged.iter().map(|other| &*other.path));
    beside.all(|other| folder_of(&output_name(other)) != folder || number(other) <= number(&damage.path))
}

impl Reader for Amr {
    fn name(&self) -> &'static str {
        self.format.name
    }

    fn take(&mut self, file: &hdf5::File, path: &Path, members: &[String]) -> Result<bool> {
        Ok(self.take_if(matches!(self.format.sign, Sign::Hdf5(is_own) if is_own(file, members)), path))
    }

    fn take_named(&mut self, path: &Path, kind: NamedFile) -> bool {
        self.take_if(matches!(self.format.sign, Sign::Named(own, is_own) if own == kind && is_own(path)), path)
    }

    fn pool(&mut self, ranks: &Ranks) -> Result<()> {
        let paths = ranks.pool(std::mem::take(&mut self.files.paths))?;
        self.files = Files { paths, ranks: ranks.clone(), damaged: Vec::new() };
        Ok(())
    }

    fn has_data(&self) -> bool {
        !self.files.paths.is_empty()
    }

    fn metric_files(&self) -> Vec<&Path> {
        let Ok(outputs) = self.outputs() else { return self.files.paths.iter().map(PathBuf::as_path).collect() };
        let metrics = outputs.iter().filter_map(|output| self.format.metric(output));
        metrics
            .flat_map(|Metric { output, names }| [vec![&*output.path], output.storage.files(names)].concat())
            .collect()
    }

    fn damaged(&self) -> Vec<Damage> {
        self.headers().1.clone()
    }

    fn open(&self, symmetry: Option<&str>, damaged: &[&Damage]) -> Result<Opened> {
        let (outputs, mut notes) = (self.outputs()?, Vec::new());
        let mut history = history::join(self.format, outputs, &mut notes)?;
        let mut damaged: Vec<Damage> = damaged.iter().copied().cloned().collect();
        let mut faults = self.files.ranks.divide(&history, |metric| metric.check().err())?.into_iter();
        history.retain(|metric| {
            let damage = faults.next().flatten().map(|error| Damage { path: metric.output.path.clone(), error });
            damage.map(|damage| damaged.push(damage)).is_none()
        });
        if history.is_empty() {
            return Err(damaged.first().map_or_else(|| self.lack(outputs), |damage| damage.error.clone()));
        }
        let whole = || history.iter().map(|metric| (&*metric.output.path, metric.output.time));
        let mut holes = Vec::new();
        for damage in &damaged {
            match is_unfinished(damage, whole().map(|slice| slice.0), &damaged) {
                true => notes.push(format!("the last output of its job is left out: {}", damage.error)),
                false => holes.push(Hole::among(damage, whole())),
            }
        }
        let symmetry = mirrors::symmetry(&history, symmetry, &mut notes)?;
        notes.extend(history.iter().rev().find_map(|metric| metric.output.caveat.clone()));
        let slices = history.iter().map(|metric| slice::stored(metric, symmetry)).collect();
        Ok(Opened { slices, symmetry, notes, holes })
    }

    fn describe(&self, opened: Option<&Opened>, report: &mut Report) -> Result<()> {
        let outputs = self.outputs()?;
        report.heading(format_args!("{}, {} file(s)", self.format.name, self.files.paths.len()));
        let is_last = |output: &&Output| {
            opened.is_none_or(|opened| opened.slices.last().is_some_and(|last| last.time == output.time))
        };
        let latest = outputs.iter().filter(|output| !output.variables.is_empty());
        let latest = latest.filter(|output| self.format.metric(output).is_none() || is_last(output));
        let rank = |output: &Output| (self.format.metric(output).is_some(), output.time);
        let latest = latest.max_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let Some(latest) = latest else { return Ok(()) };
        report.say("fields", listed(&latest.variables));
        let times = latest_of_each_time(outputs.iter().collect(), |output| output.time);
        report.say("times", describe_times(&times.iter().map(|output| output.time).collect::<Vec<_>>()));
        let names = self.format.metric(latest).map(|metric| metric.names);
        let blocks = latest.blocks(names.unwrap_or(&[&latest.variables[0]]))?;
        report.say("layout", format_args!("at t = {}", short(latest.time)));
        for level in blocks.iter().map(|block| block.level).collect::<BTreeSet<_>>() {
            let grids: Vec<_> = blocks.iter().filter(|block| block.level == level).map(|block| block.grid).collect();
            let corners = grids.iter().flat_map(|grid| [grid.origin, grid.point(grid.shape.map(|count| count - 1))]);
            let (spacing, extent) = (grids[0].spacing.map(short), describe_extent(corners));
            report.say(
                format_args!("level {level}"),
                format_args!("{} block(s), spacing {spacing:?}, {extent}", grids.len()),
            );
        }
        if let Some(opened) = opened.filter(|_| names.is_some()) {
            report.say("symmetry", opened.symmetry);
        }
        Ok(())
    }
}
