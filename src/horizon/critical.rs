//! From a generator at which the mesh sees the topology change to the exact place on the smooth front.

use super::filtration::{level, resolution};
use super::touch::{self, Touch};
use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::joins::{Join, Kind};
use crate::mesh::Label;
use crate::numerics::Vector;
use std::collections::BTreeMap;

/// A curvature below this part of the other counts as zero, as it is along a ring of equal points. Less lets noise
/// decide a ring's kind, and more confuses births with bridges. Trials from 0.005 to 0.3 agree.
const FLAT: f64 = 0.05;
/// Of two to four normals that balance, some two have a cosine of -1/3 or less. The rest is room for a cell's turn:
/// less loses corners, and more takes thin seams for births.
const OPPOSED: f64 = -0.2;
/// Generators whose normals are nearer than this lie on one sheet: over a resolved cell's turn, which would count a
/// sheet twice, and under the gap between sheets that balance. Trials from 0.15 to 1 agree.
const SAME_SHEET: f64 = 0.4;
const MOST_SHEETS: usize = 6;
/// Sheets whose normals, as the mesh samples them, are farther than this from a balance are not tried. It is about a
/// resolved cell's turn: at 0.1 four holes lose an event, and 0.9 only costs time.
const IMBALANCE: f64 = 0.35;
/// The fits' own estimate of a touch's error is multiplied by this, and closer changes are one event. Less splits
/// symmetric events, and more merges distinct ones. Trials from 1 to 100 agree.
const SAFETY: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Birth,
    /// A bridge that joins two pieces, or a piece to itself.
    Bridge,
    HoleCloses,
}

impl Change {
    pub fn fits(self, touch: &Touch) -> bool {
        let [least, greatest] = touch.curvatures;
        match self {
            Self::Birth => least > -FLAT * greatest,
            Self::Bridge => least < FLAT * greatest.abs() && greatest > -FLAT * least.abs(),
            Self::HoleCloses => greatest < 0.0,
        }
    }
}

/// A generator, and its normal when it joins.
#[derive(Clone, Copy)]
struct Sheet {
    direction: Vector,
    normal: Vector,
}

pub(super) struct Locator<'a> {
    pub front: Front<'a>,
    pub joins: &'a [Join],
    /// Each generator's normal at the first recording time after its join; NaN if it has none.
    normals: Vec<Vector>,
}

impl<'a> Locator<'a> {
    pub fn new(front: Front<'a>, joins: &'a [Join]) -> Result<Self> {
        let record = |vertex: usize| interval_of(front.times(), joins[vertex].time) + 1;
        let mut joined: Vec<usize> = (0..joins.len()).filter(|&vertex| joins[vertex].kind != Kind::None).collect();
        joined.sort_by_cached_key(|&vertex| record(vertex));
        let mut normals = vec![Vector::repeat(f64::NAN); joins.len()];
        let groups: BTreeMap<usize, &[usize]> =
            joined.chunk_by(|&a, &b| record(a) == record(b)).map(|group| (record(group[0]), group)).collect();
        let found = front.frames.each(front.runtime, &Vec::from_iter(groups.keys().copied()), |record, frame| {
            Ok(groups[&record].iter().map(|&vertex| frame[vertex].normal()).collect::<Vec<_>>())
        })?;
        joined.iter().zip(found.into_iter().flatten()).for_each(|(&vertex, normal)| normals[vertex] = normal);
        Ok(Self { front, joins, normals })
    }

    pub fn level(&self, vertex: usize) -> f64 {
        level(&self.joins[vertex], self.front.times()[0])
    }

    pub fn resolution(&self, vertex: usize) -> f64 {
        resolution(self.front.mesh, self.joins, vertex, self.front.times()[0])
    }

    /// The cosine between a crossover's normal and its partner's.
    pub fn hinge_cosine(&self, vertex: usize) -> f64 {
        self.normals[vertex].dot(&self.normals[self.front.mesh.nearest_vertex(&self.joins[vertex].partner, vertex)])
    }

    /// The sheets that meet near the join of `vertex`, its own first.
    fn sheets(&self, vertex: usize) -> Result<Vec<Sheet>> {
        let mesh = self.front.mesh;
        let mut sheets = vec![Sheet { direction: mesh.direction(vertex), normal: self.normals[vertex] }];
        let add = |sheets: &mut Vec<Sheet>, direction: Vector| {
            let normal = self.normals[mesh.nearest_vertex(&direction, vertex)];
            if sheets.len() < MOST_SHEETS && sheets.iter().all(|sheet| (sheet.normal - normal).norm() > SAME_SHEET) {
                sheets.push(Sheet { direction, normal });
            }
        };
        let mut next = 0;
        while let Some(sheet) = sheets.get(next) {
            let centre = mesh.nearest_vertex(&sheet.direction, vertex);
            for near in [centre].into_iter().chain(mesh.neighbours(centre)) {
                if self.joins[near].kind == Kind::Crossover {
                    add(&mut sheets, self.joins[near].partner);
                }
            }
            next += 1;
        }
        if mesh.neighbours(vertex).chain([vertex]).any(|near| self.joins[near].kind == Kind::Caustic)
            && let Some(other) = self.opposite(vertex)?
        {
            add(&mut sheets, mesh.direction(other));
        }
        Ok(sheets)
    }

    /// A caustic has no partner. This is the generator that joins at the same place most nearly head on, if any does.
    fn opposite(&self, vertex: usize) -> Result<Option<usize>> {
        let (Self { front, joins, normals }, mut window) = (self, Window::default());
        window.move_to(front.frames, interval_of(front.times(), joins[vertex].time))?;
        let (length, frame) = (touch::cell_length(*front, &window, vertex), window.ends()[1]);
        let turns = front.mesh.neighbours(vertex).map(|other| (frame[other].normal() - normals[vertex]).norm());
        let radius = length / turns.fold(front.mesh.cell_size(vertex), f64::max);
        let cost = |other: usize| {
            (normals[other] + normals[vertex]).norm() + (joins[other].position - joins[vertex].position).norm() / radius
        };
        let on_sphere = (0..joins.len()).filter(|&other| front.mesh.sphere_of(other) == front.mesh.sphere_of(vertex));
        let costs = on_sphere.map(|other| (cost(other), other)).filter(|(cost, _)| *cost < 1.0);
        Ok(costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1))
    }

    /// Whether sheets face each other at the join of `vertex`. In a thin seam they do not, and nothing can change.
    pub fn is_opposed(&self, vertex: usize) -> Result<bool> {
        let sheets = self.sheets(vertex)?;
        Ok(sheets.iter().any(|one| sheets.iter().any(|other| one.normal.dot(&other.normal) < OPPOSED)))
    }

    /// The touch of two or more sheets at which the mesh sees a `change`. Of several it is the latest: the others lie
    /// behind a further sheet.
    pub fn locate(&self, vertex: usize, change: Change) -> Result<Option<Touch>> {
        let (sheets, mut best): (_, Option<Touch>) = (self.sheets(vertex)?, None);
        let at_caustic = self.joins[vertex].kind == Kind::Caustic;
        let mut subsets: Vec<u32> = (0..1 << sheets.len()).collect();
        subsets.retain(|subset| (2..=if change == Change::Birth { 4 } else { 3 }).contains(&subset.count_ones()));
        subsets.sort_by_key(|subset| subset.count_ones());
        for subset in subsets {
            let chosen = (0..).zip(&sheets).filter(|(index, _)| subset >> index & 1 == 1);
            let (directions, normals): (Vec<_>, Vec<_>) =
                chosen.map(|(_, sheet)| (sheet.direction, sheet.normal)).unzip();
            let near_balance = |(weights, miss): (Vec<f64>, f64)| miss < IMBALANCE && weights.iter().all(|&w| w > -0.1);
            if !touch::balance(&normals).is_some_and(near_balance) {
                continue;
            }
            let found = self.solve(vertex, &directions)?.filter(|touch| change.fits(touch) || at_caustic);
            let later = |touch: &Touch| best.as_ref().is_none_or(|best| touch.time > best.time + best.error);
            best = found.filter(later).or(best);
        }
        Ok(best)
    }

    /// The touch near the join of `vertex`, if its generators really join there and not later.
    pub fn solve(&self, vertex: usize, directions: &[Vector]) -> Result<Option<Touch>> {
        let found = touch::solve(self.front, self.joins, vertex, (self.joins[vertex].time, directions))?;
        let joins_then = |touch: &Touch| {
            touch.directions.iter().all(|direction| {
                let near = self.front.mesh.nearest_vertex(direction, vertex);
                (self.level(near) - touch.time).abs() <= self.resolution(near) + touch.error
            })
        };
        Ok(found
            .filter(|touch| touch.is_exact && joins_then(touch))
            .map(|touch| Touch { error: SAFETY * touch.error, ..touch }))
    }

    /// Whether a touch could be the bridge that the mesh sees at `vertex`, if the joins there are too early.
    pub fn may_bridge(&self, vertex: usize, touch: &Touch) -> bool {
        let near = |generator: &Label| generator.distance(&self.front.mesh.label(vertex)) < 0.5;
        Change::Bridge.fits(touch)
            && (0.0..2.0 * self.resolution(vertex)).contains(&(touch.time - self.level(vertex)))
            && touch.generators().iter().any(near)
    }

    /// Whether two touches are one, found twice.
    pub fn are_same(&self, one: &Touch, other: &Touch) -> bool {
        let near = |generator: &Label| {
            let cell = self.front.mesh.cell_size(self.front.mesh.vertex_at(generator));
            other.generators().iter().any(|theirs| theirs.distance(generator) < cell)
        };
        one.generators().iter().all(near) && one.directions.len() == other.directions.len()
    }
}

/// Whether two touches cannot be told apart in time, as those of a symmetry cannot.
pub(super) fn simultaneous(one: &Touch, other: &Touch) -> bool {
    (one.time - other.time).abs() <= one.error + other.error + 1e-9 * (1.0 + one.time.abs())
}
