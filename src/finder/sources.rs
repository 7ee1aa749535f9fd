//! From options to a metric source.

use crate::error::Result;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, SlicedMetric, VaidyaMetric};
use crate::runtime::Runtime;
use crate::spacetime::callback::Callback;
use crate::spacetime::exact::{self, KastorTraschen, Kerr, Vaidya};
use crate::spacetime::interpolation::Settings;
use crate::spacetime::{Cache, Slices, Source, Symmetry};
use std::sync::Arc;

/// The shares of the memory budget for the patches in use, and for those that later rounds need. Recorded paths
/// have the other half.
const CACHE_SHARE: f64 = 0.375;
const KEPT_SHARE: f64 = 0.125;

#[cfg_attr(not(feature = "hdf5"), expect(unused_variables, clippy::ptr_arg, reason = "only files give warnings"))]
pub(super) fn open(options: &Options, warnings: &mut Vec<String>, runtime: Runtime) -> Result<Box<dyn Source>> {
    let arch = instruction_set(options.trace.simd);
    let settings = |&SlicedMetric { order, max_gap, .. }: &SlicedMetric| {
        let cache = Arc::new(Cache::new(runtime.scratch().part(CACHE_SHARE)));
        Settings {
            arch,
            threads: runtime.threads(),
            order,
            max_gap,
            cache,
            for_kept: runtime.scratch().part(KEPT_SHARE),
        }
    };
    let fed = |metric: &SlicedMetric| {
        Symmetry::parse(metric.symmetry.as_deref().unwrap_or_default())
            .map(|symmetry| Slices::fed(symmetry, settings(metric)))
    };
    Ok(match &options.metric {
        Metric::Replay(replay) => Box::new(fed(replay)?),
        #[cfg(feature = "hdf5")]
        Metric::Live(live) => Box::new(fed(live)?),
        #[cfg(feature = "hdf5")]
        Metric::File(file) => {
            let contents = crate::formats::readers::Contents::of(&file.path, runtime.ranks())?;
            let span = [options.trace.end_time, options.start.time];
            let opened = contents.open(&file.path, file.symmetry.as_deref(), span)?;
            warnings.extend(opened.notes);
            Box::new(Slices::stored(opened.slices, opened.symmetry, settings(file))?)
        }
        #[cfg(not(feature = "hdf5"))]
        Metric::Live(_) | Metric::File(_) => {
            return Err(crate::error::invalid!(
                "the sources \"file\" and \"live\" need a build of lastlight with HDF5"
            ));
        }
        Metric::Callback(callback) => Box::new(Callback::new(callback, arch, runtime)?),
        Metric::Minkowski {} => exact::source(KastorTraschen::default(), arch),
        Metric::KerrSchild(kerr) => exact::source(Kerr::new(kerr.mass, kerr.spin, kerr.center, kerr.velocity), arch),
        &Metric::Vaidya(VaidyaMetric { initial_mass, final_mass, advanced_time, width }) => {
            exact::source(Vaidya { initial_mass, final_mass, advanced_time, width }, arch)
        }
        Metric::KastorTraschen(merger) => {
            let holes = merger.holes.iter().map(|hole| (hole.mass, hole.position)).collect();
            exact::source(KastorTraschen { hubble: merger.hubble, holes }, arch)
        }
    })
}
