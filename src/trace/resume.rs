//! What a pass leaves in the checkpoint, and takes from it.

use super::paths::Paths;
use super::rays::Rays;
use super::spread::Spread;
use super::store::Sample;
use super::twins::TwinRays;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::runtime::{Runtime, digest};
use crate::spacetime::Spacetime;
use crate::start::{Seed, respond};
use std::ops::Range;
use std::time::Instant;

/// The part of a pass's time that saving the rays may take, and the part that a kill may cost beyond that. More makes
/// every run slower, and less makes a resumed one repeat more.
const SAVING_SHARE: f64 = 0.03;
/// Generators at which a metric callback is asked again at each recording time.
const WITNESSES: usize = 64;

/// When the rays were last saved.
pub(crate) struct Saved {
    /// Frames from this time on are read and not traced.
    pub time: f64,
    began: Instant,
    next: Instant,
}

/// A kill may come between saving the twins and the rays, so they are kept under the rays' time.
fn twins_name(time: f64) -> String {
    format!("twins at {time:?}")
}

impl Saved {
    /// `rays` are on the start slice, and become those that were saved last in this pass, if any were.
    pub(super) fn restore(
        (mesh, seeds, span): (&Mesh, &[Seed], [f64; 2]),
        rays: &mut Rays,
        twins: Option<&mut TwinRays>,
        runtime: Runtime,
    ) -> Result<Self> {
        let none = Self { time: f64::INFINITY, began: Instant::now(), next: Instant::now() };
        let Some(checkpoint) = runtime.checkpoint() else { return Ok(none) };
        let start = digest(&(mesh.triangles(), Seed::numbers(seeds), span));
        checkpoint.confirm(("start", 0), start, "another mesh, start surface or span of time")?;
        let Some((time, saved)) = checkpoint.get(("rays", 0))? else { return Ok(none) };
        rays.restore(saved);
        for (index, twins) in twins.into_iter().flat_map(|twins| &mut twins.sets).enumerate() {
            twins.restore(checkpoint.get((&twins_name(time), index))?.ok_or_else(|| checkpoint.lacks("its twins"))?);
        }
        Ok(Self { time, ..none })
    }

    /// Saves the rays if that is `urgent` or due. Every frame up to their time must have been kept.
    pub(super) fn save(&mut self, rays: &Rays, twins: Option<&TwinRays>, urgent: bool, runtime: Runtime) -> Result<()> {
        let (now, time) = (Instant::now(), rays.time());
        let Some(checkpoint) = runtime.checkpoint().filter(|_| time < self.time) else { return Ok(()) };
        if runtime.ranks().ask_first(|| Ok(urgent || now >= self.next))? {
            for (index, twins) in twins.into_iter().flat_map(|twins| &twins.sets).enumerate() {
                checkpoint.put((&twins_name(time), index), &twins.saved(runtime)?)?;
            }
            checkpoint.put(("rays", 0), &(time, rays.saved(runtime)?))?;
            let pause = now.elapsed().div_f64(SAVING_SHARE).max(self.began.elapsed().mul_f64(SAVING_SHARE));
            (self.time, self.next) = (time, now + pause);
        }
        Ok(())
    }

    /// The pass's generators at a recording time: from the checkpoint if the rays were saved since, and otherwise from
    /// `measure`. Either way `paths` gains the probes and the twins.
    pub(super) fn frame(
        &self,
        paths: &mut Paths,
        (generators, time): (Range<usize>, f64),
        measure: impl FnOnce(&mut Paths) -> Result<Vec<Sample>>,
        runtime: Runtime,
    ) -> Result<Vec<Sample>> {
        let (Some(checkpoint), row) = (runtime.checkpoint(), paths.row(time)) else { return measure(paths) };
        if time < self.time {
            let frame = measure(paths)?;
            if !checkpoint.has(("frame", row))? {
                paths.twins.last().map_or(Ok(()), |twins| checkpoint.put(("twins", row), &twins.deviations[row]))?;
                if generators.start == 0 {
                    checkpoint.put(("probes", row), &(&paths.probes.gaps[row], &paths.probes.cells[row]))?;
                }
                checkpoint.write(("frame", row), &frame)?;
            }
            return Ok(frame);
        }
        let lost = || checkpoint.lacks("a recording time");
        let frame =
            checkpoint.read(("frame", row))?.filter(|frame| frame.len() == generators.len()).ok_or_else(lost)?;
        if paths.probes.gaps.len() == row {
            let (gaps, cells) = checkpoint.get(("probes", row))?.ok_or_else(lost)?;
            paths.probes.gaps.push(gaps);
            paths.probes.cells.push(cells);
        }
        if let Some(twins) = paths.twins.last_mut().filter(|twins| twins.deviations.len() == row) {
            twins.deviations.push(checkpoint.get(("twins", row))?.ok_or_else(lost)?);
        }
        Ok(frame)
    }
}

/// A callback's data can be compared with the checkpoint's only by asking it.
pub(super) fn confirm_callback(
    (record, time): (usize, f64),
    frame: &[Sample],
    spacetime: &dyn Spacetime,
    runtime: Runtime,
) -> Result<()> {
    let Some(checkpoint) = runtime.checkpoint().filter(|_| spacetime.is_callback()) else { return Ok(()) };
    let rays: Vec<_> = frame.iter().step_by(frame.len().div_ceil(WITNESSES)).map(Sample::ray).collect();
    let answers =
        respond(&Spread::new(spacetime, runtime), time, &rays)?.into_iter().filter(|it| it.density.is_finite());
    let answers: Vec<_> = answers.map(|answer| (answer.velocity, answer.turning, answer.density)).collect();
    let difference = format_args!("other data: the metric callback gave other values at t = {time}");
    checkpoint.confirm(("callback", record), digest(&answers), difference)
}
