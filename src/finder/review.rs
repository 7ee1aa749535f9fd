//! Where the paths of the mesh end.
//!
//! The first pass pauses for *reviews* once generators have begun to leave. If the pieces are smooth by then, it ends there,
//! and legs go on for it.

use super::Finder;
use super::request::Request;
use super::run::{Legs, Stage};
use crate::accuracy::Target;
use crate::error::Result;
use crate::numerics::Vector;
use crate::options::RecordOptions;
use crate::start::Surface;
use crate::trace::Sample;

/// These are in areal radii of the start surface. The paths do not end nearer to the end time than the first, which would
/// save less than a review costs. Creases take about the second to fade, once generators have flown far.
const LEAST_SAVING: f64 = 12.0;
const FADING: f64 = 4.0;
/// A generator has flown far if it is so many times as far from the front's middle as any was at the start.
const FAR: f64 = 2.0;
/// A review asks for so many times fewer wrinkles than a leg does, since a finer mesh finds more.
const MARGIN: f64 = 2.0;

impl Legs {
    pub fn are_under_way(&self) -> bool {
        self.next.is_some()
    }

    /// The time at which the first pass is to pause, among its `working` times so far.
    pub fn next_review(&self, working: &[f64]) -> Option<f64> {
        working[1..].iter().copied().rfind(|&time| self.review.is_some_and(|due| time <= due))
    }
}

/// Legs give neither a mesh nor times that the user has chosen, and no energies.
fn may_have_legs(Request { options, is_leg, .. }: &Request) -> bool {
    !(*is_leg || options.has_own_mesh() || options.record != RecordOptions::default() || options.trace.log_energy)
}

fn greatest_distance(frame: &[Sample]) -> f64 {
    let middle = frame.iter().map(Sample::place).sum::<Vector>() / frame.len() as f64;
    let distances = frame.iter().map(|sample| (sample.place() - middle).norm());
    if middle.x.is_nan() { f64::INFINITY } else { distances.fold(0.0, f64::max) }
}

impl Finder {
    /// Sets the next review, if one at `due` could save enough.
    pub(super) fn plan_review(&mut self, due: f64, radius: f64) {
        let is_worthwhile = self.run.end_time.is_some_and(|end| due - end > LEAST_SAVING * radius);
        let is_open = may_have_legs(&self.request) && self.run.legs.handover.is_none() && self.run.start.can_seed();
        self.run.legs.review = (is_open && is_worthwhile).then_some(due.min(self.run.legs_before));
    }

    /// How many of the stored times legs will have, if they begin at `handover`. Half of all are spread evenly.
    pub(super) fn times_in_legs(&self, handover: f64) -> usize {
        let Some([end, start]) = self.run.span().filter(|_| self.run.legs.review.or(self.run.legs.handover).is_some())
        else {
            return 0;
        };
        (0.5 * self.run.sampling.stored_count(&self.request.options) as f64 * (handover - end) / (start - end)) as usize
    }

    /// Ends the first pass where it has paused, if the pieces are smooth there, and else sets the next review.
    pub(super) fn review(&mut self) -> Result<()> {
        let Stage::Tracing { pass, paths, .. } = &self.run.stage else { return Ok(()) };
        let (time, radius, frames) = (pass.time(), pass.radius, &paths.frames);
        let Some(flown) = self.run.legs.flown else {
            let [now, first] = [frames.record(time), frames.times().len() - 1].map(|it| frames.frame(it, None));
            let has_flown = greatest_distance(&now?) > FAR * greatest_distance(&first?);
            self.run.legs.flown = has_flown.then_some(time);
            self.plan_review(time - radius * if has_flown { FADING } else { 1.0 }, radius);
            return Ok(());
        };
        let analysis = self.analyse()?;
        let is_lost = analysis.plain.joins.loss.is_some() || self.unkept_slices()?.is_some();
        self.run.stage.set_analysis(Some(analysis));
        if is_lost {
            self.run.legs.review = None;
        } else if self.smooth_pieces(MARGIN)?.is_some() {
            self.end_pass_early()?;
            (self.run.legs.review, self.run.legs.handover) = (None, Some(time));
        } else {
            self.plan_review(time - 0.5 * (flown - time).max(FADING * radius), radius);
        }
        Ok(())
    }

    pub(super) fn smooth_pieces(&self, margin: f64) -> Result<Option<Vec<Option<Surface>>>> {
        let target = Target::new(&self.request.options);
        self.with_analysis("smooth", |front, _, analysis| analysis.plain.smooth_pieces(front, target, margin))
    }
}
