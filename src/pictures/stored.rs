//! A result file, read a recording time at a time.

use crate::error::{Result, require};
use crate::formats::events::{self, StoredEvent};
use crate::formats::h5;
use crate::formats::result::Reader;
use crate::front::{Window, interval_of};
use crate::horizon::reslice::{self, Delay};
use crate::numerics::Vector;
use crate::options::{Options, ResliceOptions};
use crate::trace::{Frame, Sample};
use std::cell::RefCell;
use std::path::{Path, PathBuf};

/// Stored times in a polynomial. They can be far sparser and more uneven than working times: between the ten of the
/// head-on example a cubic errs by 0.01 at most, and a polynomial through eight by 0.4.
const WIDTH: usize = 4;

/// A generator at one time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ray {
    pub position: Vector,
    /// The unit normal of the front, in coordinate space.
    pub normal: Vector,
    pub velocity: Vector,
    /// It is known only at the stored times of the first time coordinate, and else NaN.
    pub expansion: f64,
}

impl Ray {
    fn new(sample: &Sample, velocity: Vector) -> Self {
        Self { position: sample.place(), normal: sample.normal(), velocity, expansion: f64::NAN }
    }

    fn absent() -> Self {
        Self::new(&Sample::ABSENT, Vector::repeat(f64::NAN))
    }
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
    /// Each generator's direction on its own reference sphere.
    pub directions: Vec<Vector>,
    pub triangles: Vec<[usize; 3]>,
    /// The reference sphere of each generator, counted from zero. There is one for each start surface.
    pub spheres: Vec<usize>,
    pub joins: Vec<Join>,
    pub horizon: Measures,
    pub resliced: Option<Measures>,
    /// If this is the view in the second time coordinate.
    pub slicing: Option<ResliceOptions>,
    /// The frames about the time that was last asked for.
    window: RefCell<Window>,
}

impl Stored {
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(path).map_err(|error| error.within(path.display()))
    }

    fn read(path: &Path) -> Result<Self> {
        let file = Reader::open(path)?;
        let times = file.column("/times", None)?;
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
        let (kinds, places) = (file.column("/joins/kind", count)?, file.table("/joins/position", count)?);
        let joins = (file.column("/joins/time", count)?.into_iter().zip(kinds).zip(places))
            .map(|((time, kind), position)| Join { time, kind: kind as u8, position: position.into() });
        let measures = |group| Measures::read(&file, group, times.len());
        let is_resliced = h5::exclusively(|| h5::open(path).map(|file| file.link_exists("resliced")))?;
        let triangles: Vec<_> = triangles.iter().map(|corners| corners.map(|corner| corner as usize)).collect();
        Ok(Self {
            path: path.into(),
            spheres: connected_parts(directions.len(), &triangles),
            triangles,
            joins: joins.collect(),
            horizon: measures("horizon")?,
            resliced: is_resliced.then(|| measures("resliced")).transpose()?,
            slicing: None,
            directions,
            times,
            file,
            window: RefCell::default(),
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
        let column = |name: &str, rows| self.file.column(&format!("/horizon/creases/{name}"), rows);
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
        let areas = self.file.column("/horizon/pieces/area", None)?;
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
        let times = self.file.column("/apparent/time", None)?;
        let [indices, areas] =
            ["/apparent/horizon", "/apparent/area"].map(|name| self.file.column(name, Some(times.len())));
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

    /// One stored time of an array of the generators, which has `width` numbers for each.
    fn row(&self, name: &str, record: usize, width: usize) -> Result<Vec<f64>> {
        let row = self.file.row(&format!("/generators/{name}"), record, width * self.directions.len());
        row.map_err(|error| error.within(self.path.display()))
    }

    /// Only the positions and the momenta are read.
    fn frame(&self, record: usize) -> Result<Frame> {
        let (positions, momenta) = (self.row("position", record, 3)?, self.row("momentum", record, 3)?);
        let pairs = positions.as_chunks().0.iter().zip(momenta.as_chunks().0);
        Ok(Frame::new(pairs.map(|(&position, &momentum)| Sample { position, momentum, ..Sample::ABSENT }).collect()))
    }

    /// Every generator at any time within the span. One that is outside the data is NaN.
    pub fn rays(&self, time: f64) -> Result<Vec<Ray>> {
        let (window, mut rays) = (&mut *self.window.borrow_mut(), vec![Ray::absent(); self.directions.len()]);
        if let Some(bump) = &self.slicing {
            for interval in reslice::intervals(&self.times, bump, time) {
                window.move_over(&self.times, interval, WIDTH, |record| self.frame(record))?;
                for (vertex, ray) in rays.iter_mut().enumerate() {
                    // The run has checked the slices. If a path between sparse times seems to cross one twice, it is not drawn.
                    if let Ok(Some(found)) = reslice::generator(window, bump, vertex, time, false) {
                        *ray = Ray::new(&found.sample, found.velocity);
                    }
                }
            }
            return Ok(rays);
        }
        let interval = interval_of(&self.times, time);
        window.move_over(&self.times, interval, WIDTH, |record| self.frame(record))?;
        let stored_end = window.span().iter().position(|&end| end == time);
        let expansions = stored_end.map(|end| self.row("expansion", interval + end, 1)).transpose()?;
        for (vertex, ray) in rays.iter_mut().enumerate() {
            let (between, velocity) = window.generator(vertex, time);
            if let Some((end, expansions)) = stored_end.zip(expansions.as_ref()) {
                *ray = Ray { expansion: expansions[vertex], ..Ray::new(&window.ends()[end][vertex], velocity) };
            } else if window.ends()[0][vertex].is_present() {
                *ray = Ray::new(&between, velocity);
            }
        }
        Ok(rays)
    }

    pub fn sphere_count(&self) -> usize {
        self.spheres.iter().max().map_or(0, |last| last + 1)
    }
}

/// For each of `count` vertices, which of the parts that `triangles` connect it is in, in the order of their first vertices.
fn connected_parts(count: usize, triangles: &[[usize; 3]]) -> Vec<usize> {
    // Each vertex leads to a lower one of its part, or else is the lowest.
    let mut lower: Vec<usize> = (0..count).collect();
    for triangle in triangles {
        let lowest = triangle.map(|mut vertex| {
            while lower[vertex] != vertex {
                lower[vertex] = lower[lower[vertex]];
                vertex = lower[vertex];
            }
            vertex
        });
        lowest.iter().for_each(|&vertex| lower[vertex] = lowest[0].min(lowest[1]).min(lowest[2]));
    }
    let (mut parts, mut found) = (Vec::with_capacity(count), 0);
    for (vertex, &lower) in lower.iter().enumerate() {
        parts.push(if lower == vertex { found } else { parts[lower] });
        found += usize::from(lower == vertex);
    }
    parts
}

impl Measures {
    fn read(file: &Reader, group: &str, records: usize) -> Result<Self> {
        Ok(Self { areas: file.column(&format!("/{group}/area"), Some(records))?, events: events::read(file, group)? })
    }
}

#[test]
fn triangles_that_share_a_vertex_are_in_one_part() {
    let triangles = [[7, 8, 9], [1, 3, 5], [0, 2, 4], [4, 6, 8]];
    assert_eq!(connected_parts(11, &triangles), [0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 2]);
}
