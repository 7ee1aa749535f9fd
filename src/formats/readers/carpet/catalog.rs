//! The outputs of a simulation: the whole iterations of each segment, up to where the next one starts.

use super::index::{Index, Piece, family};
use super::level::Level;
use crate::error::{Result, invalid, require};
use crate::formats::files::{self, job_folder};
use crate::formats::h5;
use crate::spacetime::cartesian::IndexBox;
use crate::spacetime::is_before;
use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// For each level, the pieces of each wanted variable.
pub(crate) type Levels = BTreeMap<i32, Vec<Vec<Piece>>>;

pub(crate) struct Output {
    pub iteration: u64,
    /// That of the coarsest level; the others' differ in the last bits.
    pub time: f64,
    pub levels: Levels,
}

impl Output {
    pub fn file(&self) -> &Path {
        lead(&self.levels).map_or(Path::new(""), |piece| &piece.file)
    }
}

pub(crate) struct Catalog {
    /// In order of time.
    pub outputs: Vec<Output>,
    /// A file of each segment, earliest first.
    pub segments: Vec<std::sync::Arc<Path>>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

impl Catalog {
    /// Keeps the iterations and levels that have all the `wanted` variables.
    pub fn new(indices: &[&Index], wanted: &[&str]) -> Result<Self> {
        let mut folders = BTreeMap::<&Path, Vec<&Index>>::new();
        indices.iter().for_each(|index| folders.entry(job_folder(&index.path)).or_default().push(index));
        let (mut segments, mut notes) = (Vec::new(), Vec::new());
        for (folder, indices) in folders {
            let outputs = segment(folder, &indices, wanted, &mut notes)?;
            segments.extend((!outputs.is_empty()).then_some((folder, outputs)));
        }
        require!(
            !segments.is_empty(),
            "holds no whole output{}",
            notes.iter().map(|note| format!("; {note}")).collect::<String>()
        );
        files::sort_segments(&mut segments, |(folder, outputs)| (folder, outputs[0].time))?;
        let first_files =
            segments.iter().filter_map(|segment| Some(lead(&segment.1[0].levels)?.file.clone())).collect();
        let mut outputs = Vec::new();
        for (_, segment) in segments {
            segment.windows(2).try_for_each(require_ascending)?;
            notes
                .extend(files::continue_with(&mut outputs, segment, |output| (job_folder(output.file()), output.time)));
        }
        // A level may be dropped at any time, but at the very end a killed job is the likelier cause.
        if let [.., before, last] = &outputs[..]
            && last.levels.keys().last() < before.levels.keys().last()
        {
            let place = lead(&last.levels).map(Piece::place).unwrap_or_default();
            notes.push(format!("iteration {} is left out: {place}: the finest level is missing", last.iteration));
            outputs.pop();
        }
        Ok(Self { outputs, segments: first_files, notes })
    }
}

fn require_ascending(pair: &[Output]) -> Result<()> {
    let [before, after] = [0, 1].map(|side| lead(&pair[side].levels).map(Piece::place).unwrap_or_default());
    require!(
        is_before(pair[0].time, pair[1].time),
        "time repeats or runs backward: {before} has t = {}, and {after} has t = {}",
        pair[0].time,
        pair[1].time
    );
    Ok(())
}

fn lead(levels: &Levels) -> Option<&Piece> {
    levels.values().flatten().flatten().next()
}

/// The whole outputs in one folder.
fn segment(folder: &Path, indices: &[&Index], wanted: &[&str], notes: &mut Vec<String>) -> Result<Vec<Output>> {
    let mut iterations = gather(indices, wanted)?;
    keep_one_job(&mut iterations);
    if iterations.is_empty() {
        return Ok(Vec::new());
    }
    let is_held =
        |variable: &usize| iterations.values().flat_map(Levels::values).any(|level| !level[*variable].is_empty());
    let lacking: Vec<&str> =
        (0..wanted.len()).filter(|variable| !is_held(variable)).map(|variable| wanted[variable]).collect();
    require!(lacking.is_empty(), "{} lacks {}", folder.display(), lacking.join(", "));
    // The files that share the coarsest level share it at every time.
    let coarsest = iterations.values().filter_map(|levels| levels.keys().next().copied()).min().unwrap_or(0);
    let part_numbers = |levels: &Levels| -> BTreeSet<usize> {
        levels.get(&coarsest).into_iter().flatten().flatten().filter_map(|piece| family(&piece.file).1).collect()
    };
    // A restart on another number of processes splits that level anew, and leaves it whole.
    let fullest =
        iterations.values().rev().max_by_key(|levels| part_numbers(levels).len()).cloned().unwrap_or_default();
    let (parts, whole) = (part_numbers(&fullest), OnceCell::new());
    let size = |levels: &Levels| {
        let level = Level::read(&levels.get(&coarsest)?[0], None).ok()?;
        let hull = level.stored().into_iter().reduce(|hull, part| hull.hull(&part))?;
        Some((hull.shape(), level.evolved().iter().map(IndexBox::len).sum::<usize>()))
    };
    let is_whole = |levels: &Levels| {
        let sizes = size(levels).zip(*whole.get_or_init(|| size(&fullest)));
        sizes.is_some_and(|(own, whole)| {
            own.0 == whole.0 && own.1 as f64 >= whole.1 as f64 * (1.0 - 0.5 / parts.len() as f64)
        })
    };
    let check = |levels: &Levels| {
        let present = part_numbers(levels);
        let absent = parts.difference(&present).next().filter(|_| !present.is_empty() && !is_whole(levels));
        if let (Some(absent), Some(piece)) = (absent, lead(levels)) {
            return Err(invalid!("{}: the part file_{absent} lacks this iteration", piece.place()));
        }
        levels.values().try_for_each(|level| same_components(level))
    };
    // A killed job leaves its last outputs unfinished.
    let mut is_last = true;
    while let Some((iteration, levels)) = iterations.pop_last() {
        let previous = iterations.values().rev().filter(|_| is_last);
        match check(&levels).and_then(|()| check_finished(&levels, previous, wanted)) {
            Ok(()) => {
                iterations.insert(iteration, levels);
                break;
            }
            Err(cause) if is_last => notes
                .push(format!("from iteration {iteration} back to the last whole one, output is left out: {cause}")),
            Err(_) => {}
        }
        is_last = false;
    }
    let mut outputs = Vec::new();
    for (iteration, mut levels) in iterations {
        // Variables may be output at different rates, or on different levels.
        levels.retain(|_, level| level.iter().all(|pieces| !pieces.is_empty()));
        check(&levels)?;
        if let Some(piece) = lead(&levels) {
            outputs.push(Output { iteration, time: time_of(piece)?, levels });
        }
    }
    Ok(outputs)
}

/// Sorts a folder's pieces by iteration, level and variable.
fn gather(indices: &[&Index], wanted: &[&str]) -> Result<BTreeMap<u64, Levels>> {
    let number = |piece: &Piece| wanted.iter().position(|name| name.eq_ignore_ascii_case(piece.variable()));
    let mut families = BTreeMap::<String, Vec<&Index>>::new();
    indices.iter().for_each(|index| families.entry(family(&index.path).0).or_default().push(index));
    families.retain(|_, members| members.iter().flat_map(|index| &index.pieces).any(|piece| number(piece).is_some()));
    let mut iterations = BTreeMap::<u64, Levels>::new();
    for (name, members) in &families {
        check_parts(members)?;
        for index in members {
            index.check_labels()?;
            for (piece, variable) in index.pieces.iter().filter_map(|piece| Some((piece, number(piece)?))) {
                let level = iterations.entry(piece.iteration).or_default().entry(piece.level);
                let pieces = &mut level.or_insert_with(|| vec![Vec::new(); wanted.len()])[variable];
                match pieces.first().map(|other| (other, family(&other.file))) {
                    // Both of Carpet's writers were asked for it.
                    Some((_, (other, _))) if other != *name && other == name.replace(".xyz.", ".") => {}
                    Some((other, (other_name, _))) if other_name != *name => {
                        return Err(invalid!(
                            "{} is in {} too; move one away, or choose the files with a glob",
                            other.place(),
                            piece.file.display()
                        ));
                    }
                    _ => pieces.push(piece.clone()),
                }
            }
        }
    }
    Ok(iterations)
}

/// A job of one process writes `alp.h5`, and one of several `alp.file_N.h5`. Where a restart in the same folder has
/// changed between the two, the job that got further supersedes the other.
fn keep_one_job(iterations: &mut BTreeMap<u64, Levels>) {
    let is_split = |piece: &Piece| family(&piece.file).1.is_some();
    let mut ends = BTreeMap::new();
    for piece in iterations.values().flat_map(Levels::values).flatten().flatten() {
        ends.insert(is_split(piece), piece.iteration);
    }
    let later = ends.get(&true) >= ends.get(&false);
    for pieces in iterations.values_mut().flat_map(Levels::values_mut).flatten().filter(|_| ends.len() == 2) {
        if pieces.iter().any(|piece| is_split(piece) == later) {
            pieces.retain(|piece| is_split(piece) == later);
        }
    }
}

fn check_parts(members: &[&Index]) -> Result<()> {
    let numbered = members.iter().filter_map(|index| Some((family(&index.path).1?, *index)));
    let numbered: BTreeMap<usize, &Index> = numbered.collect();
    let Some((&last, index)) = numbered.last_key_value() else { return Ok(()) };
    let count = index.parts.unwrap_or(0).max(last.saturating_add(1));
    match (0..count).find(|part| !numbered.contains_key(part)) {
        Some(part) => Err(invalid!(
            "{} is missing, or is not among the files named: this output has {count} parts",
            index.path.to_string_lossy().replace(&format!(".file_{last}."), &format!(".file_{part}."))
        )),
        None => Ok(()),
    }
}

fn components(pieces: &[Piece]) -> BTreeSet<u32> {
    pieces.iter().map(|piece| piece.component).collect()
}

fn same_components(level: &[Vec<Piece>]) -> Result<()> {
    let all: BTreeSet<u32> = level.iter().flat_map(|pieces| components(pieces)).collect();
    for pieces in level.iter().filter(|pieces| !pieces.is_empty()) {
        if let Some(lacking) = all.difference(&components(pieces)).next() {
            return Err(invalid!(
                "{}: the component c={lacking} is missing, which other variables have",
                pieces[0].place()
            ));
        }
    }
    Ok(())
}

/// Whether an output at the end of a segment was written to its end, by comparison with those before it.
fn check_finished<'a>(levels: &Levels, prior: impl Iterator<Item = &'a Levels> + Clone, names: &[&str]) -> Result<()> {
    let place = lead(levels).map(Piece::place).unwrap_or_default();
    let is_whole = |level: &Vec<Vec<Piece>>| level.iter().all(|pieces| !pieces.is_empty());
    let finest = |levels: &Levels| levels.iter().rfind(|level| is_whole(level.1)).map(|level| *level.0);
    if finest(levels).is_none() {
        let lacking = levels.values().find_map(|level| level.iter().position(Vec::is_empty)).unwrap_or(0);
        return Err(invalid!("{place}: {} is missing at this iteration", names[lacking]));
    }
    for (number, level) in levels.iter().filter(|level| is_whole(level.1)) {
        let before = prior.clone().find_map(|levels| levels.get(number).filter(|level| is_whole(level)));
        level.iter().try_for_each(|pieces| Level::read(pieces, None).map(drop))?;
        if let Some(before) = before.filter(|before| level[0].len() < before[0].len()) {
            // A regrid splits the level anew among the same files; a killed job leaves a part of the old split.
            let shapes = |pieces: &[Piece]| {
                Level::read(pieces, None)
                    .map(|level| level.stored().iter().map(IndexBox::shape).collect::<BTreeSet<_>>())
            };
            let files = |pieces: &[Piece]| pieces.iter().map(|piece| &piece.file).collect::<BTreeSet<_>>().len();
            let is_new_split =
                shapes(&before[0]).is_ok_and(|old| shapes(&level[0]).is_ok_and(|new| !new.is_subset(&old)));
            require!(
                is_new_split && files(&level[0]) == files(&before[0]),
                "{place}: level {number} has lost components"
            );
        }
    }
    Ok(())
}

fn time_of(piece: &Piece) -> Result<f64> {
    let time = h5::exclusively(|| {
        let dataset =
            h5::open(&piece.file)?.dataset(&piece.name).map_err(|error| invalid!("cannot be opened: {error}"))?;
        h5::numbers(&dataset, "time")
    });
    time.map(|[time]| time).map_err(|error| error.within(piece.place()))
}
