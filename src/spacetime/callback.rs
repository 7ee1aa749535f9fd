//! A metric that the host's own interpolator gives, a batch of points at a time.

use super::fields::FieldSet;
use super::geodesic::{FIELDS, Geodesics, Metric};
use super::{CELL, CELLS_IN_LEAST_STEP};
use super::{DATA_ERROR, DIRECTION, POSITION, RateBlock, RayBlock, STEP_FLOOR, Source, Spacetime, Span};
use crate::error::{Error, Result, invalid};
use crate::numerics::simd::BLOCK;
use crate::numerics::{Vector, place};
use crate::runtime::{Ranks, Runtime, locked};
use pulp::Arch;
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

/// Ten fields, then their derivatives along x, y and z.
type Answer = [[f64; FIELDS]; 4];
type Function = dyn FnMut(f64, &[[f64; 3]], &mut [Answer]) -> std::result::Result<(), String> + Send;

const LARGEST_BATCH: usize = 2048;
/// Ranks can share calls only while they are at the same time, and each packet starts over from a later one.
const LARGEST_COLLECTIVE_BATCH: usize = 32768;

/// Fourth-order central differences: the offset of each point in steps, and its weight.
const DIFFERENCE: [(f64, f64); 4] = [(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];

/// The options of callback mode.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CallbackMetric {
    /// The function itself, which no run file can give.
    #[serde(skip)]
    pub function: Option<MetricCallback>,
    /// Which ten fields it gives.
    pub fields: FieldSet,
    /// If set, it gives no derivatives, and they are taken by differences over this distance.
    pub difference_step: Option<f64>,
    /// Steps shorter than this are not halved. Set it if the interpolant is rough on a small scale.
    pub least_step: f64,
}

/// The host's interpolator. It runs only on the thread that has called the finder.
#[derive(Clone)]
pub struct MetricCallback(Arc<Mutex<Function>>);

impl MetricCallback {
    /// `function(time, points, values)` fills in, for each point, the ten fields and then their derivatives along x,
    /// y and z. It leaves the NaN of a point outside its data as they are.
    pub fn new(
        function: impl FnMut(f64, &[[f64; 3]], &mut [[[f64; 10]; 4]]) -> std::result::Result<(), String> + Send + 'static,
    ) -> Self {
        Self(Arc::new(Mutex::new(function)))
    }
}

impl std::fmt::Debug for MetricCallback {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("MetricCallback")
    }
}

impl PartialEq for MetricCallback {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Clone)]
pub(crate) struct Callback {
    function: MetricCallback,
    fields: FieldSet,
    difference_step: Option<f64>,
    least_step: f64,
    arch: Arch,
    thread: ThreadId,
    ranks: Ranks,
}

impl Callback {
    pub fn new(options: &CallbackMetric, arch: Arch, runtime: Runtime) -> Result<Self> {
        let missing =
            || invalid!("source = \"callback\" is for a program that links lastlight and gives it a function");
        let CallbackMetric { fields, difference_step, least_step, .. } = *options;
        let function = options.function.clone().ok_or_else(missing)?;
        let (thread, ranks) = (std::thread::current().id(), runtime.ranks().clone());
        Ok(Self { function, fields, difference_step, least_step, arch, thread, ranks })
    }

    fn call(&self, time: f64, points: &[[f64; 3]]) -> Result<Vec<Answer>> {
        assert!(std::thread::current().id() == self.thread, "the metric callback was needed on another thread");
        let mut answers = vec![[[f64::NAN; FIELDS]; 4]; points.len()];
        let mut function = locked(&self.function.0);
        function(time, points, &mut answers).map_err(|reason| {
            let first =
                points.first().map_or(String::new(), |first| format!(" of which the first is {}", place(first)));
            let count = points.len();
            Error::MissingData(format!("the metric callback failed at t = {time}, for {count} points{first}: {reason}"))
        })?;
        Ok(answers)
    }

    /// All ranks call the host together, at the latest time that any of them wishes for, so that those behind catch
    /// up. This one joins in with no points until its own time has come or, if it has none, until no rank has.
    fn await_turn(&self, wish: Option<f64>) -> Result<()> {
        loop {
            match self.ranks.gather(wish)?.into_iter().flatten().reduce(f64::max) {
                Some(time) if Some(time) != wish => self.call(time, &[])?,
                _ => return Ok(()),
            };
        }
    }

    fn ask(&self, time: f64, points: &[[f64; 3]]) -> Result<Vec<Answer>> {
        if points.is_empty() {
            return Ok(Vec::new());
        }
        self.await_turn(Some(time))?;
        self.call(time, points)
    }

    fn differentiate(&self, time: f64, points: &[[f64; 3]], step: f64) -> Result<Vec<Answer>> {
        let arms = (0..3).flat_map(|axis| DIFFERENCE.map(|(offset, _)| Vector::ith(axis, offset * step)));
        let star: Vec<Vector> = std::iter::once(Vector::zeros()).chain(arms).collect();
        let around = points.iter().flat_map(|&point| star.iter().map(move |arm| (Vector::from(point) + arm).into()));
        let combine = |star: &[Answer]| {
            let mut answer = [star[0][0]; 4];
            for (slopes, arm) in answer[1..].iter_mut().zip(star[1..].chunks(DIFFERENCE.len())) {
                let terms =
                    |field: usize| arm.iter().zip(DIFFERENCE).map(move |(at, (_, weight))| weight * at[0][field]);
                *slopes = std::array::from_fn(|field| terms(field).sum::<f64>() / step);
            }
            if star.iter().any(is_unanswered) { [[f64::NAN; FIELDS]; 4] } else { answer }
        };
        Ok(self.ask(time, &around.collect::<Vec<_>>())?.chunks(star.len()).map(combine).collect())
    }
}

fn is_unanswered(answer: &Answer) -> bool {
    answer[0].iter().all(|value| value.is_nan())
}

impl Source for Callback {
    fn span_before(&mut self, _time: f64) -> Result<Span> {
        let bound = Self { thread: std::thread::current().id(), ..self.clone() };
        Ok(Span::Ready { spacetime: Arc::new(bound), earliest: f64::NEG_INFINITY })
    }
}

impl Spacetime for Callback {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        let position = |ray: usize| (ray, [0, 1, 2].map(|axis| rays[ray / BLOCK][POSITION + axis][ray % BLOCK]));
        let (present, points): (Vec<usize>, Vec<[f64; 3]>) =
            (0..rays.len() * BLOCK).map(position).filter(|(_, point)| point.iter().all(|x| x.is_finite())).unzip();
        let answers = match self.difference_step {
            Some(step) => self.differentiate(time, &points, step)?,
            None => self.ask(time, &points)?,
        };
        let mut metric = vec![Metric::default(); rays.len() * BLOCK];
        for ((ray, point), mut answer) in present.into_iter().zip(&points).zip(answers) {
            if !is_unanswered(&answer) {
                self.fields.prepare(answer.as_flattened_mut()).map_err(|error| {
                    error.within(format!("the metric callback's answer at t = {time}, x = {}", place(point)))
                })?;
                metric[ray] = answer;
            }
        }
        let directions: Vec<_> = rays.iter().map(|block| [0, 1, 2].map(|axis| block[DIRECTION + axis])).collect();
        for block in rates.iter_mut() {
            (block[STEP_FLOOR], block[DATA_ERROR]) = ([self.least_step; BLOCK], [0.0; BLOCK]);
            block[CELL] = [self.least_step / CELLS_IN_LEAST_STEP; BLOCK];
        }
        self.arch.dispatch(Geodesics { metric: &metric, directions: &directions, rates });
        Ok(())
    }

    fn missing_at(&self, _time: f64, _position: [f64; 3]) -> String {
        "the metric callback has no data there, or its metric is singular".into()
    }

    /// A host's interpolator may have a high cost for each call.
    fn packet_size(&self, _rays: usize) -> usize {
        if self.ranks.count() > 1 { LARGEST_COLLECTIVE_BATCH } else { LARGEST_BATCH }
    }

    fn stand_by(&self) -> Result<()> {
        self.await_turn(None)
    }

    fn is_callback(&self) -> bool {
        true
    }
}
