//! Crops any metric on disk into one compact archive.

use super::archive::write;
use super::h5;
use super::kind::{ARCHIVE_MARK, Kind};
use super::output::{Output, unwritable};
use super::readers::{Contents, Opened};
use crate::error::{Result, require};
use crate::spacetime::interpolation::WIDTH;
use crate::spacetime::slices::record::Outline;
use crate::spacetime::{Ball, Records, is_before};
use std::path::Path;

/// What to keep.
#[derive(Debug, Default)]
pub struct Crop {
    /// Without any, all of space.
    pub balls: Vec<Ball>,
    /// The earliest and the latest time. A few slices beyond them are kept for interpolation.
    pub times: [Option<f64>; 2],
    /// Whether to round the fields to single precision.
    pub float32: bool,
    /// As `metric.symmetry`.
    pub symmetry: Option<String>,
}

/// Tells `progress` how many slices of how many are written, and returns notes on what the source lacked.
pub fn convert(
    source: &Path,
    output: &Path,
    force: bool,
    crop: &Crop,
    progress: &dyn Fn(usize, usize),
) -> Result<Vec<String>> {
    crop.balls.iter().try_for_each(Ball::check)?;
    let archive = Output::new(output, Kind::Archive).forced(force).sparing([source]);
    archive.check()?;
    let Opened { slices, symmetry, notes, .. } =
        Contents::of(source, &Default::default())?.open(source, crop.symmetry.as_deref(), crop.times)?;
    let times: Vec<f64> = slices.iter().map(|slice| slice.time).collect();
    let [first, last] = [times[0], times[times.len() - 1]];
    let [from, to] = [crop.times[0].unwrap_or(first), crop.times[1].unwrap_or(last)];
    require!(
        from < to && from < last && first < to,
        "nothing lies from t = {from} to {to}: the data run from t = {first} to {last}"
    );
    // The stencils of the coarsest level reach furthest.
    let coarsest = slices.iter().map(|slice| slice.levels.lowest()).min();
    let full = || slices.iter().filter(|slice| Some(slice.levels.lowest()) == coarsest).map(|slice| slice.time);
    let earliest = full().rev().filter(|&time| !is_before(from, time)).nth(WIDTH / 2 - 1).unwrap_or(first);
    let latest = full().filter(|&time| !is_before(time, to)).nth(WIDTH / 2 - 1).unwrap_or(last);
    let kept: Vec<_> = slices.iter().filter(|slice| (earliest..=latest).contains(&slice.time)).collect();
    archive.write(|draft| {
        let begin = |file: &hdf5::File| {
            write::header(file, symmetry, None)?;
            h5::write_text(file, "made_by", ARCHIVE_MARK)
        };
        h5::exclusively(|| h5::extend(draft, 0, begin)).map_err(|error| unwritable(output, error))?;
        for (index, stored) in kept.iter().enumerate() {
            let mut records = Records::read(&(stored.open)()?, &crop.balls, symmetry)?;
            // A time that only the finer levels have may miss the region.
            if records.patches.is_empty() {
                require!(Some(stored.levels.lowest()) != coarsest, "the region holds no data at t = {}", stored.time);
                continue;
            }
            if crop.float32 {
                records.round();
            }
            // The index of the slices' names is written anew as it grows.
            let bytes = stored_bytes(&records) + 64 * index;
            let append = || h5::extend(draft, bytes, |file| write::slice(file, &format!("{index:06}"), &records));
            h5::exclusively(append).map_err(|error| unwritable(output, error))?;
            progress(index + 1, kept.len());
        }
        Ok(())
    })?;
    Ok(notes)
}

/// The most that a slice takes in an archive.
fn stored_bytes(records: &Records) -> usize {
    /// The group and the attributes of a patch or a shape map, counted in numbers.
    const DESCRIPTION: usize = 2048;
    let patches = records.patches.iter().map(|patch| match &patch.outline {
        Outline::Element { positions, .. } => patch.values.len() + positions.len(),
        Outline::Box { .. } => patch.values.len(),
    });
    let shapes = records.frame.shapes.iter().map(|shape| shape.coefficients.len());
    patches.chain(shapes).map(|numbers| (numbers + DESCRIPTION) * size_of::<f64>()).sum()
}
