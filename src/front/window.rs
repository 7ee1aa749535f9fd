//! Generators between their recording times.

use super::{Frames, tangents_by};
use crate::error::Result;
use crate::mesh::Stencil;
use crate::numerics::{Vector, add_multiple, lagrange, vectorised};
use crate::trace::{Anisotropy, Frame, Sample};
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
    /// The reciprocal denominators of the Lagrange basis through all the frames.
    scales: [f64; WIDTH],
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

    /// One generator, and the rate of change of each of its numbers.
    #[inline]
    pub fn generator(&self, window: &Window, vertex: usize) -> [Sample; 2] {
        vectorised(
            #[inline(always)]
            || {
                let mut sums = [[0.0; 8]; 2];
                for frame in self.frames.clone() {
                    let numbers = bytemuck::cast_ref(&window.frames[frame][vertex]);
                    add_multiple(&mut sums[0], self.values[frame], numbers);
                    add_multiple(&mut sums[1], self.rates[frame], numbers);
                }
                sums.map(|sum| Sample { anisotropy: Anisotropy::UNKNOWN, ..bytemuck::cast(sum) })
            },
        )
    }
}

/// The interval of ascending `times` that holds `time`, or the nearest one.
pub(crate) fn interval_of(times: &[f64], time: f64) -> usize {
    times.partition_point(|&recorded| recorded <= time).clamp(1, times.len() - 1) - 1
}

impl Window {
    /// Centres the window on the interval from `record` to the next.
    pub fn move_to(&mut self, source: Frames, record: usize) -> Result<()> {
        self.move_over(source.times(), record, WIDTH, |record| source.frame(record))
    }

    /// As [`move_to`](Self::move_to), for frames at ascending `times` that `read` gives by their index. The window holds
    /// `width` of them: at least four, and at most [`WIDTH`].
    pub fn move_over(
        &mut self,
        times: &[f64],
        record: usize,
        width: usize,
        read: impl Fn(usize) -> Result<Frame>,
    ) -> Result<()> {
        let records = lagrange::stencil(record, width, times.len());
        let held = |record: usize| self.frames.get(record.checked_sub(self.first)?).cloned();
        let held: Vec<Option<Frame>> = records.clone().map(held).collect();
        // A new frame can then take the memory of an old one.
        self.frames.clear();
        let frame = |(record, held): (usize, Option<Frame>)| held.map_or_else(|| read(record), Ok);
        self.frames = records.clone().zip(held).map(frame).collect::<Result<_>>()?;
        (self.first, self.earlier, self.times) = (records.start, record - records.start, times[records].to_vec());
        for (scale, &node) in self.scales.iter_mut().zip(&self.times) {
            *scale =
                self.times.iter().filter(|&&other| other != node).map(|other| node - other).product::<f64>().recip();
        }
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
        if frames.len() < WIDTH {
            lagrange::basis(&self.times[frames.clone()], time, &mut values[frames.clone()], &mut rates[frames.clone()]);
            return Blend { frames, values, rates };
        }
        // Each basis function is the product of the factors before its node and of those after.
        let (mut before, mut after) = ((1.0, 0.0), (1.0, 0.0));
        let extend =
            |(product, slope): (f64, f64), node: f64| (product * (time - node), slope * (time - node) + product);
        for frame in 0..WIDTH {
            (values[frame], rates[frame]) = before;
            before = extend(before, self.times[frame]);
        }
        for frame in (0..WIDTH).rev() {
            rates[frame] = (rates[frame] * after.0 + values[frame] * after.1) * self.scales[frame];
            values[frame] *= after.0 * self.scales[frame];
            after = extend(after, self.times[frame]);
        }
        Blend { frames, values, rates }
    }

    /// The tangents at a stencil's centre as a function of time, if its members are in the data all through the
    /// interval.
    pub fn tangents(&self, stencil: &Stencil) -> Option<impl Fn(f64) -> [Vector; 2] + use<'_>> {
        let frames = self.reach(stencil.members().chain([stencil.centre]));
        let mut recorded = [[Vector::zeros(); 2]; WIDTH];
        frames.clone().for_each(|frame| recorded[frame] = tangents_by(stencil, &self.frames[frame]));
        (frames.start <= self.earlier).then_some(move |time: f64| {
            let blend = self.blend(frames.clone(), time);
            [blend.value(|frame| recorded[frame][0]), blend.value(|frame| recorded[frame][1])]
        })
    }

    /// One generator at `time`, and its velocity.
    pub fn generator(&self, vertex: usize, time: f64) -> (Sample, Vector) {
        let blend = self.blend(self.reach([vertex].into_iter()), time);
        if blend.frames.len() < 2 {
            return (Sample::ABSENT, Vector::repeat(f64::NAN));
        }
        let [sample, rate] = blend.generator(self, vertex);
        (sample, rate.place())
    }
}
