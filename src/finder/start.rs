//! Where and when the generators start: on what the caller gives, or on every outermost horizon of the latest slice that
//! has one.

use super::request::Request;
use crate::error::{Error, Result, require};
use crate::formats::horizons::choice::{self, Chosen};
use crate::formats::outermost_horizons;
use crate::mesh::Mesh;
use crate::numerics::{Vector, place};
use crate::options::{Metric, OtherSurface, StartOptions};
use crate::spacetime::{Slices, Source, is_before};
use crate::start::{Harmonics, Outermost, Seed, Shape, StartSlice, Surface, outermost, relative_spacing};
use std::path::Path;

/// Another code's shape is used as it is if the horizon in the metric is within this part of its radius, or within that
/// part of a cell. Its own finder saw the whole grid, and interpolation moves a horizon by about as much.
const AGREEMENT: f64 = 2e-3;
const AGREEMENT_IN_CELLS: f64 = 0.25;
/// So many slices before the last are tried for a horizon. A slice that a dying run has spoilt is in the stencils of three.
const RETREAT: usize = 4;

pub(super) struct Start {
    /// As they were given, with the time and the surfaces filled in once they are settled.
    pub options: StartOptions,
    origin: Origin,
    /// What was assumed, or found to be other than the caller thought.
    pub warnings: Vec<String>,
    /// Why the surfaces may not be the whole horizon.
    doubts: Vec<String>,
    /// While earlier slices are tried.
    retreat: Option<Retreat>,
}

/// Where the generators that are not yet traced will start.
enum Origin {
    /// On the apparent horizons, once they have been found. These are guesses at them.
    Sought(Vec<Surface>),
    Surfaces(Vec<Surface>),
    /// From the caller's seeds, which are empty until it gives them.
    Supplied(Vec<Seed>),
}

/// Why the latest slice does not serve.
struct Retreat {
    latest: f64,
    error: Error,
    /// The slices that have been given up though they have every level.
    spoilt: usize,
}

impl StartOptions {
    pub(super) fn on(time: f64, surfaces: &[Surface]) -> Self {
        let described = |surface: &Surface| OtherSurface { center: surface.center.into(), harmonics: surface.terms() };
        let OtherSurface { center, harmonics } = described(&surfaces[0]);
        let others = surfaces[1..].iter().map(described).collect();
        Self { time: Some(time), center: Some(center), harmonics: Some(harmonics), others, ..Self::default() }
    }
}

impl Start {
    pub fn new(request: &Request, source: &dyn Source) -> Result<Self> {
        let mut start = Self::given(&request.options.start);
        start.options.time = start.options.time.or(source.extent()[1]);
        if let Some(seeds) = &request.seeds {
            start.supply(seeds);
        } else if let Some(path) = &request.options.start.path {
            if let Metric::Minkowski {} = request.options.metric {
                // In flat space a surface is the problem itself, and no guess at a horizon.
                start.take_file_unchecked(path)?;
            } else if start.time().is_none() && source.is_at_hand() {
                start.options.time = start.read_shapes(path)?[0].time;
                require!(start.time().is_some(), "{} does not give its time, so start.time is needed", path.display());
            }
        }
        Ok(start)
    }

    /// From the options alone.
    pub fn given(options: &StartOptions) -> Self {
        let series = |terms: &[(u32, i32, f64)]| Shape::Harmonics(Harmonics::from_terms(terms));
        let semi_axes = options.radius.map(Vector::repeat).or(options.semi_axes.map(Vector::from));
        let shape = semi_axes.map(|semi_axes| Shape::Ellipsoid { semi_axes });
        let shape = shape.or_else(|| options.harmonics.as_deref().map(series));
        let first = shape.map(|shape| Surface { center: options.center.unwrap_or_default().into(), shape });
        let other = |other: &OtherSurface| Surface { center: other.center.into(), shape: series(&other.harmonics) };
        let origin = first.map_or(Origin::Sought(Vec::new()), |first| {
            Origin::Surfaces([first].into_iter().chain(options.others.iter().map(other)).collect())
        });
        Self { options: options.clone(), origin, warnings: Vec::new(), doubts: Vec::new(), retreat: None }
    }

    pub fn time(&self) -> Option<f64> {
        self.options.time
    }

    fn read_shapes(&self, path: &Path) -> Result<Vec<Chosen>> {
        let StartOptions { time, center, horizon, .. } = &self.options;
        let request = choice::Request { name: horizon.as_deref(), time: *time, center: center.map(Into::into) };
        outermost_horizons(path, &request).map_err(|error| error.within("start.path"))
    }

    /// Makes the one outermost horizon in a file the start surface.
    pub fn take_file_unchecked(&mut self, path: &Path) -> Result<()> {
        let mut shapes = self.read_shapes(path)?;
        let names = shapes.iter().map(|shape| shape.name.as_str()).collect::<Vec<_>>().join(", ");
        require!(shapes.len() == 1, "start.path holds the separate horizons {names}; choose one with start.horizon");
        let shape = shapes.remove(0);
        if let Some(last) = shape.time.filter(|_| self.is_stale(&shape)) {
            return Err(crate::error::invalid!(
                "start.time is after the last shape in {}, at t = {last}",
                path.display()
            ));
        }
        self.options.time = self.options.time.or(shape.time);
        self.take_shape(shape);
        Ok(())
    }

    fn is_stale(&self, shape: &Chosen) -> bool {
        shape.time.zip(self.time()).is_some_and(|(own, start)| is_before(own, start))
    }

    fn take_shape(&mut self, Chosen { name, series, warnings, .. }: Chosen) {
        (self.options.center, self.options.horizon) = (Some(series.center.into()), Some(name));
        self.origin = Origin::Surfaces(vec![series.into_surface()]);
        self.warnings.extend(warnings);
    }

    /// Has the search for the start surfaces try these first.
    #[cfg(feature = "hdf5")]
    pub fn guess(&mut self, surfaces: impl Iterator<Item = Surface>) {
        if let Origin::Sought(guesses) = &mut self.origin {
            guesses.extend(surfaces);
        }
    }

    pub fn supply(&mut self, seeds: &[Seed]) {
        self.origin = Origin::Supplied(seeds.to_vec());
        // The stored options must not describe a surface that was not used.
        self.options = StartOptions { time: self.options.time, ..StartOptions::default() };
    }

    /// After a refinement, a caller that has given seeds must give those of the new generators.
    pub fn await_seeds(&mut self) {
        if let Origin::Supplied(seeds) = &mut self.origin {
            seeds.clear();
        }
    }

    /// Whether the finder can start generators of its own choice.
    pub fn can_seed(&self) -> bool {
        matches!(self.origin, Origin::Surfaces(_))
    }

    /// For a stored result. Unless its surfaces are known, only a caller's seeds can add generators to its mesh.
    #[cfg(feature = "hdf5")]
    pub fn keep_only_for(&mut self, mesh: &Mesh) {
        if !matches!(&self.origin, Origin::Surfaces(surfaces) if surfaces.len() == mesh.sphere_count()) {
            self.origin = Origin::Supplied(Vec::new());
        }
    }

    /// The `first` mesh, with a copy for each start surface that is known.
    pub fn mesh(&self, first: &Mesh) -> Result<Mesh> {
        let Origin::Surfaces(surfaces) = &self.origin else { return Ok(first.clone()) };
        crate::limits::require_generators((surfaces.len() * first.len()) as f64, "a mesh for each start surface")?;
        let mesh = if surfaces.len() == 1 { first.clone() } else { first.repeated(surfaces.len()) };
        self.seeds(&mesh, 0).map(|_| mesh)
    }

    /// Those of the mesh's generators from `first` on.
    pub fn seeds(&self, mesh: &Mesh, first: usize) -> Result<Vec<Seed>> {
        match &self.origin {
            Origin::Supplied(seeds) if !seeds.is_empty() => Ok(seeds.clone()),
            Origin::Surfaces(surfaces) => {
                let seed = |vertex: usize| surfaces[usize::from(mesh.sphere_of(vertex))].seed(&mesh.direction(vertex));
                (first..mesh.len()).map(seed).collect()
            }
            _ => Err(Error::CallOrder(format!(
                "the caller set the first generators, so it must set the {} new ones too",
                mesh.len() - first
            ))),
        }
    }

    /// Finds the start surfaces on a slice, if they are still sought, and returns whether they were. Unless the slice
    /// `is_last_resort`, a hole whose horizon is not found is an error.
    pub fn seek(&mut self, slice: StartSlice, is_last_resort: bool) -> Result<bool> {
        self.options.time = Some(slice.time);
        let Origin::Sought(named) = &self.origin else { return Ok(false) };
        let read = self.options.path.as_deref().map(|path| self.read_shapes(path)).transpose();
        let (shapes, fault) = read.map_or_else(|fault| (Vec::new(), Some(fault)), |it| (it.unwrap_or_default(), None));
        let theirs: Vec<Surface> = shapes.iter().map(|shape| shape.series.clone().into_surface()).collect();
        let found = outermost(slice, &[&theirs[..], named].concat(), self.options.center.map(Into::into));
        let Outermost { surfaces, unfound } = found.map_err(|error| match &fault {
            Some(fault) if matches!(error, Error::InvalidInput(_)) => crate::error::invalid!("{fault}; and {error}"),
            _ => error,
        })?;
        let lacks = |point: &Vector| {
            let (point, time) = (place(&(*point).into()), slice.time);
            format!("there seems to be a black hole about {point} at t = {time} whose horizon was not found")
        };
        let doubts: Vec<String> = unfound.iter().map(lacks).collect();
        require!(is_last_resort || doubts.is_empty(), "{}", doubts[0]);
        self.doubts = doubts;
        let slack = |own| Ok(AGREEMENT.max(AGREEMENT_IN_CELLS * relative_spacing(slice, own)?));
        let slacks = surfaces.iter().map(slack).collect::<Result<Vec<f64>>>()?;
        let agrees =
            |shape: &Surface| surfaces.iter().zip(&slacks).any(|(own, &slack)| shape.distance_from(own) < slack);
        let objection = match (&shapes[..], shapes.iter().find(|shape| self.is_stale(shape))) {
            (_, Some(Chosen { name, time: Some(time), .. })) => Some(format!("the shapes of {name} end at t = {time}")),
            ([], _) => fault.map(|fault| fault.to_string()),
            _ if theirs.len() == surfaces.len() && theirs.iter().all(agrees) => None,
            _ => Some("the shapes in start.path are not the outermost apparent horizons of the metric".into()),
        };
        match (objection, <[Chosen; 1]>::try_from(shapes)) {
            (None, Ok([shape])) => self.take_shape(shape),
            (objection, _) => {
                let sought = |why| format!("{why}, so the start was found in the metric at t = {}", slice.time);
                self.warnings.extend(objection.map(sought));
                self.take_found(surfaces);
            }
        }
        Ok(true)
    }

    fn take_found(&mut self, surfaces: Vec<Surface>) {
        self.options = StartOptions::on(self.time().unwrap_or(f64::NAN), &surfaces);
        self.origin = Self::given(&self.options).origin;
    }

    /// After an `error` on the slice at `time`, moves the start to an earlier one that may serve, as long as that is after
    /// `end_time`. If there is none, the start is as it was, and the error is that of the latest slice.
    pub fn retreat(&mut self, error: Error, [end_time, time]: [f64; 2], slices: &Slices) -> Result<()> {
        let is_of_slice = matches!(error, Error::InvalidInput(_) | Error::MissingData(_));
        let mut retreat = self.retreat.take().unwrap_or(Retreat { latest: time, error: error.clone(), spoilt: 0 });
        let earlier = match (&self.origin, slices.fuller_before(time)) {
            (Origin::Supplied(_), _) => None,
            (Origin::Sought(_), None) if retreat.spoilt < RETREAT => {
                retreat.spoilt += 1;
                slices.times().into_iter().rfind(|&other| is_before(other, time))
            }
            (_, fuller) => fuller,
        };
        let Some(earlier) = earlier.filter(|&earlier| is_of_slice && is_before(end_time, earlier)) else {
            self.options.time = Some(retreat.latest);
            return Err(if is_of_slice { retreat.error } else { error });
        };
        (self.options.time, self.retreat) = (Some(earlier), Some(retreat));
        Ok(())
    }

    /// The generators have been put on the slice.
    pub fn settle(&mut self) {
        // Going back to a slice with every level is the usual thing with subcycling, unless the holes were apart then.
        let is_notable = |retreat: &Retreat| retreat.spoilt > 0 || !self.options.others.is_empty();
        let spoilt = self.retreat.take().filter(is_notable).zip(self.options.time);
        let warning = |(retreat, time): (Retreat, f64)| {
            format!("the run starts at t = {time}, since the later slices do not serve: {}", retreat.error)
        };
        self.warnings.extend(spoilt.map(warning));
    }

    /// Why no result from this start can be trusted to be the whole event horizon.
    pub fn shortfalls(&self, mesh: &Mesh) -> Vec<String> {
        let separate = (mesh.sphere_count() > 1).then(|| {
            format!(
                "the start is too early: at t = {} there are {} separate black holes. Their event horizon depends on \
                 what follows, and may have merged already; evolve until some 30 M after they have a common horizon",
                self.time().unwrap_or(f64::NAN),
                mesh.sphere_count()
            )
        });
        separate.into_iter().chain(self.doubts.iter().cloned()).collect()
    }
}
