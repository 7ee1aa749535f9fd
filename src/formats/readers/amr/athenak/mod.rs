//! AthenaK's binary output: the leaves of an octree, as records of one size, in a file for all ranks or for each.

mod mesh;
mod part;

use super::bytes::{CUT_SHORT, begins_with};
use super::output::{self, Block, Files, Format, Mirror, Output, Sign, Storage};
use crate::error::{Result, invalid, require};
use crate::formats::athenak::{Header, SIGNATURE};
use crate::formats::files::{NamedFile, file_name, folder_of, naming};
use mesh::Leaf;
use part::Part;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[rustfmt::skip]
pub(super) const FORMAT: Format = Format {
    name: "AthenaK binary output",
    sign: Sign::Named(NamedFile::NumberedBinary, is_own),
    metrics: &[
        &["z4c_alpha", "z4c_betax", "z4c_betay", "z4c_betaz",
          "z4c_gxx", "z4c_gxy", "z4c_gxz", "z4c_gyy", "z4c_gyz", "z4c_gzz", "z4c_chi"],
        &["z4c_alpha", "z4c_betax", "z4c_betay", "z4c_betaz",
          "adm_gxx", "adm_gxy", "adm_gxz", "adm_gyy", "adm_gyz", "adm_gzz"],
        &["adm_alpha", "adm_betax", "adm_betay", "adm_betaz",
          "adm_gxx", "adm_gxy", "adm_gxz", "adm_gyy", "adm_gyz", "adm_gzz"],
    ],
    how_to_output: "add an <output> block with file_type = bin and variable = z4c, and no slice or gid",
    outputs,
};

/// Versions before April 2026 print the time so.
const FEW_DIGITS: usize = 6;

/// Interpolated output has such names too, in another folder and with no header.
fn is_own(path: &Path) -> bool {
    begins_with(path, SIGNATURE) || file_name(rank_and_folder(path).1) == "bin"
}

/// The rank, if the file has only one's blocks, and the folder above those of the ranks.
fn rank_and_folder(path: &Path) -> (Option<u64>, &Path) {
    let folder = folder_of(path);
    let rank = file_name(folder).strip_prefix("rank_").and_then(|rank| rank.parse().ok());
    (rank, if rank.is_some() { folder_of(folder) } else { folder })
}

/// A file, and the number of a block in it.
type Record = (Arc<Part>, usize);

/// The files of one `<output>` block at one time, by rank.
#[derive(Default)]
struct Dump(BTreeMap<Option<u64>, Arc<Part>>);

impl Dump {
    fn first(&self) -> &Part {
        self.0.values().next().expect("a dump is made for a file")
    }

    /// Up to the one that ends the mesh. Any further ones are from before a restart with fewer ranks.
    fn parts(&self) -> Result<Vec<&Arc<Part>>> {
        let (first, mut parts) = (self.first(), Vec::new());
        for (expected, (rank, part)) in (0..).zip(&self.0) {
            require!(rank.is_none_or(|rank| rank == expected), "the file of rank {expected} is missing");
            let is_alike = part.variables == first.variables && part.mesh == first.mesh;
            require!(is_alike, "{} has another mesh or other variables than rank 0", part.path.display());
            parts.push(part);
            if part.mesh.ends_with(part.with_file(|file| part.leaf(file, part.records(file)? - 1))?) {
                return Ok(parts);
            }
        }
        let last = &parts[parts.len() - 1].path;
        Err(invalid!(
            "{}: the blocks stop short of the mesh's end, {CUT_SHORT}, or a rank's file is missing",
            last.display()
        ))
    }

    fn records(&self) -> Result<Vec<(Leaf, Record)>> {
        let mut records = Vec::new();
        for part in self.parts()? {
            let leaves: Vec<Leaf> =
                part.with_file(|file| (0..part.records(file)?).map(|record| part.leaf(file, record)).collect())?;
            records.extend(leaves.into_iter().enumerate().map(|(record, leaf)| (leaf, (part.clone(), record))));
        }
        self.first().mesh.require_filled(&records.iter().map(|record| record.0).collect::<Vec<_>>())?;
        Ok(records)
    }
}

/// The dumps of one cycle, which may have a variable each. Those with the most variables come first.
struct Cycle(Vec<Dump>);

impl Cycle {
    /// For each name, its dump and its place among that one's variables.
    fn sources(&self, names: &[&str]) -> Result<Arc<[(usize, usize)]>> {
        let source = |name: &&str| {
            let position = |dump: &Dump| dump.first().variables.iter().position(|held| held == name);
            let found = self.0.iter().enumerate().find_map(|(index, dump)| Some((index, position(dump)?)));
            found.ok_or_else(|| invalid!("lacks {name}"))
        };
        names.iter().map(source).collect()
    }

    /// The work's outcome for each dump that is among the sources.
    fn for_dumps<'a, T>(
        &'a self,
        sources: &[(usize, usize)],
        work: impl Fn(&'a Dump) -> Result<T>,
    ) -> Result<BTreeMap<usize, T>> {
        let used = self.0.iter().enumerate().filter(|(index, _)| sources.iter().any(|source| source.0 == *index));
        used.map(|(index, dump)| Ok((index, work(dump).map_err(|error| naming(&dump.first().path, error))?))).collect()
    }
}

impl Storage for Cycle {
    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        let sources = self.sources(names)?;
        let records = self.for_dumps(&sources, Dump::records)?;
        let (leading, mesh) = (&records[&sources[0].0], &self.0[sources[0].0].first().mesh);
        for (&index, own) in &records {
            let first = self.0[index].first();
            let is_alike = first.mesh == *mesh && own.iter().map(|own| own.0).eq(leading.iter().map(|other| other.0));
            require!(is_alike, "{} has other blocks than the rest of its cycle", first.path.display());
        }
        let block = |(index, (leaf, (part, record))): (usize, &(Leaf, Record))| {
            let places: Vec<_> =
                sources.iter().map(|&(dump, variable)| (records[&dump][index].1.clone(), variable)).collect();
            let read = move || {
                let mut values = Vec::new();
                for same_file in places.chunk_by(|a, b| Arc::ptr_eq(&a.0.0, &b.0.0)) {
                    let (part, record) = &same_file[0].0;
                    part.with_file(|file| {
                        for (_, variable) in same_file {
                            let start = part.record_start(*record) + part.variable_start(*variable);
                            let stored = file.reals(start, part.stored.len(), part.widths[1])?;
                            values.extend(output::within(&stored, part.stored, part.mesh.cells));
                        }
                        Ok(())
                    })?;
                }
                Ok(values)
            };
            let place = format!("{}: block {record}", part.path.display());
            Ok(Block { level: leaf.level, grid: mesh.grid(*leaf)?, place, read: Arc::new(read) })
        };
        leading.iter().enumerate().map(block).collect()
    }

    fn check(&self, names: &[&str]) -> Result<()> {
        self.for_dumps(&self.sources(names)?, Dump::parts).map(drop)
    }

    fn files(&self, names: &[&str]) -> Vec<&Path> {
        self.sources(names).unwrap_or_default().iter().map(|source| &*self.0[source.0].first().path).collect()
    }

    fn mirrors(&self) -> Result<Option<Vec<Mirror>>> {
        Ok(Some(self.0[0].first().mesh.mirrors.clone()))
    }

    fn chi_power(&self) -> f64 {
        self.0[0].first().mesh.chi_power
    }
}

fn outputs(files: &mut Files) -> Result<Vec<Output>> {
    let mut cycles = BTreeMap::<(PathBuf, u64), BTreeMap<String, Dump>>::new();
    let mut rounded = HashSet::new();
    let parts = files.each(|path| {
        let (name, (rank, folder)) = (path.file_name().unwrap_or_default().to_string_lossy(), rank_and_folder(path));
        // BASENAME.ID.NNNNN.bin
        let words: Vec<&str> = name.rsplitn(4, '.').collect();
        let [id, basename] = [2, 3].map(|index| words.get(index).copied().unwrap_or_default());
        let header = Header::read(path)?;
        let key = (folder.join(format!("{basename}.*")), header.cycle);
        // A time with fewer digits than that is exact.
        let is_rounded = header.time_digits == FEW_DIGITS;
        Ok(Part::new(path, id, header)?.map(|part| (key, is_rounded, name.to_string(), rank, part)))
    });
    for (key, is_rounded, name, rank, part) in parts?.into_iter().flatten() {
        rounded.extend(is_rounded.then(|| key.clone()));
        cycles.entry(key).or_default().entry(name).or_default().0.insert(rank, Arc::new(part));
    }
    let output = |(key, dumps): ((PathBuf, u64), BTreeMap<String, Dump>)| {
        // Of two dumps with the same variables, the one with the higher number serves.
        let mut dumps: Vec<Dump> = dumps.into_values().rev().collect();
        dumps.sort_by_key(|dump| std::cmp::Reverse(dump.first().variables.len()));
        let (path, time) = (dumps[0].first().path.clone(), dumps[0].first().time);
        for other in dumps.iter().map(Dump::first) {
            require!(
                other.time == time,
                "{} and {} have one cycle but two times",
                path.display(),
                other.path.display()
            );
        }
        let mut seen = HashSet::new();
        let variables = dumps.iter().flat_map(|dump| &dump.first().variables).filter(|name| seen.insert(*name));
        let variables = variables.cloned().collect();
        let caveat = rounded.contains(&key).then(|| {
            format!(
                "the times have only six digits, so the slice at t = {time} may be {:.0e} earlier or later; newer \
                 versions of AthenaK write them in full",
                5.0 * 10_f64.powf(time.abs().log10().floor() - FEW_DIGITS as f64)
            )
        });
        Ok(Output { caveat, ..Output::new(&path, key.0, time, variables, Cycle(dumps)) }.erased())
    };
    cycles.into_iter().map(output).collect()
}
