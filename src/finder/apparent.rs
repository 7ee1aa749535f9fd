//! Sets the source's apparent horizons beside the event horizon.

use super::Finder;
use super::request::Request;
use crate::accuracy::apparent::{Beside, Comparison};
use crate::error::Result;
use crate::formats::dataset::Dataset;
use crate::formats::dataset::Element::{Integer, Real};
use crate::formats::horizons_within;
use crate::horizon::apparent::Apparent;
use crate::options::Metric;
use crate::spacetime::Span;
use crate::trace::Spread;

impl Finder {
    /// Those at `start.path`, or else in text files beside the metric.
    pub(super) fn apparent_horizons(&self, span: [f64; 2]) -> Result<Vec<Apparent>> {
        let Request { options, files, .. } = &self.request;
        let named = options.start.path.as_deref();
        let beside_metric = files.as_deref().filter(|_| matches!(options.metric, Metric::File(_)));
        let Some(path) = named.or(beside_metric) else { return Ok(Vec::new()) };
        self.ranks().ask_first(|| Ok(horizons_within(path, named.is_some(), span)))
    }

    /// Once, after the last round.
    pub(super) fn compare_apparent_horizons(&mut self) -> Result<()> {
        let Some(analysis) = self.run.stage.analysis().filter(|it| it.apparent.is_none()) else { return Ok(()) };
        let times = &analysis.plain.horizon.times;
        let span = [times[0], times[times.len() - 1]];
        let mut horizons = self.apparent_horizons(span)?;
        self.measure_areas(&mut horizons, span);
        let beside = self.with_analysis("apparent horizons", |front, _, analysis| {
            Beside::new(front, &analysis.plain, &horizons, &self.run.legs.comparisons)
        })?;
        if let Some(analysis) = self.run.stage.analysis_mut() {
            analysis.apparent = Some(beside);
        }
        Ok(())
    }

    /// From their shapes and the metric, for those whose code gives none. A shape outside the data gets none.
    fn measure_areas(&mut self, horizons: &mut [Apparent], [first, last]: [f64; 2]) {
        let lacking = horizons.iter().enumerate().filter(|(_, own)| own.areas.is_empty() && self.source.is_at_hand());
        let mut wanted: Vec<_> =
            lacking.flat_map(|(index, own)| own.shapes.iter().map(move |shape| (index, shape.clone()))).collect();
        wanted.sort_by(|a, b| b.1.time.total_cmp(&a.1.time));
        let runtime = self.resources.runtime();
        for (index, shape) in &wanted {
            // No span reaches back from the first slice.
            let time = shape.time.max(first + 1e-7 * (last - first));
            let area =
                runtime.ranks().together("an apparent horizon's area", || match self.source.span_before(time)? {
                    Span::Ready { spacetime, .. } => shape.area(&Spread::new(&*spacetime, runtime), time),
                    Span::Waiting { .. } => Ok(f64::NAN),
                });
            horizons[*index].areas.push([shape.time, area.unwrap_or(f64::NAN)]);
        }
        if !wanted.is_empty() {
            self.source.rewind();
        }
    }
}

pub(super) fn datasets(Beside { rows, .. }: &Beside) -> Vec<Dataset<'_>> {
    let datasets = [
        Dataset::table("/apparent/horizon", Integer, rows, |row: &Comparison| [row.horizon as f64]),
        Dataset::table("/apparent/time", Real, rows, |row| [row.time]),
        Dataset::table("/apparent/area", Real, rows, |row| [row.area]),
        Dataset::table("/apparent/excess", Real, rows, |row| [row.excess[0]]),
        Dataset::table("/apparent/excess_error", Real, rows, |row| [row.excess[1]]),
    ];
    datasets.into_iter().filter(|_| !rows.is_empty()).collect()
}
