//! The same generators in a second time coordinate `t' = t + G(t, x)`.
//!
//! The horizon is a surface in spacetime, so only its slices change. The resliced frames have the form of recorded
//! ones, and are measured in the same way.

use crate::error::{Result, require};
use crate::front::{Front, Window, interval_of};
use crate::joins::Join;
use crate::numerics::{Vector, place, tangent_frame};
use crate::options::ResliceOptions;
use crate::spacetime::Spacetime;
use crate::start::{Response, respond};
use crate::trace::{FrameStore, Sample};
use nalgebra::Matrix3;
use std::ops::RangeInclusive;

/// `G` and its derivatives at one event.
pub(crate) struct Delay {
    pub value: f64,
    rate: f64,
    gradient: Vector,
}

impl Delay {
    pub fn new(bump: &ResliceOptions, time: f64, position: &Vector) -> Self {
        let (axis, offset) = (Vector::from(bump.axis).normalize(), position - Vector::from(bump.center));
        let (along, late) = (axis * axis.dot(&offset), (time - bump.time) / bump.sigma_time.powi(2));
        let pull = along / bump.sigma_along.powi(2) + (offset - along) / bump.sigma_across.powi(2);
        let value = bump.amplitude * (-0.5 * (late * (time - bump.time) + pull.dot(&offset))).exp();
        Self { value, rate: -late * value, gradient: -pull * value }
    }

    /// With `p = -omega dt + Pi_i dx^i`, a ray's momentum on the new slice is `Pi_i + omega G_,i / (1 + G_,t)`.
    fn momentum(&self, momentum: &Vector, velocity: &Vector) -> Vector {
        momentum + self.gradient * (momentum.dot(velocity) / (1.0 + self.rate))
    }

    /// `-dG/dt` along a ray. The new slices are spacelike where this is below 1 for every ray.
    pub fn steepness(&self, velocity: &Vector) -> f64 {
        -self.rate - self.gradient.dot(velocity)
    }
}

fn require_spacelike(steepness: f64, time: f64, position: Vector) -> Result<()> {
    require!(
        steepness < 1.0,
        "[reslice] gives slices that are not spacelike: at t = {time:.4}, x = {}, G falls along a light ray at the rate \
         {steepness:.3}, which must be below 1; lower the amplitude or widen the sigmas",
        place(&position.into())
    );
    Ok(())
}

/// The part of the check that needs no metric: at the centre, `t'` must grow with `t`.
pub(crate) fn check_at_centre(bump: &ResliceOptions) -> Result<()> {
    let time = bump.time + bump.sigma_time.copysign(bump.amplitude);
    require_spacelike(Delay::new(bump, time, &bump.center.into()).steepness(&Vector::zeros()), time, bump.center.into())
}

/// The times at which [`check`] is worth calling, latest first.
pub(crate) fn check_times(bump: &ResliceOptions, [end, start]: [f64; 2]) -> Vec<f64> {
    let mut times: Vec<f64> =
        (-10..=10).rev().map(|step| (bump.time + 0.2 * f64::from(step) * bump.sigma_time).clamp(end, start)).collect();
    times.dedup();
    times
}

/// Checks that the new slices are spacelike at `time`, on a grid over the bump, wherever there is a metric.
pub(crate) fn check(bump: &ResliceOptions, spacetime: &dyn Spacetime, time: f64) -> Result<()> {
    let axis = Vector::from(bump.axis).normalize();
    let [first, second] = tangent_frame(&axis).map(|across| across * bump.sigma_across);
    let mut rays = Vec::new();
    for (along, across) in
        (-8..=8).flat_map(|along| (0..=8).map(move |across| (0.25 * f64::from(along), 0.25 * f64::from(across))))
    {
        for (sin, cos) in (0..12).map(|turn| (30.0 * f64::from(turn)).to_radians().sin_cos()) {
            let position =
                Vector::from(bump.center) + axis * (along * bump.sigma_along) + (first * cos + second * sin) * across;
            // G falls fastest along the ray whose momentum is against its gradient.
            rays.push([position, (-Delay::new(bump, time, &position).gradient).try_normalize(0.0).unwrap_or(axis)]);
        }
    }
    let steepness = |(ray, response): (&[Vector; 2], Response)| {
        (Delay::new(bump, time, &ray[0]).steepness(&response.velocity), ray[0])
    };
    let points = rays.iter().zip(respond(spacetime, time, &rays)?).map(steepness).filter(|point| point.0.is_finite());
    points
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(Ok(()), |(steepness, position)| require_spacelike(steepness, time, position))
}

/// The working `times`, and more about a bump that is too brief for them. The paths are smooth in the first time
/// coordinate, so those cost no tracing.
pub(crate) fn working_times(bump: &ResliceOptions, times: &[f64]) -> Vec<f64> {
    /// Steps in `sigma_time`, out to `CORE` of those from the peak. Beyond, they grow by a quarter each.
    const STEPS: f64 = 10.0;
    const CORE: f64 = 2.0;
    let mut pending: Vec<[f64; 2]> = times.windows(2).rev().map(|pair| [pair[0], pair[1]]).collect();
    let mut finer = vec![times[0]];
    while let Some([from, to]) = pending.pop() {
        let beyond = (from - bump.time).max(bump.time - to) - CORE * bump.sigma_time;
        if to - from > (bump.sigma_time / STEPS + 0.25 * beyond.max(0.0)).max(1e-9 * to.abs()) {
            pending.extend([[0.5 * (from + to), to], [from, 0.5 * (from + to)]]);
        } else {
            finer.push(to);
        }
    }
    finer
}

/// The generators at `t' =` each of the working and the stored times, but for those at either end that the front does
/// not reach.
pub(crate) fn frames(
    front: Front,
    joins: &[Join],
    bump: &ResliceOptions,
    [working, stored]: [&[f64]; 2],
) -> Result<FrameStore> {
    let mut wanted = [working, stored].concat();
    wanted.sort_by(f64::total_cmp);
    wanted.dedup();
    let (times, last) = (front.times(), front.times().len() - 1);
    // The polynomials in time are trusted for one interval past each end.
    let limits = [2.0 * times[0] - times[1], 2.0 * times[last] - times[last - 1]];
    let matters = |join: &Join| join.on_horizon_at(2.0 * times[1] - times[0] + bump.amplitude.abs());
    let [first_frame, last_frame] = [front.frames.frame(0)?, front.frames.frame(last)?];
    let delay = |time: f64, sample: &Sample| Delay::new(bump, time, &sample.place()).value;
    let lag = first_frame.iter().zip(joins).filter(|(_, join)| matters(join));
    let lag = lag.map(|(sample, _)| delay(times[0], sample)).fold(0.0, f64::max);
    let lead = last_frame.iter().map(|sample| delay(times[last], sample)).fold(0.0, f64::min);
    let covered =
        |time: &f64| 0.5 * (limits[0] + times[0]) + lag <= *time && *time <= 0.5 * (limits[1] + times[last]) + lead;
    let mut paths = FrameStore::new(wanted.iter().copied().filter(covered).collect(), front.runtime, 0.25);
    require!(
        times.iter().copied().filter(covered).count() >= 2,
        "[reslice] has the amplitude {}, which is too large for a run this short",
        bump.amplitude
    );

    let (mut window, (own, portion)) = (Window::default(), front.frames.own());
    for record in (0..paths.times().len()).rev() {
        let (target, mut samples) = (paths.times()[record], vec![Sample::ABSENT; portion.before(joins.len())]);
        let is_stored = stored.contains(&target);
        for interval in intervals(times, bump, target) {
            window.move_to(own, interval)?;
            let found = front.runtime.map(samples.len(), |vertex| generator(&window, bump, vertex, target, is_stored));
            for (sample, found) in samples.iter_mut().zip(found) {
                *sample = found?.map_or(*sample, |found| found.sample);
            }
        }
        paths.append_own(record, joins.len(), samples)?;
    }
    Ok(paths)
}

/// The intervals of `times` in which generators may reach `t' = target`.
pub(crate) fn intervals(times: &[f64], bump: &ResliceOptions, target: f64) -> RangeInclusive<usize> {
    interval_of(times, target - bump.amplitude.max(0.0))..=interval_of(times, target - bump.amplitude.min(0.0))
}

/// A generator on a slice of the new time.
pub(crate) struct Resliced {
    pub sample: Sample,
    /// `dx/dt'`.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only pictures need it"))]
    pub velocity: Vector,
}

/// A generator at `t' = target`, if it gets there within the window's interval. The first and the last interval of a run
/// reach out by their own length. The sample has the front's metric only `with_lengths`.
pub(crate) fn generator(
    window: &Window,
    bump: &ResliceOptions,
    vertex: usize,
    target: f64,
    with_lengths: bool,
) -> Result<Option<Resliced>> {
    let span = window.span();
    let [early, late] =
        [0, 1].map(|end| span[end] + Delay::new(bump, span[end], &window.ends()[end][vertex].place()).value);
    let (is_first, is_last) = (window.earlier == 0, window.earlier + 2 == window.times.len());
    let is_here = (early <= target || is_first) && (target < late || is_last);
    let share = (target - early) / (late - early);
    let guess = span[0] + (span[1] - span[0]) * share;
    (is_here && (-1.0..=2.0).contains(&share))
        .then(|| transform(window, bump, vertex, [target, guess], with_lengths))
        .transpose()
}

/// One generator at `t' = target`. The density takes the factor that leaves the area element as it was.
fn transform(
    window: &Window,
    bump: &ResliceOptions,
    vertex: usize,
    [target, mut time]: [f64; 2],
    with_lengths: bool,
) -> Result<Resliced> {
    let mut steps = 0;
    loop {
        let (sample, velocity) = window.generator(vertex, time);
        if !sample.is_present() {
            return Ok(Resliced { sample, velocity });
        }
        let delay = Delay::new(bump, time, &sample.place());
        require_spacelike(delay.steepness(&velocity), time, sample.place())?;
        let (pace, miss) = (1.0 - delay.steepness(&velocity), time + delay.value - target);
        steps += 1;
        if miss.abs() < 1e-13 * (1.0 + target.abs()) || steps == 30 {
            let momentum = delay.momentum(&sample.momentum.into(), &velocity);
            let density = sample.density * pace / (1.0 + delay.rate);
            let sample = Sample { momentum: momentum.into(), density, ..sample };
            // A step along the generator has no length, so a tangent is as long as its shadow on the old slice.
            let shadow = Matrix3::identity() + velocity * delay.gradient.transpose() / (1.0 + delay.rate);
            let metric = with_lengths.then(|| front_metric(window, vertex, time)).flatten();
            let sample = metric.map_or(sample, |metric| sample.with_front_metric(&shadow.tr_mul(&(metric * shadow))));
            return Ok(Resliced { sample, velocity: velocity / pace });
        }
        time -= miss / pace;
    }
}

fn front_metric(window: &Window, vertex: usize, time: f64) -> Option<Matrix3<f64>> {
    let blend = window.blend(window.reach([vertex].into_iter()), time);
    // Away from the bump, one frame has all the weight.
    let weighty = blend.frames.clone().filter(|&frame| blend.values[frame].abs() > 1e-9);
    weighty.map(|frame| Some(window.frames[frame][vertex].front_metric()? * blend.values[frame])).sum()
}
