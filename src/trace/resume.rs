//! What a pass leaves in the checkpoint, and takes from it.

use super::bundle::Bundle;
use super::paths::Paths;
use super::sample::Sample;
use super::spread::Spread;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::runtime::{Runtime, digest};
use crate::spacetime::Spacetime;
use crate::start::{Seed, respond};
use std::ops::Range;
use std::time::{Duration, Instant};

/// The part of a pass's time that saving the rays may take, and the part that a kill may cost beyond that. More makes
/// every run slower, and less makes a resumed one repeat more.
const SAVING_SHARE: f64 = 0.03;
/// Paths are saved while they come no faster than so many bytes a second, after these first ones. Faster paths take
/// little longer to trace again than to write.
const WORTH_SAVING: f64 = 30e6;
const FIRST_BYTES: f64 = 20e6;
/// Even those are saved after this long.
const LONGEST_UNSAVED: Duration = Duration::from_secs(60);
/// A ray takes the room of ten samples, and the file only grows. So rays are saved after at least so many recording times.
const FEWEST_ROWS: usize = 20;
/// Generators at which a metric callback is asked again at each recording time.
const WITNESSES: usize = 64;

/// When the rays were last saved.
pub(crate) struct Saved {
    /// Frames from this time on are read and not traced.
    pub time: f64,
    began: Instant,
    last: Instant,
    next: Instant,
    /// The recording times that the checkpoint has, and how many of them it had at first.
    rows: usize,
    recalled: usize,
}

/// Why the rays might be saved now.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    Routine,
    End,
    Stop,
}

/// A kill may come between saving the twins and the rays, so they are kept under the rays' time.
fn twins_name(time: f64) -> String {
    format!("twins at {time:?}")
}

impl Saved {
    /// `rays` are on the start slice, and become those that were saved last in this pass, if any were.
    pub(super) fn restore(
        (mesh, seeds, span): (&Mesh, &[Seed], [f64; 2]),
        Bundle { rays, twins, .. }: &mut Bundle,
        runtime: Runtime,
    ) -> Result<Self> {
        let now = Instant::now();
        let none = Self { time: f64::INFINITY, began: now, last: now, next: now, rows: 0, recalled: 0 };
        let Some(checkpoint) = runtime.checkpoint() else { return Ok(none) };
        let start = digest(&(mesh.triangles(), Seed::numbers(seeds), span));
        checkpoint.confirm(("start", 0), start, "another mesh, start surface or span of time")?;
        let Some((time, saved)) = checkpoint.get(("rays", 0))? else { return Ok(none) };
        rays.restore(saved);
        for (index, twins) in twins.sets.iter_mut().enumerate() {
            twins.restore(checkpoint.get((&twins_name(time), index))?.ok_or_else(|| checkpoint.lacks("its twins"))?);
        }
        Ok(Self { time, ..none })
    }

    /// Saves the rays, and the first `rows` of the paths, if that is due.
    pub(super) fn save(
        &mut self,
        Bundle { generators, rays, twins, .. }: &Bundle,
        (paths, rows): (&Paths, usize),
        occasion: Occasion,
        runtime: Runtime,
    ) -> Result<()> {
        let time = rays.time();
        let Some(checkpoint) = runtime.checkpoint().filter(|_| time < self.time) else { return Ok(()) };
        let is_due = || {
            let bytes = ((rows - self.recalled) * generators.len() * size_of::<Sample>()) as f64;
            let pays = bytes <= FIRST_BYTES + WORTH_SAVING * self.began.elapsed().as_secs_f64();
            let is_ripe = Instant::now() >= self.next && rows >= self.rows + FEWEST_ROWS;
            pays && (occasion == Occasion::End || is_ripe) || self.last.elapsed() > LONGEST_UNSAVED
        };
        if !runtime.ranks().ask_first(|| Ok(occasion == Occasion::Stop || is_due()))? {
            return Ok(());
        }
        for row in self.rows..rows {
            if !checkpoint.has(("frame", row))? {
                paths.twins.last().map_or(Ok(()), |twins| checkpoint.put(("twins", row), &twins.deviations[row]))?;
                if generators.start == 0 {
                    checkpoint.put(("probes", row), &(&paths.probes.gaps[row], &paths.probes.cells[row]))?;
                }
                let record = paths.frames.times().len() - 1 - row;
                if let Some(store) = &paths.log_energies {
                    let values = store.deal(&[record], None, runtime)?;
                    checkpoint.write(("log energies", row), values.get(generators.clone()).unwrap_or_default())?;
                }
                let frame = paths.frames.deal(&[record], None, runtime)?;
                checkpoint.write(("frame", row), frame.get(generators.clone()).unwrap_or_default())?;
            }
        }
        let now = Instant::now();
        for (index, twins) in twins.sets.iter().enumerate() {
            checkpoint.put((&twins_name(time), index), &twins.saved(runtime)?)?;
        }
        checkpoint.put(("rays", 0), &(time, rays.saved(runtime)?))?;
        let pause = now.elapsed().div_f64(SAVING_SHARE).max(self.began.elapsed().mul_f64(SAVING_SHARE));
        (self.time, self.rows, self.last, self.next) = (time, rows, now, now + pause);
        Ok(())
    }

    /// Gives `paths` the pass's generators, the probes and the twins at a recording time that the checkpoint has.
    pub(super) fn recall(
        &mut self,
        paths: &mut Paths,
        (generators, record): (Range<usize>, usize),
        spacetime: &dyn Spacetime,
        runtime: Runtime,
    ) -> Result<()> {
        let Some(checkpoint) = runtime.checkpoint() else { return Ok(()) };
        let time = paths.frames.times()[record];
        let (row, lost) = (paths.row(time), || checkpoint.lacks("a recording time"));
        let frame: Vec<Sample> =
            checkpoint.read(("frame", row))?.filter(|frame| frame.len() == generators.len()).ok_or_else(lost)?;
        if paths.probes.gaps.len() == row {
            let (gaps, cells) = checkpoint.get(("probes", row))?.ok_or_else(lost)?;
            paths.probes.gaps.push(gaps);
            paths.probes.cells.push(cells);
        }
        if let Some(twins) = paths.twins.last_mut().filter(|twins| twins.deviations.len() == row) {
            twins.deviations.push(checkpoint.get(("twins", row))?.ok_or_else(lost)?);
        }
        if let Some(store) = &mut paths.log_energies {
            let values: Vec<f64> = checkpoint.read(("log energies", row))?.ok_or_else(lost)?;
            if store.count(record) < generators.end {
                store.append(record, values)?;
            }
        }
        let pick = |chosen: &[usize]| Ok(chosen.iter().map(|&index| frame[index]).collect());
        confirm_callback((row, time), (frame.len(), pick), spacetime, runtime)?;
        (self.rows, self.recalled) = (row + 1, row + 1);
        if paths.frames.count(record) < generators.end { paths.frames.append(record, frame) } else { Ok(()) }
    }
}

/// A callback's data can be compared with the checkpoint's only by asking it. `pick` gives some of `count` generators.
pub(super) fn confirm_callback(
    (row, time): (usize, f64),
    (count, pick): (usize, impl FnOnce(&[usize]) -> Result<Vec<Sample>>),
    spacetime: &dyn Spacetime,
    runtime: Runtime,
) -> Result<()> {
    let Some(checkpoint) = runtime.checkpoint().filter(|_| spacetime.is_callback()) else { return Ok(()) };
    let witnesses: Vec<usize> = (0..count).step_by(count.div_ceil(WITNESSES)).collect();
    let rays: Vec<_> = pick(&witnesses)?.iter().map(Sample::ray).collect();
    let answers =
        respond(&Spread::new(spacetime, runtime), time, &rays)?.into_iter().filter(|it| it.density.is_finite());
    let answers: Vec<_> = answers.map(|answer| (answer.velocity, answer.turning, answer.density)).collect();
    let difference = format_args!("other data: the metric callback gave other values at t = {time}");
    checkpoint.confirm(("callback", row), digest(&answers), difference)
}
