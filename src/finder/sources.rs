//! From options to a metric source.

use crate::error::{Result, require};
use crate::numerics::ranks::Ranks;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, SlicedMetric};
use crate::spacetime::callback::Callback;
use crate::spacetime::exact::{self, KastorTraschen, Kerr, Vaidya};
use crate::spacetime::sliced::cache::Cache;
use crate::spacetime::sliced::symmetry::Symmetry;
use crate::spacetime::sliced::{Settings, Slices};
use crate::spacetime::{Source, same_time};
use std::sync::Arc;

/// The share of the memory budget that patches may take. Recorded paths have half.
const CACHE_SHARE: f64 = 0.375;

/// Opens the metric, and takes from it the start and end times that the options leave out.
pub(super) fn open(options: &mut Options, warnings: &mut Vec<String>, ranks: &Ranks) -> Result<Box<dyn Source>> {
    let mut source = source(options, warnings, ranks)?;
    ranks.require_same("the slices that they find", || source.slices().map(Slices::times))?;
    take_times(options, source.extent())?;
    // A horizon file may give the start time.
    let known_later = source.feed().is_some() || options.start.path.is_some();
    require!(options.start.time.is_some() || known_later, "start.time is needed: this metric has no last slice");
    require!(
        options.trace.end_time.is_some() || matches!(options.metric, Metric::Live(_)),
        "trace.end_time is needed: this metric has no first slice that is known beforehand"
    );
    Ok(source)
}

#[cfg_attr(not(feature = "hdf5"), expect(unused_variables, clippy::ptr_arg, reason = "only files give warnings"))]
fn source(options: &Options, warnings: &mut Vec<String>, ranks: &Ranks) -> Result<Box<dyn Source>> {
    let (arch, resources) = (instruction_set(options.trace.simd), &options.resources);
    let settings = |&SlicedMetric { order, max_gap, .. }: &SlicedMetric| {
        let budget = (resources.memory_mib as f64 * f64::from(1 << 20) * CACHE_SHARE) as u64;
        let cache = Cache::new(budget, resources.scratch.clone().unwrap_or_else(std::env::temp_dir));
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = Some(resources.threads.unwrap_or(1)).filter(|&threads| threads > 0).unwrap_or_else(cores);
        Settings { arch, threads, order, max_gap, cache: Arc::new(cache) }
    };
    let fed = |metric: &SlicedMetric| {
        Symmetry::parse(metric.symmetry.as_deref().unwrap_or_default())
            .map(|symmetry| Slices::fed(symmetry, settings(metric)))
    };
    Ok(match &options.metric {
        Metric::Replay(replay) => Box::new(fed(replay)?),
        #[cfg(feature = "hdf5")]
        Metric::Live(live) => Box::new(super::feed::live::Live::new(live, fed(live)?, ranks)?),
        #[cfg(feature = "hdf5")]
        Metric::File(file) => {
            let opened = crate::formats::open_metric(&file.path, file.symmetry.as_deref())?;
            let mut slices = Slices::stored(opened.slices, opened.symmetry, arch)?;
            slices.settings = settings(file);
            warnings.extend(opened.notes);
            Box::new(slices)
        }
        #[cfg(not(feature = "hdf5"))]
        Metric::Live(_) | Metric::File(_) => {
            return Err(crate::error::invalid!(
                "the sources \"file\" and \"live\" need a build of lastlight with HDF5"
            ));
        }
        Metric::Callback(callback) => Box::new(Callback::new(callback, arch, ranks.clone())?),
        Metric::Minkowski {} => exact::source(KastorTraschen::default(), arch),
        Metric::KerrSchild(kerr) => exact::source(Kerr::new(kerr.mass, kerr.spin, kerr.center, kerr.velocity), arch),
        Metric::Vaidya(hole) => {
            let (initial_mass, final_mass) = (hole.initial_mass, hole.final_mass);
            exact::source(
                Vaidya { initial_mass, final_mass, advanced_time: hole.advanced_time, width: hole.width },
                arch,
            )
        }
        Metric::KastorTraschen(merger) => {
            let holes = merger.holes.iter().map(|hole| (hole.mass, hole.position)).collect();
            exact::source(KastorTraschen { hubble: merger.hubble, holes }, arch)
        }
    })
}

/// Fills in the start and end times from the data's, and checks that they lie within them.
pub(super) fn take_times(options: &mut Options, [earliest, latest]: [Option<f64>; 2]) -> Result<()> {
    options.start.time = options.start.time.or(latest);
    options.trace.end_time = options.trace.end_time.or(earliest);
    if let (Some(earliest), Some(latest)) = (earliest, latest) {
        for (key, time) in [("start.time", options.start.time), ("trace.end_time", options.trace.end_time)] {
            let time = time.unwrap_or(latest);
            require!(
                same_time(time, time.clamp(earliest, latest)),
                "{key} = {time} is outside the data, which run from t = {earliest} to {latest}"
            );
        }
    }
    options.validate()
}
