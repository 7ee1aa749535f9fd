//! From options to a metric source.

use crate::error::{Result, require};
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options};
use crate::spacetime::exact::{self, KastorTraschen, Kerr, Vaidya};
use crate::spacetime::sliced::Slices;
use crate::spacetime::sliced::symmetry::Symmetry;
use crate::spacetime::{Source, same_time};

/// Opens the metric, and takes from it the start and end times that the options leave out.
pub(super) fn open(options: &mut Options) -> Result<Box<dyn Source>> {
    let arch = instruction_set(options.trace.simd);
    let mut source: Box<dyn Source> = match &options.metric {
        Metric::Replay(replay) => Box::new(Slices::fed(Symmetry::parse(&replay.symmetry)?, arch)),
        #[cfg(feature = "hdf5")]
        Metric::File(file) => Box::new(crate::formats::archive::open(&file.path, arch)?),
        #[cfg(not(feature = "hdf5"))]
        Metric::File(_) => {
            return Err(crate::error::invalid!("source = \"file\" needs a build of lastlight with HDF5"));
        }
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
    };
    let [earliest, latest] = source.extent();
    options.start.time = options.start.time.or(latest);
    options.trace.end_time = options.trace.end_time.or(earliest);
    require!(
        options.start.time.is_some() || source.feed().is_some(),
        "start.time is needed: this metric has no last slice"
    );
    require!(
        options.trace.end_time.is_some(),
        "trace.end_time is needed: this metric has no first slice that is known beforehand"
    );
    if let (Some(earliest), Some(latest)) = (earliest, latest) {
        for (key, time) in [("start.time", options.start.time), ("trace.end_time", options.trace.end_time)] {
            let time = time.unwrap_or(latest);
            require!(
                same_time(time, time.clamp(earliest, latest)),
                "{key} = {time} is outside the data, which run from t = {earliest} to {latest}"
            );
        }
    }
    options.validate()?;
    Ok(source)
}
