//! Generators between their recording times.

use super::{Frames, tangents_by};
use crate::error::Result;
use crate::mesh::stencils::Stencil;
use crate::numerics::{Vector, lagrange};
use crate::trace::store::{Frame, Sample};
use std::ops::Range;

/// Frames in a polynomial in time.
pub(crate) const WIDTH: usize = 8;

/// The frames around one interval. Moving it reads only the frames that are new to it.
#[derive(Default)]
pub(crate) struct Window {
    first: usize,
    pub times: Vec<f64>,
    pub frames: Vec<Frame>,
    /// The index here of the interval's earlier end.
    pub earlier: usize,
}

/// The weight of each frame of a window in a value at some time, and in its rate of change.
pub(crate) struct Blend {
    pub frames: Range<usize>,
    pub values: [f64; WIDTH],
    pub rates: [f64; WIDTH],
}

impl Blend {
    pub fn value(&self, field: impl Fn(usize) -> Vector) -> Vector {
        self.frames.clone().map(|frame| field(frame) * self.values[frame]).sum()
    }

    pub fn rate(&self, field: impl Fn(usize) -> Vector) -> Vector {
        self.frames.clone().map(|frame| field(frame) * self.rates[frame]).sum()
    }
}

/// The interval of ascending `times` that holds `time`, or the nearest one.
pub(crate) fn interval_of(times: &[f64], time: f64) -> usize {
    times.partition_point(|&recorded| recorded <= time).clamp(1, times.len() - 1) - 1
}

impl Window {
    /// Centres the window on the interval from `record` to the next.
    pub fn move_to(&mut self, source: &dyn Frames, record: usize) -> Result<()> {
        let records = lagrange::stencil(record, WIDTH, source.times().len());
        let held = |record: usize| self.frames.get(record.checked_sub(self.first)?).cloned();
        self.frames = records
            .clone()
            .map(|record| held(record).map_or_else(|| source.frame(record), Ok))
            .collect::<Result<_>>()?;
        (self.first, self.earlier, self.times) =
            (records.start, record - records.start, source.times()[records].to_vec());
        Ok(())
    }

    /// The interval's earlier and later time.
    pub fn span(&self) -> [f64; 2] {
        [self.times[self.earlier], self.times[self.earlier + 1]]
    }

    pub fn ends(&self) -> [&[Sample]; 2] {
        [&self.frames[self.earlier], &self.frames[self.earlier + 1]]
    }

    /// The frames in which all of `vertices` are still in the data. A generator that has left stays away.
    pub fn reach(&self, vertices: impl Iterator<Item = usize> + Clone) -> Range<usize> {
        let lacking = |frame: &Frame| vertices.clone().any(|vertex| !frame[vertex].is_present());
        self.frames.iter().take_while(|frame| lacking(frame)).count()..self.frames.len()
    }

    pub fn blend(&self, frames: Range<usize>, time: f64) -> Blend {
        let (mut values, mut rates) = ([0.0; WIDTH], [0.0; WIDTH]);
        lagrange::basis(&self.times[frames.clone()], time, &mut values[frames.clone()], &mut rates[frames.clone()]);
        Blend { frames, values, rates }
    }

    /// The tangents at a stencil's centre as a function of time, if its members are in the data all through the interval.
    pub fn tangents(&self, stencil: &Stencil) -> Option<impl Fn(f64) -> [Vector; 2] + use<'_>> {
        let frames = self.reach(stencil.members().chain([stencil.centre]));
        let recorded: Vec<_> = self.frames.iter().map(|frame| tangents_by(stencil, frame)).collect();
        (frames.start <= self.earlier).then_some(move |time: f64| {
            let blend = self.blend(frames.clone(), time);
            [0, 1].map(|axis| blend.value(|frame| recorded[frame][axis]))
        })
    }

    /// One generator at `time`, and its velocity.
    pub fn generator(&self, vertex: usize, time: f64) -> (Sample, Vector) {
        let blend = self.blend(self.reach([vertex].into_iter()), time);
        if blend.frames.len() < 2 {
            return (Sample::ABSENT, Vector::repeat(f64::NAN));
        }
        let at = |frame: usize| &self.frames[frame][vertex];
        let rest = blend.value(|frame| Vector::new(at(frame).density, at(frame).log_energy, 0.0));
        let sample = Sample {
            position: blend.value(|frame| at(frame).place()).into(),
            momentum: blend.value(|frame| at(frame).momentum.into()).into(),
            density: rest.x,
            log_energy: rest.y,
        };
        (sample, blend.rate(|frame| at(frame).place()))
    }
}
