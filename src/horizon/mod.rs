//! From the front and its joins to the horizon: the part of the front whose generators have joined.

pub(crate) mod apparent;
mod area;
mod boundary;
mod contour;
mod creases;
mod critical;
mod events;
mod filtration;
mod flux;
mod geometry;
mod modes;
mod pieces;
mod pullback;
pub(crate) mod reslice;
pub(crate) mod series;
pub(crate) mod smooth;
mod spin;
mod stored_times;
pub(crate) mod torus;
pub(crate) mod touch;

use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::mesh::Mesh;
use crate::runtime::Phase;
use crate::trace::Sample;
pub(crate) use area::{Piece, irreducible_mass};
pub(crate) use events::{Doubt, Event, History, Unresolved};
pub(crate) use geometry::Geometry;
pub(crate) use spin::{Figures, Shape};
pub(crate) use stored_times::{Stored, default_count};

/// Times in one piece of work, for each two ranks.
const RECORDS_IN_PIECE: usize = 8;

pub(crate) struct Horizon {
    /// The times at which it was measured.
    pub times: Vec<f64>,
    pub history: History,
    /// For each time, each piece that the horizon ever has; `None` before its birth and after it merges into an older
    /// one.
    pub pieces: Vec<Vec<Option<Piece>>>,
    /// For each time, the mean radius of curvature in the coordinates.
    pub radii: Vec<f64>,
    /// For each time, unless only the areas were measured.
    pub geometry: Vec<Geometry>,
}

impl Horizon {
    pub fn measure(front: Front, joins: &[Join], stored: Stored) -> Result<Self> {
        Self::measure_with(front, joins, stored, true)
    }

    /// Without spins and creases, which no error estimate uses.
    pub fn measure_areas(front: Front, joins: &[Join], stored: Stored) -> Result<Self> {
        Self::measure_with(front, joins, stored, false)
    }

    fn measure_with(front: Front, joins: &[Join], stored: Stored, has_geometry: bool) -> Result<Self> {
        front.phase(Phase::Measure, |front| {
            let history = front.runtime.piece("history", 0.0, || History::new(front, joins))?;
            let times = stored.times(front, &history)?;
            let (frames, meter) = (front.frames.at(&times), area::Meter::new(front, joins)?);
            let measure = |record: usize, frame: &[Sample]| {
                let time = times[record];
                let pieces = meter.measure((frame, time), &history.alive_at(time), history.owner_at(time));
                let contour = contour::Contour { front, joins, frame, time };
                let geometry = has_geometry.then(|| Geometry::measure(contour, &pieces, history.owner_at(time)));
                Ok((pieces, curvature_radius(front.mesh, frame, |vertex| joins[vertex].on_horizon_at(time)), geometry))
            };
            let (mut rows, in_piece) = (Vec::new(), RECORDS_IN_PIECE * front.runtime.ranks().count().div_ceil(2));
            for records in (0..times.len()).rev().collect::<Vec<_>>().chunks(in_piece) {
                let (done, work) = (rows.len(), || frames.each(front.runtime, records, measure));
                rows.extend(front.runtime.piece(("areas", records), done as f64 / times.len() as f64, work)?);
            }
            let (pieces, radii, geometry): (_, _, Vec<_>) = rows.into_iter().rev().collect();
            Ok(Self { times, history, pieces, radii, geometry: geometry.into_iter().flatten().collect() })
        })
    }

    pub fn area(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.area)
    }

    /// The part of the area that rests on untrusted tangents.
    pub fn doubtful(&self, record: usize) -> f64 {
        self.pieces[record].iter().flatten().fold(0.0, |sum, piece| sum + piece.doubtful)
    }

    /// The irreducible mass at the last time.
    pub fn final_mass(&self) -> f64 {
        irreducible_mass(self.area(self.times.len() - 1))
    }

    /// Each piece that is alive at a time, with its column.
    pub fn alive(&self, record: usize) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces[record].iter().enumerate().filter_map(|(column, piece)| Some((column, piece.as_ref()?)))
    }
}

/// The Euclidean lengths of edges over the turns of the normal along them, on a sample of the horizon.
fn curvature_radius(mesh: &Mesh, frame: &[Sample], on_horizon: impl Fn(usize) -> bool) -> f64 {
    /// The generators of mesh level 3.
    const SAMPLE: usize = 272;
    let (mut length, mut turn) = (0.0, 0.0);
    for vertex in (0..frame.len()).filter(|&vertex| on_horizon(vertex)).take(SAMPLE) {
        for other in mesh.neighbours(vertex).filter(|&other| on_horizon(other)) {
            length += (frame[vertex].place() - frame[other].place()).norm();
            turn += (frame[vertex].normal() - frame[other].normal()).norm();
        }
    }
    if turn > 0.0 { length / turn } else { f64::MIN_POSITIVE }
}

#[test]
fn a_spheroid_is_born_at_its_centre_and_grows_to_its_area() {
    crate::front::fixture::ellipsoid([1.1, 1.1, 1.0].into(), 5, |front, paths| {
        let joins = crate::joins::find(front, &paths.statuses).unwrap();
        let horizon = Horizon::measure(front, &joins.all, Stored::At(vec![front.times()[0], 0.0])).unwrap();
        let [birth] = &horizon.history.events[..] else { panic!("{:?}", horizon.history.events) };
        assert!((birth.time + 1.0).abs() < 1e-8 && birth.position.norm() < 1e-4 && birth.after == [1, 0], "{birth:?}");
        let eccentricity = (1.0 - 1.0 / 1.21_f64).sqrt();
        let exact = std::f64::consts::TAU * (1.21 + eccentricity.atanh() / eccentricity);
        assert!(horizon.area(0) == 0.0 && (horizon.area(1) / exact - 1.0).abs() < 1e-6);
    });
}
