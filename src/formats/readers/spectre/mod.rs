//! Reads SpECTRE's HDF5 files. `docs/other-codes.md` says what is read.

mod disc;
mod elements;
mod history;
pub(super) mod horizons;
mod observation;
mod volume;

use super::{Damage, Hole, Opened, Reader};
use crate::error::Result;
use crate::formats::report::{Report, describe_extent, describe_times, listed};
use crate::formats::{files, h5};
use crate::runtime::Ranks;
use crate::spacetime::{LevelSet, StoredSlice, Symmetry};
use crate::text::excerpt;
use hdf5::types::{FixedAscii, VarLenAscii, VarLenUnicode};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use volume::Subfile;

#[derive(Default)]
pub(super) struct Spectre(Vec<Subfile>);

impl Reader for Spectre {
    fn name(&self) -> &'static str {
        "SpECTRE volume data"
    }

    fn take(&mut self, file: &hdf5::File, path: &Path, _: &[String]) -> Result<bool> {
        let names = subfiles(file, ".vol")?;
        for name in &names {
            self.0.extend(Subfile::read(file, path, name)?.filter(|subfile| !subfile.is_surface()));
        }
        Ok(!names.is_empty())
    }

    fn pool(&mut self, ranks: &Ranks) -> Result<()> {
        ranks.pool(std::mem::take(&mut self.0)).map(|all| self.0 = all)
    }

    fn has_data(&self) -> bool {
        !self.0.is_empty()
    }

    fn metric_files(&self) -> Vec<&Path> {
        self.0.iter().filter(|subfile| subfile.has_metric()).map(Subfile::path).collect()
    }

    fn open(&self, symmetry: Option<&str>, damaged: &[&Damage]) -> Result<Opened> {
        if self.metric_files().is_empty() {
            let nearest = self.0.iter().max_by_key(|subfile| (subfile.dimension, subfile.datasets.len()));
            nearest.map_or(Ok(()), Subfile::require_metric)?;
        }
        let is_whole = |folder: &Path| damaged.iter().all(|damage| files::folder_of(&damage.path) != folder);
        let subfiles: Vec<_> = self.0.iter().filter(|subfile| is_whole(files::folder_of(subfile.path()))).collect();
        let (moments, notes) = history::moments(&subfiles)?;
        let whole = || moments.iter().map(|moment| (&*moment.parts[0].path, moment.time()));
        let holes = damaged.iter().map(|damage| Hole::among(damage, whole())).collect();
        let stored = |moment: history::Moment| {
            StoredSlice::new(moment.time(), LevelSet::from_iter([0]), move || {
                elements::slice(&moment.parts, moment.grid)
            })
        };
        let symmetry = Symmetry::parse(symmetry.unwrap_or_default())?;
        Ok(Opened { slices: moments.into_iter().map(stored).collect(), symmetry, notes, holes })
    }

    fn keeps_horizons(&self) -> bool {
        true
    }

    fn describe(&self, _: Option<&Opened>, report: &mut Report) -> Result<()> {
        let mut by_name = BTreeMap::<&str, Vec<&Subfile>>::new();
        self.0.iter().for_each(|subfile| by_name.entry(&subfile.name).or_default().push(subfile));
        for (name, parts) in by_name {
            report.heading(format_args!(
                "SpECTRE volume data {}, {} dimensions, {} file(s)",
                excerpt(name),
                parts[0].dimension,
                parts.len()
            ));
            let tensors: BTreeSet<&str> = parts.iter().flat_map(|part| part.tensors()).collect();
            report.say("fields", if tensors.is_empty() { "none".into() } else { listed(tensors) });
            let times = files::latest_of_each_time(parts.iter().flat_map(|part| part.times()).collect(), |&time| time);
            report.say("times", describe_times(&times));
            let folder = files::folder_of(parts[parts.len() - 1].path());
            let nodes = parts.iter().filter(|part| files::folder_of(part.path()) == folder);
            match nodes.map(|node| node.outline()).collect::<Result<Vec<_>>>() {
                Ok(outlines) => {
                    let count: usize = outlines.iter().map(|outline| outline.0).sum();
                    let corners =
                        outlines.iter().flat_map(|outline| [0, 1].map(|side| outline.1.map(|range| range[side])));
                    report.say("elements", format_args!("{count}, with nodes within {}", describe_extent(corners)));
                }
                Err(error) => report.say("elements", error),
            }
        }
        Ok(())
    }
}

/// The paths in a file of the subfiles whose names end in `ending`. They may sit inside groups.
fn subfiles(group: &hdf5::Group, ending: &str) -> Result<Vec<String>> {
    fn search(group: &hdf5::Group, ending: &str, depth: usize, found: &mut Vec<String>) -> Result<()> {
        for name in h5::members(group)? {
            if name.ends_with(ending) {
                found.push(format!("{}/{name}", group.name().trim_end_matches('/')));
            } else if depth > 0
                && !name.contains(['.', '='])
                && let Ok(inner) = group.group(&name)
            {
                search(&inner, ending, depth - 1, found)?;
            }
        }
        Ok(())
    }
    let mut found = Vec::new();
    search(group, ending, 2, &mut found).map(|()| found)
}

/// An attribute that is an array of strings.
fn strings(place: &hdf5::Location, name: &str) -> Option<Vec<String>> {
    fn read<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
        Some(attribute.read_raw::<T>().ok()?.iter().map(|text| String::from_utf8_lossy(text.as_ref()).into()).collect())
    }
    let attribute = place.attr(name).ok()?;
    (read::<VarLenAscii>(&attribute).or_else(|| read::<VarLenUnicode>(&attribute)))
        .or_else(|| read::<FixedAscii<256>>(&attribute))
}
