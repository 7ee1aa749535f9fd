//! A result file, read a recording time at a time.

use crate::error::{Result, require};
use crate::formats::events::{self, StoredEvent};
use crate::formats::h5;
use crate::formats::result::Reader;
use crate::horizon::reslice::Delay;
use crate::numerics::{Vector, lagrange};
use crate::options::{Options, ResliceOptions};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Records that are interpolated between.
const STENCIL: usize = 4;

/// A generator at one time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ray {
    pub position: Vector,
    /// The unit normal of the front, in coordinate space.
    pub normal: Vector,
    pub velocity: Vector,
    pub expansion: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Join {
    /// NaN for a generator that is on the horizon throughout.
    pub time: f64,
    pub kind: u8,
    pub position: Vector,
}

/// Its points, each with its hinge angle.
pub(super) type Crease = Vec<([f64; 3], f64)>;

/// Times and values.
pub(super) type Curve = Vec<(f64, f64)>;

/// What `/horizon` or `/resliced` holds.
pub(super) struct Measures {
    pub areas: Vec<f64>,
    pub events: Vec<StoredEvent>,
}

pub(super) struct Stored {
    path: PathBuf,
    file: Reader,
    pub times: Vec<f64>,
    pub directions: Vec<Vector>,
    pub triangles: Vec<[usize; 3]>,
    pub joins: Vec<Join>,
    pub horizon: Measures,
    pub resliced: Option<Measures>,
    /// If this is the view in the second time coordinate.
    pub slicing: Option<ResliceOptions>,
    /// The last records that were read.
    recent: RefCell<VecDeque<(usize, Rc<Vec<Ray>>)>>,
}

impl Stored {
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(path).map_err(|error| error.within(path.display()))
    }

    fn read(path: &Path) -> Result<Self> {
        let file = Reader::open(path)?;
        let times = column(&file, "/times", None)?;
        require!(
            times.len() >= 2 && times.is_sorted_by(|a, b| a < b) && times.iter().all(|time| time.abs() < 1e100),
            "/times does not hold two or more ascending times"
        );
        let directions: Vec<Vector> = file.table("/mesh/directions", None)?.into_iter().map(Vector::from).collect();
        let (count, triangles) = (Some(directions.len()), file.table::<3>("/mesh/triangles", None)?);
        require!(
            triangles.as_flattened().iter().all(|corner| (0.0..directions.len() as f64).contains(corner)),
            "/mesh/triangles names a generator that /mesh/directions lacks"
        );
        let (kinds, places) = (column(&file, "/joins/kind", count)?, file.table("/joins/position", count)?);
        let joins = (column(&file, "/joins/time", count)?.into_iter().zip(kinds).zip(places))
            .map(|((time, kind), position)| Join { time, kind: kind as u8, position: position.into() });
        let measures = |group| Measures::read(&file, group, times.len());
        let is_resliced = h5::exclusively(|| h5::open(path).map(|file| file.link_exists("resliced")))?;
        Ok(Self {
            path: path.into(),
            triangles: triangles.iter().map(|corners| corners.map(|corner| corner as usize)).collect(),
            joins: joins.collect(),
            horizon: measures("horizon")?,
            resliced: is_resliced.then(|| measures("resliced")).transpose()?,
            slicing: None,
            directions,
            times,
            file,
            recent: RefCell::default(),
        })
    }

    /// The same result in its second time coordinate, if it has one. A generator joins at the same point of spacetime.
    pub fn in_new_time(&self) -> Result<Option<Self>> {
        if self.resliced.is_none() {
            return Ok(None);
        }
        let mut other = Self::open(&self.path)?;
        let options = self.file.text("run_file").and_then(|text| Options::parse(&text));
        let slicing = options.map_err(|error| error.within(self.path.display()))?.reslice;
        let Some((bump, horizon)) = slicing.filter(|bump| bump.amplitude.is_finite()).zip(other.resliced.take()) else {
            return Ok(None);
        };
        other.joins.iter_mut().for_each(|join| join.time += Delay::new(&bump, join.time, &join.position).value);
        Ok(Some(Self { horizon, slicing: Some(bump), ..other }))
    }

    /// The creases at each stored time. An older result has none.
    pub fn creases(&self) -> Result<Vec<Vec<Crease>>> {
        let mut creases = vec![Vec::new(); self.times.len()];
        if !self.file.has("/horizon/creases/time")? {
            return Ok(creases);
        }
        let column = |name: &str, rows| column(&self.file, &format!("/horizon/creases/{name}"), rows);
        let (times, hinges) = (column("time", None)?, column("hinge_angle", None)?);
        let places = self.file.table::<3>("/horizon/creases/position", Some(hinges.len()))?;
        let mut points = places.into_iter().zip(hinges);
        for (time, count) in times.iter().zip(column("count", Some(times.len()))?) {
            let curve = points.by_ref().take(count as usize).collect();
            creases[self.times.partition_point(|own| own < time).min(self.times.len() - 1)].push(curve);
        }
        Ok(creases)
    }

    /// Each piece's area, while there are several.
    pub fn piece_areas(&self) -> Result<Vec<Curve>> {
        let areas = column(&self.file, "/horizon/pieces/area", None)?;
        let rows = || self.times.iter().zip(areas.chunks((areas.len() / self.times.len()).max(1)));
        let is_divided = |row: &[f64]| row.iter().filter(|area| area.is_finite()).count() > 1;
        let curve = |piece: usize| {
            let points = rows().filter(|(_, row)| is_divided(row)).map(|(&time, row)| (time, row[piece]));
            points.filter(|point| point.1.abs() < 1e100).collect()
        };
        Ok((0..areas.len() / self.times.len()).map(curve).collect())
    }

    /// Each apparent horizon's name, and its times and areas.
    pub fn apparent_areas(&self) -> Result<Vec<(String, Curve)>> {
        if !self.file.has("/apparent/time")? {
            return Ok(Vec::new());
        }
        let times = column(&self.file, "/apparent/time", None)?;
        let [indices, areas] =
            ["/apparent/horizon", "/apparent/area"].map(|name| column(&self.file, name, Some(times.len())));
        let (indices, areas, [first, last]) = (indices?, areas?, self.span());
        let curve = |(index, name): (usize, &str)| {
            let rows = (0..times.len()).filter(|&row| indices[row] == index as f64 && areas[row].abs() < 1e100);
            (name.into(), rows.map(|row| (times[row].clamp(first, last), areas[row])).collect())
        };
        Ok(self.file.text("apparent_horizons")?.lines().enumerate().map(curve).collect())
    }

    pub fn span(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    fn record(&self, record: usize) -> Result<Rc<Vec<Ray>>> {
        let mut recent = self.recent.borrow_mut();
        if let Some((_, rays)) = recent.iter().find(|entry| entry.0 == record) {
            return Ok(rays.clone());
        }
        let rays = self.read_record(record).map_err(|error| error.within(self.path.display()))?;
        recent.truncate(STENCIL - 1);
        recent.push_front((record, Rc::new(rays)));
        Ok(recent[0].1.clone())
    }

    fn read_record(&self, record: usize) -> Result<Vec<Ray>> {
        let count = self.directions.len();
        let part = |name: &str, width: usize| self.file.row(&format!("/generators/{name}"), record, width * count);
        let (positions, momenta, expansions) = (part("position", 3)?, part("momentum", 3)?, part("expansion", 1)?);
        let ray = |index: usize| Ray {
            position: positions.as_chunks().0[index].into(),
            normal: Vector::from(momenta.as_chunks().0[index]).normalize(),
            velocity: Vector::zeros(),
            expansion: expansions[index],
        };
        Ok((0..count).map(ray).collect())
    }

    /// Every generator at any time within the span.
    pub fn rays(&self, time: f64) -> Result<Vec<Ray>> {
        let Some(bump) = &self.slicing else { return self.rays_in_first_time(time) };
        // G is between zero and its amplitude. A polynomial through that span gives each generator at its own time.
        let nodes = [0.0, 0.25, 0.75, 1.0].map(|part| time - part * bump.amplitude);
        let frames = nodes.iter().map(|&node| self.rays_in_first_time(node)).collect::<Result<Vec<_>>>()?;
        let ray = |vertex: usize| {
            let (mut ray, mut own) = (frames[0][vertex], time);
            for _ in 0..8 {
                let delay = Delay::new(bump, own, &ray.position);
                let step = (own + delay.value - time) / (1.0 - delay.steepness(&ray.velocity));
                if step.is_nan() || step.abs() <= 1e-9 * bump.amplitude.abs() {
                    break;
                }
                own = (own - step).clamp(nodes[3].min(time), nodes[3].max(time));
                let (mut weights, mut slopes) = ([0.0; STENCIL], [0.0; STENCIL]);
                lagrange::basis(&nodes, own, &mut weights, &mut slopes);
                let mix = |part: fn(&Ray) -> Vector| (0..STENCIL).map(|i| part(&frames[i][vertex]) * weights[i]).sum();
                ray = Ray {
                    position: mix(|it| it.position),
                    normal: mix(|it| it.normal),
                    velocity: mix(|it| it.velocity),
                    ..ray
                };
            }
            let normal = Delay::new(bump, own, &ray.position).momentum(&ray.normal, &ray.velocity).normalize();
            Ray { normal: if normal.x.is_nan() { ray.normal } else { normal }, expansion: f64::NAN, ..ray }
        };
        Ok((0..self.directions.len()).map(ray).collect())
    }

    /// Exact at a recording time, and cubic between them.
    fn rays_in_first_time(&self, time: f64) -> Result<Vec<Ray>> {
        let before = self.times.partition_point(|&other| other <= time).saturating_sub(1);
        let stencil = lagrange::stencil(before, STENCIL, self.times.len());
        let (mut weights, mut slopes) = ([0.0; STENCIL], [0.0; STENCIL]);
        lagrange::basis(&self.times[stencil.clone()], time, &mut weights, &mut slopes);
        let mut rays = vec![Ray::default(); self.directions.len()];
        for (index, record) in stencil.enumerate() {
            for (sum, ray) in rays.iter_mut().zip(self.record(record)?.iter()) {
                sum.velocity += ray.position * slopes[index];
                // A generator that has left the data is NaN on records that have no weight.
                if weights[index] != 0.0 {
                    sum.position += ray.position * weights[index];
                    sum.normal += ray.normal * weights[index];
                    sum.expansion += ray.expansion * weights[index];
                }
            }
        }
        Ok(rays)
    }
}

impl Measures {
    fn read(file: &Reader, group: &str, records: usize) -> Result<Self> {
        Ok(Self { areas: column(file, &format!("/{group}/area"), Some(records))?, events: events::read(file, group)? })
    }
}

fn column(file: &Reader, name: &str, rows: Option<usize>) -> Result<Vec<f64>> {
    file.column(name, rows)
}
