//! Apparent horizons from other codes, as start surfaces.

mod athenak;
pub(crate) mod choice;
mod fit;
mod grchombo;
pub(super) mod samples;
pub(super) mod tables;

use super::files;
use crate::error::{Result, invalid, require};
use crate::limits;
use crate::numerics::Vector;
use crate::numerics::harmonics::{self, Harmonics};
use crate::start::{Shape, Surface};
use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::path::{Path, PathBuf};

/// The format of horizons that belong to no time of an evolution.
pub(crate) const INITIAL_DATA: &str = "SpECTRE initial data";

/// The radius about a centre, as a series of harmonics.
#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub center: Vector,
    pub radius: Harmonics,
}

impl Series {
    pub fn mean_radius(&self) -> f64 {
        self.radius.coefficients[0] / (4.0 * PI).sqrt()
    }

    /// Points spread evenly over it.
    pub fn points(&self, count: usize) -> Vec<Vector> {
        fit::spiral(count).map(|direction| self.center + direction * self.radius.evaluate(&direction).0).collect()
    }

    fn encloses(&self, point: &Vector) -> bool {
        let offset = point - self.center;
        offset.try_normalize(0.0).is_none_or(|direction| offset.norm() < self.radius.evaluate(&direction).0)
    }

    pub fn into_surface(self) -> Surface {
        Surface { center: self.center, shape: Shape::Harmonics(self.radius) }
    }
}

/// A horizon's shape as its file gives it.
#[derive(Clone)]
pub(crate) enum Outline {
    Series(Series),
    /// With an `origin`, the points may cover only the part of the surface that a symmetry about it leaves.
    Points {
        points: Vec<Vector>,
        origin: Option<Vector>,
    },
}

/// One apparent horizon at one time. Its shape is read when it is needed.
pub(crate) struct Horizon {
    pub time: Option<f64>,
    iteration: Option<u64>,
    /// The file and the row or group.
    pub place: String,
    /// Why its position is unknown, if it is. The outline is then about zero.
    unplaced: Option<String>,
    outline: Box<dyn Fn() -> Result<Outline>>,
}

impl Horizon {
    pub fn new(time: Option<f64>, place: String, outline: impl Fn() -> Result<Outline> + 'static) -> Self {
        Self { time, iteration: None, place, unplaced: None, outline: Box::new(outline) }
    }

    pub fn outline(&self) -> Result<Outline> {
        (self.outline)()
    }

    /// The shape about `center`, or about a centre of its own.
    pub fn series(&self, center: Option<Vector>) -> Result<Series> {
        let about = |center| {
            self.outline()?.into_series(center, fit::HIGHEST_DEGREE).map_err(|error| error.within(&self.place))
        };
        match center.filter(|_| self.unplaced.is_some()) {
            Some(center) => Ok(Series { center, ..about(Some(Vector::zeros()))? }),
            None => self.require_placed().and_then(|()| about(center)),
        }
    }

    fn require_placed(&self) -> Result<()> {
        self.unplaced.as_ref().map_or(Ok(()), |why| {
            Err(invalid!(
                "{}: the point that its radii are measured from is unknown: {why}; in a run file, give that point as \
                 start.center, or leave out start.path",
                self.place
            ))
        })
    }
}

impl Outline {
    /// Points are fitted up to `degree`.
    fn into_series(self, center: Option<Vector>, degree: usize) -> Result<Series> {
        match self {
            Self::Series(series) if center.is_none_or(|center| center == series.center) => Ok(series),
            Self::Series(series) => fit::surface(&series.points(4 * (degree + 1).pow(2)), center, degree),
            Self::Points { points, origin: None } => fit::surface(&points, center, degree),
            Self::Points { points, origin: Some(origin) } => {
                fit::surface(&fit::completed(points, origin)?, center.or(Some(origin)), degree)
            }
        }
    }
}

/// A row of AHFinderDirect's diagnostics.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Diagnosis {
    pub iteration: u64,
    pub time: f64,
    pub centroid: [f64; 3],
    pub mean_radius: f64,
    pub area: f64,
}

/// One horizon through time. Either all its shapes have times, which ascend, or none has.
pub(crate) struct History {
    /// Such as `AhC` or `ah3`.
    pub name: String,
    pub format: &'static str,
    pub file: PathBuf,
    pub horizons: Vec<Horizon>,
    pub diagnostics: Vec<Diagnosis>,
    /// How far its times may have been rounded.
    pub time_error: f64,
    /// Whether it is in the inertial frame.
    pub usable: bool,
    /// What had to be assumed to read it.
    pub caveat: Option<String>,
}

impl History {
    pub fn new(name: &str, format: &'static str, file: &Path, horizons: impl IntoIterator<Item = Horizon>) -> Self {
        let (name, file, horizons) = (name.into(), file.into(), horizons.into_iter().collect());
        Self { name, format, file, horizons, diagnostics: Vec::new(), time_error: 0.0, usable: true, caveat: None }
    }

    pub fn times(&self) -> Vec<f64> {
        self.horizons.iter().filter_map(|horizon| horizon.time).collect()
    }

    /// One for each name among the parts.
    pub fn by_name(mut parts: Vec<Self>) -> Result<Vec<Self>> {
        if parts.iter().any(|part| part.format != INITIAL_DATA) {
            parts.retain(|part| part.format != INITIAL_DATA);
        }
        require_one_resolution(parts.iter().map(|part| files::folder_of(&part.file)))?;
        let mut by_name = BTreeMap::<String, Vec<Self>>::new();
        for part in parts.into_iter().filter(|part| part.horizons.len() + part.diagnostics.len() > 0) {
            by_name.entry(part.name.clone()).or_default().push(part);
        }
        by_name.into_values().map(Self::joined).collect()
    }

    /// Joins one horizon's parts from several files and restart segments.
    fn joined(mut parts: Vec<Self>) -> Result<Self> {
        if parts.iter().any(|part| part.usable) {
            parts.retain(|part| part.usable);
        }
        files::sort_segments(&mut parts, |part| {
            let times = part.times().into_iter().chain(part.diagnostics.iter().map(|row| row.time));
            (files::folder_of(&part.file), times.fold(f64::INFINITY, f64::min))
        })?;
        let mut whole = parts.remove(0);
        let mut folder = files::folder_of(&whole.file).to_owned();
        for part in parts {
            // A restart abandons all that came after its checkpoint.
            if let Some(first) =
                part.times().into_iter().reduce(f64::min).filter(|_| folder != files::folder_of(&part.file))
            {
                whole
                    .horizons
                    .retain(|horizon| horizon.time.is_none_or(|time| crate::spacetime::is_before(time, first)));
                folder = files::folder_of(&part.file).into();
            }
            whole.horizons.extend(part.horizons);
            whole.diagnostics.extend(part.diagnostics);
            whole.caveat = whole.caveat.or(part.caveat);
        }
        whole.diagnostics = files::latest_of_each_time(whole.diagnostics, |row| row.iteration as f64);
        // The diagnostics may lie in another folder than the shapes.
        for horizon in &mut whole.horizons {
            horizon.time = horizon.time.or_else(|| tables::time_of(&whole.diagnostics, horizon.iteration?));
        }
        if !whole.times().is_empty() {
            whole.horizons.retain(|horizon| horizon.time.is_some());
            whole.horizons = files::latest_of_each_time(whole.horizons, |horizon| horizon.time.unwrap_or_default());
        }
        Ok(whole)
    }
}

/// Refuses folders of two resolutions or two eccentricity trials, which SpEC and SpECTRE call `LevN` and `EccN`. They
/// may branch off one run, and so look like its restarts.
pub(crate) fn require_one_resolution<'a>(folders: impl Iterator<Item = &'a Path> + Clone) -> Result<()> {
    for prefix in ["lev", "ecc"] {
        let number = |folder: &'a Path| {
            let name = files::file_name(folder);
            let digits = name.strip_prefix(prefix)?.split('_').next()?;
            Some((digits.parse::<i32>().ok()?, folder))
        };
        let named: BTreeMap<i32, &Path> =
            folders.clone().filter_map(|folder| folder.ancestors().find_map(number)).collect();
        let named: Vec<_> = named.values().map(|folder| folder.display().to_string()).collect();
        require!(named.len() < 2, "{} are different simulations; name one of them", named.join(" and "));
    }
    Ok(())
}

/// The degree of a series as a file gives it, if that and its numbers are within bounds.
fn checked_degree(center: &[f64], coefficients: &[f64]) -> Result<usize> {
    let degree = coefficients.len().isqrt() - 1;
    require!(
        degree <= limits::HARMONIC_DEGREE as usize,
        "L = {degree} is over the limit of {}",
        limits::HARMONIC_DEGREE
    );
    fit::require_ordinary(center.iter().chain(coefficients))?;
    Ok(degree)
}

/// From the coefficients `c` of SpEC and SpECTRE, in the order (0,0), (1,-1), (1,0), ..., which mean
/// `r = sum of c(l,0) Q_l0 / 2 + Q_lm (c(l,m) cos m phi - c(l,-m) sin m phi)`, where `Q_lm^2` integrates to 1.
pub(crate) fn from_spherepack(center: &[f64], coefficients: &[f64]) -> Result<Outline> {
    let degree = checked_degree(center, coefficients)?;
    let mut radius = Harmonics { degree, coefficients: coefficients.to_vec() };
    for (l, m) in (0..=degree).flat_map(|l| (-(l as isize)..=l as isize).map(move |m| (l, m))) {
        radius.coefficients[harmonics::index(l, m)] *=
            if m == 0 { (PI / 2.0).sqrt() } else { m.signum() as f64 * PI.sqrt() };
    }
    let series = Series { center: Vector::from_column_slice(center), radius };
    require!(
        fit::spiral(200).all(|direction| series.radius.evaluate(&direction).0 > 0.0),
        "read as a time, a centre and coefficients, the row gives a surface whose radius is not positive everywhere"
    );
    Ok(Outline::Series(series))
}
