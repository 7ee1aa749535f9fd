//! The second time coordinate of a run, and the horizon in it.

use super::Finder;
use super::torus::Search;
use crate::accuracy::{Budget, Measurement};
use crate::error::{Error, Result};
use crate::front::{Frames, Front, since};
use crate::horizon::{Horizon, Stored, reslice};
use crate::joins;
use crate::options::ResliceOptions;
use crate::runtime::Runtime;
use crate::spacetime::{Source, Span};
use crate::trace::Spread;

#[derive(Default)]
pub(super) struct Slicing {
    /// The one that is given, or that the search is trying.
    pub bump: Option<ResliceOptions>,
    /// Whether its slices are spacelike, once the metric has been at hand to tell.
    pub check: Option<Result<()>>,
    /// If the finder is to choose it.
    pub search: Option<Search>,
}

impl Slicing {
    /// Refuses slices that are not spacelike, as far as the metric can be had without the host.
    pub fn new(
        options: Option<ResliceOptions>,
        span: Option<[f64; 2]>,
        source: &mut dyn Source,
        runtime: Runtime,
    ) -> Result<Self> {
        let mut slicing = Self::unchecked(options);
        slicing.bump.iter().try_for_each(reslice::check_at_centre)?;
        slicing.check_once(span, source, runtime)?;
        slicing.check.clone().transpose().map(|_| slicing)
    }

    pub fn unchecked(options: Option<ResliceOptions>) -> Self {
        let search = options.and_then(|options| options.find).map(|_| Search::default());
        Self { bump: options.filter(|_| search.is_none()), check: None, search }
    }

    fn check_once(&mut self, span: Option<[f64; 2]>, source: &mut dyn Source, runtime: Runtime) -> Result<()> {
        let (Some(bump), Some([end, start]), None, true) = (&self.bump, span, &self.check, source.is_at_hand()) else {
            return Ok(());
        };
        let check = |time: f64| match source.span_before(time)? {
            Span::Ready { spacetime, .. } => reslice::check(bump, &Spread::new(&*spacetime, runtime), time),
            Span::Waiting { .. } => Ok(()),
        };
        let times = reslice::check_times(bump, [end + 1e-6 * (start - end), start]);
        let checked = reslice::check_at_centre(bump).and_then(|()| times.into_iter().try_for_each(check));
        source.rewind();
        self.check = Some(unless_fatal(checked)?);
        Ok(())
    }
}

/// A slicing that proves bad must not cost the horizon in the first time coordinate. Other failures end the call.
fn unless_fatal<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(error) if !matches!(error, Error::InvalidInput(_) | Error::MissingData(_)) => Err(error),
        outcome => Ok(outcome),
    }
}

impl Finder {
    /// Gives the analysis its horizon in the second time coordinate, if there is one and it lacks that.
    pub(super) fn measure_resliced(&mut self) -> Result<()> {
        let (Some(bump), None) = (self.run.slicing.bump, &self.analysis()?.resliced) else { return Ok(()) };
        let span = self.run.span();
        self.run.slicing.check_once(span, &mut *self.source, self.resources.runtime())?;
        let measured = self.with_analysis("resliced", |front, paths, analysis| {
            self.run.slicing.check.clone().transpose()?;
            let (plain, working) = (&analysis.plain, reslice::working_times(&bump, front.times()));
            let budget = Budget::new(front, paths, &plain.joins.all, &self.request.options, false)?;
            let stored = since(&plain.horizon.times, front.times()[0]);
            let store = reslice::frames(front, &plain.joins.all, &bump, [&working, stored])?;
            let front = Front { frames: Frames::new(&store, &working), ..front };
            let joins = joins::find_throughout(front)?.map_err(|loss| loss.error(&paths.statuses))?;
            let stored = Stored::At(since(&plain.horizon.times, front.times()[0]).to_vec());
            let horizon = Horizon::measure(front, &joins.all, stored)?;
            Measurement::resliced(front, joins, horizon, &budget)
        });
        let measured = unless_fatal(measured)?;
        self.ranks().meet()?;
        if let Some(analysis) = self.run.stage.analysis_mut() {
            analysis.resliced = Some(measured);
        }
        Ok(())
    }

    /// Takes another slicing, or none, in the course of a search.
    pub(super) fn try_bump(&mut self, bump: Option<ResliceOptions>) {
        (self.run.slicing.bump, self.run.slicing.check) = (bump, None);
        if let Some(analysis) = self.run.stage.analysis_mut() {
            analysis.resliced = None;
        }
    }
}
