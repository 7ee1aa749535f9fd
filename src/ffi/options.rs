//! The C view of the options.

use super::guard::{Growable, Outcome, guard, lastlight_status, slice, text};
use crate::error::invalid;
use crate::options::{CallbackMetric, Metric, SlicedMetric};
use crate::{MetricCallback, Options};
use libc::{c_char, c_void, size_t};

/// The host's own interpolator. `points` is `[count][3]`. `values` is `[count][4][10]`: the ten fields of
/// `metric.fields`, then their derivatives along x, y and z. It arrives full of NaN, which a point outside the host's
/// data keeps. The function returns 0, or else the call that needed it fails. It runs only on the thread of that
/// call, and must not use the finder.
pub type lastlight_metric_callback = Option<
    unsafe extern "C" fn(user_data: *mut c_void, time: f64, count: size_t, points: *const f64, values: *mut f64) -> i32,
>;

/// One term of a start surface `r = sum of coefficient Y_lm`. The harmonics are real and orthonormal, with cosines
/// for m > 0, sines for m < 0 and no Condon-Shortley sign.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_harmonic {
    /// The degree.
    pub l: u32,
    /// The order.
    pub m: i32,
    /// Its coefficient.
    pub coefficient: f64,
}

/// The options of a run. Each field is the run-file key named beside it. The init function leaves every field
/// unset (NaN, -1 or null). An unset field takes its value from `run_file` or `run_text`, or else its default.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_options {
    /// Set by the init function.
    pub struct_size: size_t,
    /// The path of a run file. With no `[metric]` there, the host replays slices.
    pub run_file: *const c_char,
    /// Or the text of one. Every key can be given this way.
    pub run_text: *const c_char,
    /// `metric.symmetry`.
    pub symmetry: *const c_char,
    /// Chooses live mode, with this folder as `metric.path`.
    pub archive: *const c_char,
    /// Chooses callback mode, with this function.
    pub metric_callback: lastlight_metric_callback,
    /// Passed to it. It must stay valid for as long as the finder.
    pub user_data: *mut c_void,
    /// `start.time`.
    pub start_time: f64,
    /// `start.center`.
    pub center: [f64; 3],
    /// `start.radius`.
    pub radius: f64,
    /// `start.semi_axes`.
    pub semi_axes: [f64; 3],
    /// `start.harmonics`.
    pub harmonics: *const lastlight_harmonic,
    /// How many of them.
    pub harmonic_count: size_t,
    /// `trace.end_time`.
    pub end_time: f64,
    /// `trace.tolerance`, for one step of one ray. The tolerance of the result is `accuracy`.
    pub tolerance: f64,
    /// `record.dt_fine`.
    pub dt_fine: f64,
    /// `record.dt_coarse`.
    pub dt_coarse: f64,
    /// `record.t_fine`.
    pub t_fine: f64,
    /// `record.t_coarse`.
    pub t_coarse: f64,
    /// `mesh.level`. Unless `accuracy` is set too, the finder then makes one round on this mesh, and refines nothing.
    pub mesh_level: i32,
    /// `trace.log_energy`, as 0 or 1.
    pub log_energy: i32,
    /// `resources.threads`. The default is 1, which starts no thread; 0 means one for each core.
    pub threads: i32,
    /// `resources.memory_mib`.
    pub memory_mib: i32,
    /// `resources.checkpoint`: a file that keeps the work as it is done.
    pub checkpoint: *const c_char,
    /// `resources.resume`, as 0 or 1: whether to go on from that file. Make the calls that the first run made.
    pub resume: i32,
    /// `MPI_Comm_c2f` of a communicator whose ranks share the work, in a build with MPI. Each rank then makes this
    /// finder, and every call that changes it. The communicator is duplicated, so it may be freed.
    pub communicator: i32,
    /// `accuracy.tolerance`: the whole error that event times and areas may have. Without it the finder aims at 1e-4, and
    /// has converged within 1e-3.
    pub accuracy: f64,
}

impl Growable for lastlight_options {
    const NAME: &str = "lastlight_options";
    const LEAST_SIZE: usize = std::mem::offset_of!(Self, accuracy);
    const DEFAULT: Self = Self {
        struct_size: 0,
        run_file: std::ptr::null(),
        run_text: std::ptr::null(),
        symmetry: std::ptr::null(),
        archive: std::ptr::null(),
        metric_callback: None,
        user_data: std::ptr::null_mut(),
        start_time: f64::NAN,
        center: [f64::NAN; 3],
        radius: f64::NAN,
        semi_axes: [f64::NAN; 3],
        harmonics: std::ptr::null(),
        harmonic_count: 0,
        end_time: f64::NAN,
        tolerance: f64::NAN,
        dt_fine: f64::NAN,
        dt_coarse: f64::NAN,
        t_fine: f64::NAN,
        t_coarse: f64::NAN,
        mesh_level: -1,
        log_energy: -1,
        threads: -1,
        memory_mib: -1,
        checkpoint: std::ptr::null(),
        resume: -1,
        communicator: -1,
        accuracy: f64::NAN,
    };
}

/// Leaves every option unset. `size` is `sizeof *options`.
///
/// # Safety
/// `options` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_options_init(options: *mut lastlight_options, size: size_t) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(options, size) })
}

fn real(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

fn triple(values: [f64; 3]) -> Option<[f64; 3]> {
    values.iter().any(|value| !value.is_nan()).then_some(values)
}

fn count(value: i32, name: &str) -> Outcome<Option<u32>> {
    match value {
        -1 => Ok(None),
        value => Ok(Some(value.try_into().map_err(|_| invalid!("{name} = {value} is negative"))?)),
    }
}

impl lastlight_options {
    fn choose_mode(&self, archive: Option<&str>, metric: &mut Metric) -> Outcome<()> {
        if *metric == Metric::default() && archive.is_some() {
            *metric = Metric::Live(SlicedMetric::default());
        } else if *metric == Metric::default() && self.metric_callback.is_some() {
            *metric = Metric::Callback(CallbackMetric::default());
        }
        match (archive, self.metric_callback, metric) {
            (None, None, _) => {}
            (Some(folder), None, Metric::Live(live)) => live.path = folder.into(),
            (None, Some(function), Metric::Callback(callback)) => {
                let user_data = self.user_data.expose_provenance();
                callback.function = Some(MetricCallback::new(move |time, points, values| {
                    let user_data = std::ptr::with_exposed_provenance_mut(user_data);
                    // SAFETY: the host promises a function that stays within `points.len()` entries of each array.
                    match unsafe {
                        function(user_data, time, points.len(), points.as_ptr().cast(), values.as_mut_ptr().cast())
                    } {
                        0 => Ok(()),
                        status => Err(format!("it returned {status}")),
                    }
                }));
            }
            _ => return Err(invalid!("archive, metric_callback and metric.source ask for different modes").into()),
        }
        Ok(())
    }

    /// # Safety
    /// Each pointer in it is null or valid.
    pub(super) unsafe fn to_model(self) -> Outcome<Options> {
        // SAFETY: the caller promises that a string which is not null is valid.
        let optional =
            |pointer: *const c_char, name| (!pointer.is_null()).then(|| unsafe { text(pointer, name) }).transpose();
        let mut model = match (optional(self.run_file, "run_file")?, optional(self.run_text, "run_text")?) {
            (Some(_), Some(_)) => return Err(invalid!("give run_file or run_text, not both").into()),
            (Some(path), None) => Options::read(path)?,
            (None, text) => Options::parse(text.unwrap_or_default())?,
        };
        self.choose_mode(optional(self.archive, "archive")?, &mut model.metric)?;
        match (optional(self.symmetry, "symmetry")?, &mut model.metric) {
            (Some(symmetry), Metric::Replay(slices) | Metric::Live(slices) | Metric::File(slices)) => {
                slices.symmetry = Some(symmetry.into());
            }
            (Some(_), _) => return Err(invalid!("symmetry applies only to a metric that comes as slices").into()),
            (None, _) => {}
        }
        // SAFETY: the caller promises `harmonic_count` terms.
        let terms = unsafe { slice(self.harmonics, self.harmonic_count, "harmonics") }?;
        let harmonics =
            (!terms.is_empty()).then(|| terms.iter().map(|term| (term.l, term.m, term.coefficient)).collect());
        if let Some(tolerance) = real(self.accuracy) {
            model.accuracy.get_or_insert_default().tolerance = Some(tolerance);
        }
        let Options { start, mesh, trace, record, resources, .. } = &mut model;
        start.time = real(self.start_time).or(start.time);
        start.center = triple(self.center).or(start.center);
        start.radius = real(self.radius).or(start.radius);
        start.semi_axes = triple(self.semi_axes).or(start.semi_axes);
        start.harmonics = harmonics.or(start.harmonics.take());
        mesh.level = count(self.mesh_level, "mesh_level")?.or(mesh.level);
        trace.end_time = real(self.end_time).or(trace.end_time);
        trace.tolerance = real(self.tolerance).or(trace.tolerance);
        trace.log_energy = count(self.log_energy, "log_energy")?.map_or(trace.log_energy, |flag| flag != 0);
        record.dt_fine = real(self.dt_fine).or(record.dt_fine);
        record.dt_coarse = real(self.dt_coarse).or(record.dt_coarse);
        record.t_fine = real(self.t_fine).or(record.t_fine);
        record.t_coarse = real(self.t_coarse).or(record.t_coarse);
        resources.threads = count(self.threads, "threads")?.map(|threads| threads as usize).or(resources.threads);
        resources.memory_mib = count(self.memory_mib, "memory_mib")?.map_or(resources.memory_mib, |mib| mib as usize);
        resources.checkpoint = optional(self.checkpoint, "checkpoint")?.map(Into::into).or(resources.checkpoint.take());
        resources.resume = count(self.resume, "resume")?.map_or(resources.resume, |flag| flag != 0);
        Ok(model)
    }
}
