//! Metric archives. `docs/metric-archive.md` gives the layout.

mod live;
mod names;
mod patches;
pub(crate) mod write;

use super::files::{Listing, abandon_from};
use super::h5;
use crate::error::{Result, invalid, require};
use crate::runtime::Ranks;
use crate::spacetime::interpolation::Settings;
use crate::spacetime::slices::Slice;
use crate::spacetime::{LevelSet, Slices, StoredSlice, Symmetry, same_time};
pub(crate) use live::LiveArchive;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const FORMAT: &str = "lastlight-metric";

/// One group under `/slices`: a slice, or some of its patches.
#[derive(serde::Serialize, serde::Deserialize)]
struct Part {
    path: PathBuf,
    group: String,
    time: f64,
    levels: LevelSet,
    /// Which start of a live host wrote it.
    run: Option<i64>,
}

/// Opens the archives that a file, a folder or a glob names. Fields are read when rays need them.
pub(crate) fn open(pattern: &Path, settings: Settings) -> Result<Slices> {
    let files = Listing::new(pattern)?.hdf5_files();
    require!(!files.is_empty(), "{} holds no HDF5 file, and so no slice", pattern.display());
    let (slices, symmetry) = catalog(&files, &Ranks::default())?;
    Slices::stored(slices, symmetry, settings).map_err(|error| error.within(pattern.display()))
}

/// The slices in these files, ascending, without those that a restart has replaced.
pub(crate) fn catalog(files: &[PathBuf], ranks: &Ranks) -> Result<(Vec<StoredSlice>, Symmetry)> {
    let (mut parts, mut common) = (Vec::new(), None);
    for (path, listed) in files.iter().zip(ranks.divide(files, |path| h5::exclusively(|| list(path)))?) {
        let (own, symmetry) = listed.map_err(|error| error.within(path.display()))?;
        parts.extend(own);
        require!(
            *common.get_or_insert(symmetry) == symmetry,
            "{} has another symmetry than the files before it",
            path.display()
        );
    }
    let symmetry = common.unwrap_or_default();
    let unfinished = live::unfinished(files)?;
    parts.retain(|part| !unfinished.contains(&&*part.path));
    let (mut slices, mut parts) = (Vec::new(), without_replaced(parts).into_iter().peekable());
    while let Some(first) = parts.next() {
        let (time, mut together) = (first.time, vec![first]);
        while let Some(part) = parts.next_if(|part| same_time(part.time, time)) {
            let (first, second) = (together[0].path.display(), part.path.display());
            let is_one_feed =
                part.run.is_some() && part.run == together[0].run && part.path.parent() == together[0].path.parent();
            let is_new_level = |&level: &i32| !together.iter().any(|other| other.levels.named().contains(&level));
            require!(
                is_one_feed || part.levels.named().iter().all(is_new_level),
                "two slices have the time {time}: {first}: {} and {second}: {}",
                together[0].group,
                part.group
            );
            together.push(part);
        }
        let levels = together.iter().fold(LevelSet::default(), |all, part| all.union(&part.levels));
        slices.push(StoredSlice::new(time, levels, move || read_parts(&together, symmetry)));
    }
    Ok((slices, symmetry))
}

/// Each start of a live host is a restart segment.
fn without_replaced(parts: Vec<Part>) -> Vec<Part> {
    let (mut runs, mut history) = (BTreeMap::<_, Vec<Part>>::new(), Vec::new());
    parts.into_iter().for_each(|part| runs.entry(part.run).or_default().push(part));
    for mut run in runs.into_values() {
        run.sort_by(|a, b| a.time.total_cmp(&b.time));
        abandon_from(&mut history, run[0].time, |part: &Part| part.time);
        history.extend(run);
    }
    history
}

fn list(path: &Path) -> Result<(Vec<Part>, Symmetry)> {
    let (file, path, mut parts) = (h5::open(path)?, Arc::<Path>::from(path), Vec::new());
    h5::check_format(&file, FORMAT, 1)?;
    let symmetry = Symmetry::parse(&h5::optional(&file, "symmetry", h5::text)?.unwrap_or_default())?;
    let run = h5::optional(&file, "run", h5::numbers)?.map(|[run]| run as i64);
    let slices = file.group("slices").map_err(|_| invalid!("the group /slices is missing"))?;
    // One group is open at a time, so that memory does not grow with the number of slices.
    for name in slices.member_names().map_err(|error| invalid!("/slices cannot be listed: {error}"))? {
        let group = format!("/slices/{name}");
        let slice = file.group(&group).map_err(|error| invalid!("{group} is not a readable group: {error}"))?;
        let [time] = h5::numbers(&slice, "time").map_err(|error| error.within(&group))?;
        let named = slice.attr("levels").ok().and_then(|levels| levels.read_raw::<i32>().ok()).map(LevelSet::from_iter);
        let lowest =
            h5::optional(&slice, "lowest_level", h5::numbers)?.map(|[level]| LevelSet::from_lowest(level as i32));
        let by_layout = || patches::read_slice(&path, &slice, time, symmetry).map(|layout| layout.level_set());
        let levels = named.or(lowest).map_or_else(by_layout, Ok)?;
        // A live host's region may have missed them all.
        require!(!levels.named().is_empty() || run.is_some(), "{group} has no patches");
        parts.push(Part { path: path.to_path_buf(), group, time, levels, run });
    }
    Ok((parts, symmetry))
}

fn read_parts(parts: &[Part], symmetry: Symmetry) -> Result<Slice> {
    parts.iter().try_fold(Slice::new(parts[0].time, Vec::new()), |mut whole, Part { path, group, time, .. }| {
        let part = h5::exclusively(|| {
            let slice = h5::open(path)?.group(group).map_err(|error| invalid!("{group} cannot be read: {error}"))?;
            patches::read_slice(&path.as_path().into(), &slice, *time, symmetry)
        });
        part.and_then(|part| whole.join(&part)).map(|()| whole).map_err(|error| error.within(path.display()))
    })
}
