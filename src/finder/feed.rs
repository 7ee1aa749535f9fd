//! Slices from the host.

use super::Finder;
#[cfg(feature = "hdf5")]
use super::run::{Run, Stage};
use crate::error::{Error, Result, invalid, require};
use crate::runtime::Ranks;
pub use crate::spacetime::cache::CacheCounters;
pub use crate::spacetime::callback::MetricCallback;
pub use crate::spacetime::cartesian::Grid;
pub use crate::spacetime::fields::FieldSet;
pub use crate::spacetime::slices::region::{ApparentHorizon, Ball};
use crate::spacetime::spectral::Header;
pub use crate::spacetime::spectral::{Basis, GridFrame, Map, MapKind, Radial, ShapeMap};
use crate::spacetime::{FIELDS, Records, Slices, Source, is_before, same_time};

pub(crate) const FEED: &str = "feed_metric_slice";

/// A box of metric data.
#[derive(Clone, Copy)]
pub struct CartesianPatch<'a> {
    /// Where its points are.
    pub grid: Grid,
    /// Where boxes overlap, the highest level that holds the stencil is used.
    pub level: i32,
    /// For an index along x, y and z: the lapse, the shift with its index up, and `gamma_ij` as xx xy xz yy yz zz.
    pub fields: &'a dyn Fn([usize; 3]) -> [f64; 10],
}

/// Where a spectral patch lies in the grid frame.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Geometry<'a> {
    /// By a standard map.
    Map(Map),
    /// By the position of each node, which may move from slice to slice.
    Nodes {
        /// The same on every slice for one piece of the grid. It may be empty if the nodes do not move.
        name: &'a str,
        /// For an index along each axis.
        position: &'a dyn Fn([usize; 3]) -> [f64; 3],
    },
}

/// A spectral subdomain.
#[derive(Clone, Copy)]
pub struct SpectralPatch<'a> {
    /// The collocation points along each axis.
    pub bases: [Basis; 3],
    /// How many there are.
    pub shape: [usize; 3],
    /// Where they are.
    pub geometry: Geometry<'a>,
    /// Where patches overlap, the highest level is used.
    pub level: i32,
    /// What the fields are.
    pub field_set: FieldSet,
    /// Whether the host gives their derivatives along the inertial x, y and z.
    pub gradient: bool,
    /// For an index along each axis, fills in the ten fields or, with `gradient`, four times ten numbers.
    pub fields: &'a dyn Fn([usize; 3], &mut [f64]),
}

pub(crate) fn patch_origin(index: usize, time: f64) -> String {
    format!("patch {index} of the slice at t = {time}")
}

impl SpectralPatch<'_> {
    pub(crate) fn header(&self) -> Header {
        let Self { bases, shape, level, gradient, .. } = *self;
        let (name, map) = match self.geometry {
            Geometry::Map(map) => ("", Some(map)),
            Geometry::Nodes { name, .. } => (name, None),
        };
        Header { name: name.into(), level, bases, shape, map, fields: self.field_set, gradient }
    }

    pub(crate) fn add_to(&self, records: &mut Records, origin: String) -> Result<()> {
        let header = self.header();
        header.check().map_err(|error| error.within(&origin))?;
        let positions = match self.geometry {
            Geometry::Map(_) => Vec::new(),
            Geometry::Nodes { position, .. } => self.gather(3, |node, point| point.copy_from_slice(&position(node))),
        };
        let components = header.components();
        records.add_element(origin, header, positions, || Ok(self.gather(components, self.fields)))
    }

    /// The numbers of every node, one component after another.
    fn gather(&self, components: usize, fill: impl Fn([usize; 3], &mut [f64])) -> Vec<f64> {
        let nodes = Grid { origin: [0.0; 3], spacing: [0.0; 3], shape: self.shape };
        let mut gathered = vec![0.0; components * nodes.len()];
        for (node, index) in nodes.indices().enumerate() {
            let point = &mut [f64::NAN; 4 * FIELDS][..components];
            fill(index, point);
            gathered[node..].iter_mut().step_by(nodes.len()).zip(point).for_each(|(slot, value)| *slot = *value);
        }
        gathered
    }
}

impl Finder {
    /// Copies one time slice, or more patches of the last one. A replaying host feeds slices latest first, each once,
    /// and whole by the next [`step`](Self::step). A live host feeds them earliest first.
    ///
    /// With several ranks, each gives its own patches, and some may have none.
    pub fn feed_metric_slice(&mut self, time: f64, patches: &[CartesianPatch]) -> Result<()> {
        self.feed_each(time, &GridFrame::default(), patches, |patch, records, origin| {
            records.add_box(origin, patch.grid, patch.level, patch.fields)
        })
    }

    /// Like [`feed_metric_slice`](Self::feed_metric_slice), for spectral patches that rest in `frame`.
    pub fn feed_spectral_slice(&mut self, time: f64, frame: &GridFrame, patches: &[SpectralPatch]) -> Result<()> {
        self.feed_each(time, frame, patches, SpectralPatch::add_to)
    }

    fn feed_each<P>(
        &mut self,
        time: f64,
        frame: &GridFrame,
        patches: &[P],
        add: impl Fn(&P, &mut Records, String) -> Result<()>,
    ) -> Result<()> {
        let records = self.together(FEED, |finder| {
            require!(finder.ranks().any(!patches.is_empty())?, "the slice at t = {time} has no patches");
            let mut records = finder.begin_slice(time, frame.clone())?;
            (0..).zip(patches).try_for_each(|(index, patch)| add(patch, &mut records, patch_origin(index, time)))?;
            Ok(records)
        })?;
        self.feed(records)
    }

    /// Of the slices fed from now on, keeps only what lies in these balls: whole spectral patches, and parts of
    /// boxes. With no balls everything is kept.
    pub fn keep_region(&mut self, balls: &[Ball]) -> Result<()> {
        self.together("keep_region", |_| balls.iter().try_for_each(Ball::check))?;
        self.fed_slices()?.region.balls = balls.to_vec();
        Ok(())
    }

    /// Of the slices fed from now on, keeps shells about these apparent horizons, the space between those that are
    /// close, and the balls of [`keep_region`](Self::keep_region). Name them again as they move.
    pub fn keep_horizons(&mut self, horizons: &[ApparentHorizon]) -> Result<()> {
        self.together("keep_horizons", |_| horizons.iter().try_for_each(ApparentHorizon::check))?;
        let slices = self.fed_slices()?;
        slices.region.horizons = ApparentHorizon::outermost(horizons, slices.symmetry());
        Ok(())
    }

    /// Says that no more slices will come. In replay mode the last steps then use the slices at hand, and in live
    /// mode the steps can begin. A live host may go on feeding afterwards, which drops all that has been found.
    pub fn finish_feed(&mut self) -> Result<()> {
        self.together("finish_feed", |finder| {
            #[cfg(feature = "hdf5")]
            if finder.live.is_some() {
                return finder.open_live_archive();
            }
            let end_time = finder.run.end_time.unwrap_or(f64::INFINITY);
            finder.fed_slices()?.finish(end_time)
        })
    }

    /// Makes the archive the finder's source. If that is refused, the feed can go on.
    #[cfg(feature = "hdf5")]
    fn open_live_archive(&mut self) -> Result<()> {
        let (Some(live), Stage::Feeding) = (&self.live, &self.run.stage) else {
            return Err(Error::CallOrder("the feed is finished already".into()));
        };
        let (mut slices, runtime) = (live.open()?, self.resources.runtime());
        let mut run = Run::new(&self.request, &mut slices, runtime)?;
        let sphere = |own: &ApparentHorizon| {
            crate::start::Surface::sphere(own.center.into(), 0.5 * (own.radii[0] + own.radii[1]))
        };
        run.start.guess(live.slices.region.horizons.iter().map(sphere));
        runtime.ranks().meet()?;
        (self.source, self.run) = (Box::new(slices), run);
        Ok(())
    }

    /// Drops all that has been found since a live feed was finished.
    #[cfg(feature = "hdf5")]
    fn resume_live_feed(&mut self) -> Result<()> {
        let Some(live) = self.live.as_ref().filter(|_| !matches!(self.run.stage, Stage::Feeding)) else {
            return Ok(());
        };
        let mut source = live.slices.emptied();
        let run = Run::new(&self.request, &mut source, self.resources.runtime())?;
        self.end_pass();
        (self.source, self.run) = (Box::new(source), Run { stage: Stage::Feeding, ..run });
        Ok(())
    }

    /// What has been read and kept so far. All zero unless the metric comes as slices.
    pub fn cache_counters(&self) -> CacheCounters {
        self.source.slices().map(Slices::counters).unwrap_or_default()
    }

    pub(crate) fn begin_slice(&mut self, time: f64, frame: GridFrame) -> Result<Records> {
        let slices = self.fed_slices()?;
        Records::new(time, frame, &slices.region, slices.symmetry())
    }

    pub(crate) fn feed(&mut self, mut records: Records) -> Result<()> {
        self.together(FEED, |finder| {
            let ranks = finder.ranks();
            let times = ranks.gather(records.time)?;
            let other = times.iter().position(|&time| !same_time(time, times[0]));
            other.map_or(Ok(()), |rank| Err(invalid!("ranks 0 and {rank} differ in the time of the slice")))?;
            records.time = times[0];
            let (time, levels) = (records.time, ranks.gather(records.given_levels())?.concat());
            finder.take(records, &ranks)?;
            finder.fed_slices().map(|slices| slices.region.note(time, &levels))
        })
    }

    fn take(&mut self, records: Records, ranks: &Ranks) -> Result<()> {
        #[cfg(feature = "hdf5")]
        if let Some(live) = &mut self.live {
            return live.append(records, ranks).and_then(|()| self.resume_live_feed());
        }
        self.replay(records, ranks)
    }

    /// Every rank gets every part, since its rays may need any of them.
    fn replay(&mut self, records: Records, ranks: &Ranks) -> Result<()> {
        let (time, start_time) = (records.time, self.run.start.time());
        let in_legs = self.run.legs.are_under_way();
        let (is_needed, is_tracing) = (self.pending() > 0 || in_legs, self.run.stage.pass().is_some() || in_legs);
        let has_checkpoint = self.resources.checkpoint.is_some();
        let slices = self.fed_slices()?;
        let (own, parts) = (records.prepare(&slices.settings)?, ranks.gather(records)?);
        let whole = Records::assemble(&parts, ranks.index(), own, &slices.settings)?;
        let digests: Vec<_> = parts.iter().filter(|_| has_checkpoint).map(super::resume::digest_patches).collect();
        ranks.meet()?;
        match slices.extent()[0].filter(|_| slices.is_at_hand()) {
            // The pass has ended without it.
            Some(earliest) if !is_before(earliest, time) => return Ok(()),
            // A host may feed a later pass unasked.
            Some(_) if is_needed && !is_tracing => {
                let mut anew = slices.anew();
                anew.push(whole, parts, start_time)?;
                *slices = anew;
            }
            _ => slices.push(whole, parts, start_time)?,
        }
        if let Some(checkpoint) = self.resources.checkpoint.as_ref().filter(|_| is_needed) {
            digests.into_iter().for_each(|digest| checkpoint.note_slice(time, digest));
        }
        Ok(())
    }

    fn fed_slices(&mut self) -> Result<&mut Slices> {
        #[cfg(feature = "hdf5")]
        if let Some(live) = &mut self.live {
            return Ok(&mut live.slices);
        }
        let why = "this finder takes no slices: only the sources \"replay\" and \"live\" do";
        self.source.feed().ok_or_else(|| Error::CallOrder(why.into()))
    }
}
