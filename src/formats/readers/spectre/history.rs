//! Which subfiles, segments and times make one history.

use super::elements::{block_share, layout, slice};
use super::observation::Observation;
use super::volume::Subfile;
use crate::error::{Result, invalid, require};
use crate::formats::files::{self, file_name, folder_of};
use crate::formats::horizons::require_one_resolution;
use crate::numerics::lagrange;
use crate::spacetime::interpolation::{Order, Settings, WIDTH};
use crate::spacetime::same_time;
use crate::spacetime::spectral::Elements;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How many times at the end of a segment a killed job may have left unfinished.
const MOST_UNFINISHED: usize = 3;
/// An interval much longer than this, in SpECTRE's usual unit of the total mass, is of little use to a horizon.
const USEFUL_STEP: f64 = 2.0;
/// Another subfile that is written this many times more seldom is the stock one, and not the one that was meant.
const SPARSER: f64 = 8.0;
/// A grid that turns by less than this between slices costs under 7e-5 even with inertial components.
const SAFE_TURN: f64 = 0.25;
/// One that turns by more may have gone round the other way, or more than once, and the fields would not show it.
const MOST_TURN: f64 = 1.0;
/// The error in the metric that is worth a warning.
const MOST_ERROR: f64 = 1e-4;
/// So many intervals, evenly spread, are looked at for that.
const TURNS_SAMPLED: usize = 16;

/// One time: an observation from each node that has elements then.
pub(super) struct Moment {
    pub parts: Vec<Observation>,
    pub grid: i64,
}

impl Moment {
    pub fn time(&self) -> f64 {
        self.parts[0].time
    }
}

/// What one job wrote to the subfile that serves.
struct Segment<'a> {
    folder: &'a Path,
    subfile: &'a str,
    times: Vec<Vec<Observation>>,
}

impl Segment<'_> {
    fn span(&self) -> [f64; 2] {
        [0, self.times.len() - 1].map(|index| self.times[index][0].time)
    }

    /// With the one to `next`, if it is given.
    fn longest_step(&self, next: Option<f64>) -> f64 {
        let times: Vec<f64> = self.times.iter().map(|parts| parts[0].time).chain(next).collect();
        times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }

    /// The same for all segments on one domain: `Inspiral/Segment_0001`, or `0001_Inspiral`.
    fn run(&self) -> PathBuf {
        let run = files::run_of(self.folder);
        run.with_file_name(file_name(run).trim_start_matches(|letter: char| letter.is_ascii_digit()))
    }

    fn is_ringdown(&self) -> bool {
        file_name(&self.run()).contains("ringdown")
    }
}

/// The moments of a simulation in order of time, and what was left out.
pub(super) fn moments(subfiles: &[&Subfile]) -> Result<(Vec<Moment>, Vec<String>)> {
    let mut notes = Vec::new();
    let mut segments = segments(subfiles, &mut notes)?;
    require_one_resolution(segments.iter().map(|segment| segment.folder))?;
    files::sort_segments(&mut segments, |segment| (segment.folder, segment.span()[0]))?;
    drop_stock_output(&mut segments, &mut notes);
    require_one_branch(&segments)?;
    notes.extend(absent_blocks(&segments)?);
    let (mut moments, mut runs) = (Vec::<Moment>::new(), Vec::new());
    for segment in segments {
        // The ringdown is a run of its own, in which the same names mean other places.
        runs.push(segment.run());
        runs.dedup();
        let own = segment.times.into_iter().map(|parts| Moment { parts, grid: runs.len() as i64 }).collect();
        notes.extend(files::continue_with(&mut moments, own, |moment| {
            (folder_of(&moment.parts[0].path), moment.time())
        }));
    }
    notes.extend(fast_turn(&moments));
    Ok((moments, notes))
}

fn segments<'a>(subfiles: &[&'a Subfile], notes: &mut Vec<String>) -> Result<Vec<Segment<'a>>> {
    let mut folders = BTreeMap::<&Path, BTreeMap<&str, Vec<&Subfile>>>::new();
    for subfile in subfiles.iter().filter(|subfile| !subfile.is_initial_data()) {
        folders.entry(folder_of(subfile.path())).or_default().entry(&subfile.name).or_default().push(subfile);
    }
    let mut segments = Vec::new();
    for (folder, by_name) in folders {
        let usable = by_name.into_iter().filter(|(_, nodes)| nodes.iter().any(|node| node.has_metric()));
        let merit = |nodes: &[&Subfile]| nodes.iter().map(|node| time_served(node)).fold(0.0, f64::max);
        if let Some((subfile, nodes)) = usable.max_by(|a, b| merit(&a.1).total_cmp(&merit(&b.1))) {
            segments.push(Segment { folder, subfile, times: whole_times(&nodes, notes)? });
        }
    }
    match subfiles.iter().find(|subfile| subfile.has_metric()).filter(|_| segments.is_empty()) {
        Some(only) => Err(invalid!(
            "{} holds initial data, whose observations count iterations and not time",
            only.path().display()
        )),
        None => Ok(segments),
    }
}

/// How much time its slices cover, where sparse ones count for little.
fn time_served(subfile: &Subfile) -> f64 {
    let steps = subfile.observations.windows(2).map(|pair| pair[1].time - pair[0].time);
    steps.map(|step| step / (1.0 + (step / USEFUL_STEP).powi(2))).sum()
}

/// A user's own output often begins late. The stock output before it would be interpolated across whole orbits.
fn drop_stock_output(segments: &mut Vec<Segment>, notes: &mut Vec<String>) {
    let is_stock = |pair: &[Segment]| {
        let (step, usual) = (pair[0].longest_step(Some(pair[1].span()[0])), pair[1].longest_step(None));
        pair[0].subfile != pair[1].subfile && usual > 0.0 && step > (SPARSER * usual).max(USEFUL_STEP)
    };
    if let Some(last) = segments.windows(2).rposition(is_stock) {
        let (Segment { folder, subfile, .. }, begins) = (&segments[last], segments[last + 1].span()[0]);
        let folder = folder.display();
        notes.push(format!("times before {begins} are left out: {folder} has only {subfile}, which is far sparser"));
        segments.drain(..=last);
    }
}

/// A run that goes on beside the next for most of that one's time is another simulation, not the stage before it.
fn require_one_branch(segments: &[Segment]) -> Result<()> {
    let runs: Vec<&[Segment]> = segments.chunk_by(|a, b| a.run() == b.run()).collect();
    for pair in runs.windows(2) {
        let (earlier, later) = (&pair[0][pair[0].len() - 1], &pair[1][0]);
        let (first, last) = (later.span()[0], pair[1][pair[1].len() - 1].span()[1]);
        require!(
            earlier.span()[1] <= 0.5 * (first + last) || later.is_ringdown() && !earlier.is_ringdown(),
            "{} and {} run side by side from t = {first}, so they are two simulations; name one of them",
            earlier.folder.display(),
            later.folder.display()
        );
    }
    Ok(())
}

/// Warns if the grid turns fast, and the fields are slow in no frame. A fault in a slice is reported when it is needed.
fn fast_turn(moments: &[Moment]) -> Option<String> {
    let turn = |index: usize| {
        let pair = &moments[index..index + 2];
        let [before, after] = [&pair[0], &pair[1]].map(|moment| layout(&moment.parts).unwrap_or_default());
        let (part, element) = before
            .iter()
            .flat_map(|part| part.elements.iter().map(move |own| (part, own)))
            .min_by_key(|found| &found.1.name)?;
        let (other, same) =
            after.iter().find_map(|part| Some((part, part.elements.iter().find(|own| own.name == element.name)?)))?;
        let angle = part.diagonal(element).ok()?.angle(&other.diagonal(same).ok()?);
        (pair[0].grid == pair[1].grid && element.shape() == same.shape()).then_some((angle, index))
    };
    let sampled = (0..moments.len().saturating_sub(1)).rev().step_by(moments.len().div_ceil(TURNS_SAMPLED).max(1));
    let (angle, index) =
        sampled.filter_map(turn).filter(|turn| turn.0 > SAFE_TURN).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let unaided = 6e-4 * (angle / 0.4).powi(6);
    let error =
        time_error(moments, index).ok().filter(|error| error.is_finite() && angle < MOST_TURN).unwrap_or(unaided);
    let [from, to] = [index, index + 1].map(|index| moments[index].time());
    (error > MOST_ERROR).then(|| {
        format!(
            "the output is too sparse for the grid, which turns by {angle:.2} radians from t = {from} to {to}: that may \
             move the horizon by {:.0e} of its radius, or fake a merger; write slices at most {:.2} apart",
            error.min(1.0),
            (to - from) * (0.5 * MOST_ERROR / error).powf(1.0 / 6.0)
        )
    })
}

/// Of the fields between a moment and the next, in the frame where they are slowest.
fn time_error(moments: &[Moment], index: usize) -> Result<f64> {
    let stencil = lagrange::stencil(index, WIDTH, moments.len());
    let slices = moments[stencil.clone()].iter().map(|moment| Ok(slice(&moment.parts, moment.grid)?.spectral));
    let (arch, cache) = (pulp::Arch::new(), Arc::default());
    let settings =
        Settings { arch, threads: 1, order: Order::default(), max_gap: None, cache, for_kept: Default::default() };
    Elements::new(slices.collect::<Result<_>>()?, index - stencil.start, settings).error_near_holes()
}

/// The last node's file may be missing with no gap in the files' numbers, and with it whole blocks. Those count from
/// 0, and every segment of a run has the same.
fn absent_blocks(segments: &[Segment]) -> Result<Vec<String>> {
    let number = |name: &str| block_share(name)?.0.strip_prefix('B')?.parse::<u16>().ok();
    let mut found = Vec::new();
    for Segment { folder, times, .. } in segments {
        let elements = layout(&times[times.len() - 1])?.into_iter().flat_map(|part| part.elements);
        found.push((*folder, elements.filter_map(|element| number(&element.name)).collect::<BTreeSet<_>>()));
    }
    let mut last = BTreeMap::<&Path, Option<u16>>::new();
    for (folder, blocks) in &found {
        let highest = last.entry(files::run_of(folder)).or_default();
        *highest = blocks.last().copied().max(*highest);
    }
    let note = |(folder, blocks): &(&Path, BTreeSet<u16>)| {
        let absent = (0..=last[files::run_of(folder)]?).find(|block| !blocks.contains(block))?;
        Some(format!(
            "{} lacks block B{absent}; if that was written, the file of some node is missing",
            folder.display()
        ))
    };
    Ok(found.iter().filter_map(note).collect())
}

/// The observations in one folder, by time, without those that a killed job left unfinished.
fn whole_times(nodes: &[&Subfile], notes: &mut Vec<String>) -> Result<Vec<Vec<Observation>>> {
    check_numbering(nodes)?;
    let mut all: Vec<Observation> = nodes.iter().flat_map(|node| node.observations.clone()).collect();
    all.sort_by(|a, b| a.time.total_cmp(&b.time));
    let times = all.chunk_by(|a, b| same_time(a.time, b.time)).map(|parts| {
        // One file may have a time twice, with other last bits.
        parts.iter().map(|part| (&part.path, part.clone())).collect::<BTreeMap<_, _>>().into_values().collect()
    });
    let mut times: Vec<Vec<Observation>> = times.collect();
    for left_out in 0.. {
        let (last, earlier) = (&times[times.len() - 1], &times[..times.len() - 1]);
        let absent =
            earlier.last().and_then(|before| before.iter().find(|part| last.iter().all(|own| own.path != part.path)));
        let cause = match (layout(last), absent) {
            (Err(cause), _) if left_out == MOST_UNFINISHED || earlier.is_empty() => return Err(cause),
            (Err(cause), _) => cause.to_string(),
            (Ok(_), Some(part)) => format!("{} lacks it", part.path.display()),
            (Ok(_), None) => break,
        };
        notes.push(format!("t = {} is left out: {cause}", last[0].time));
        times.pop();
    }
    Ok(times)
}

/// Nodes count from 0, as in `BbhVolume0.h5`. One that owns none of the observed blocks has a file without the
/// subfile. A single file with another kind of name may hold all nodes.
fn check_numbering(nodes: &[&Subfile]) -> Result<()> {
    let mut families = BTreeMap::<String, BTreeSet<usize>>::new();
    for name in nodes.iter().filter_map(|node| node.path().file_stem()?.to_str()) {
        let prefix = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        families.entry(prefix.into()).or_default().extend(name[prefix.len()..].parse::<usize>());
    }
    for (prefix, numbers) in
        families.iter().filter(|family| nodes.len() > 1 || family.0.to_lowercase().contains("volume"))
    {
        let exists = |node: &usize| nodes[0].path().with_file_name(format!("{prefix}{node}.h5")).exists();
        let mut before_last = 0..numbers.last().copied().unwrap_or(0);
        if let Some(node) = before_last.find(|node| !numbers.contains(node) && !exists(node)) {
            return Err(invalid!("the file of node {node} is missing beside {}", nodes[0].path().display()));
        }
    }
    Ok(())
}
