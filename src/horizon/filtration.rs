//! The horizon's topology at the resolution of the mesh, by adding generators in the order in which they join.
//!
//! The black-hole region has the shape of a graph: the mesh edges between generators that have joined, and an edge
//! from each crossover to its partner. Its pieces come from a union-find. A loop in it is a handle only if it goes
//! round a hole that closes later, which is told by its winding number about the chord of the reference sphere
//! between the two generators that close the hole.

use crate::joins::{Join, Kind};
use crate::mesh::{Label, Mesh};
use crate::numerics::{Vector, tangent_frame};
use std::f64::consts::TAU;

/// The generators that drain to one local minimum of the join time, until they connect to an older basin.
#[derive(Clone, Copy)]
pub(super) struct Basin {
    /// Its first generator.
    pub birth: usize,
    /// The generator that connects it, and a generator of the basin that it is connected to.
    pub merger: Option<(usize, usize)>,
}

pub(super) struct Filtration {
    /// The generators in the order in which they join.
    order: Vec<usize>,
    /// For each generator, how the basin that it began ended. Most end at once.
    endings: Vec<Option<(usize, usize)>>,
    /// For each hole, the generator that completes the first loop around it.
    pub loops: Vec<Option<usize>>,
}

impl Filtration {
    /// Oldest first. Most are accidents of sampling.
    pub fn basins(&self) -> impl Iterator<Item = Basin> {
        let basins = self.order.iter().map(|&birth| Basin { birth, merger: self.endings[birth] });
        basins.filter(|basin| basin.merger.is_none_or(|(last, _)| last != basin.birth))
    }

    /// For each generator, the first of `basins` that it drains to. The oldest of all must be among them.
    pub fn labels<'a>(&self, basins: impl IntoIterator<Item = &'a Basin>) -> Vec<usize> {
        let mut labels = vec![usize::MAX; self.order.len()];
        basins.into_iter().enumerate().for_each(|(index, basin)| labels[basin.birth] = index);
        for &vertex in &self.order {
            let (mut trail, mut member) = (Vec::new(), vertex);
            while labels[member] == usize::MAX {
                trail.push(member);
                member = self.endings[member].map_or(self.order[0], |(_, into)| into);
            }
            trail.into_iter().for_each(|follower| labels[follower] = labels[member]);
        }
        labels
    }
}

/// The join time, with generators that never join placed at the `earliest` time.
pub(super) fn level(join: &Join, earliest: f64) -> f64 {
    if join.kind == Kind::None { earliest } else { join.time }
}

/// How much the join time changes within one cell of `vertex`, and how uncertain it is there.
pub(super) fn resolution(mesh: &Mesh, joins: &[Join], vertex: usize, earliest: f64) -> f64 {
    let own = level(&joins[vertex], earliest);
    let changes = mesh.neighbours(vertex).map(|other| (level(&joins[other], earliest) - own).abs());
    changes.fold(0.0, f64::max) + joins[vertex].error + 1e-8 * (own - earliest)
}

/// A union-find that keeps each member's winding numbers relative to its parent.
struct Forest {
    parents: Vec<usize>,
    sizes: Vec<usize>,
    windings: Vec<Vec<f64>>,
}

impl Forest {
    fn root(&self, mut member: usize, sign: f64, total: &mut [f64]) -> usize {
        while self.parents[member] != member {
            total.iter_mut().zip(&self.windings[member]).for_each(|(sum, winding)| *sum += sign * winding);
            member = self.parents[member];
        }
        member
    }

    /// Adds an edge with these windings. Returns the two roots, the surviving one first. If they are the same,
    /// `windings` becomes those of the loop that the edge closes.
    fn connect(&mut self, from: usize, to: usize, windings: &mut [f64]) -> [usize; 2] {
        let (a, b) = (self.root(from, -1.0, windings), self.root(to, 1.0, windings));
        if a == b {
            return [a, b];
        }
        let (kept, joined, sign) = if self.sizes[a] > self.sizes[b] { (a, b, -1.0) } else { (b, a, 1.0) };
        self.parents[joined] = kept;
        self.sizes[kept] += self.sizes[joined];
        self.windings[joined] = windings.iter().map(|winding| sign * winding).collect();
        [kept, joined]
    }
}

/// `holes` has the two generators that close each hole, latest hole first.
pub(super) fn build(mesh: &Mesh, joins: &[Join], earliest: f64, holes: &[[Label; 2]]) -> Filtration {
    let count = mesh.len();
    let height = |vertex: usize| level(&joins[vertex], earliest);
    // Among generators that never join, those far from any that do come first, so that real pieces are the oldest.
    let resolutions: Vec<f64> = (0..count).map(|vertex| resolution(mesh, joins, vertex, earliest)).collect();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| height(a).total_cmp(&height(b)).then(resolutions[a].total_cmp(&resolutions[b])));
    let mut rank = vec![0; count];
    order.iter().enumerate().for_each(|(index, &vertex)| rank[vertex] = index);

    // Each seam is kept at its later end, with the partner's direction as a point on the way.
    let mut seams = vec![Vec::new(); count];
    for vertex in (0..count).filter(|&vertex| joins[vertex].kind == Kind::Crossover) {
        let partner = joins[vertex].partner;
        let corners = mesh.corners(mesh.locate_from(&partner, vertex));
        let other = corners.into_iter().min_by_key(|&corner| rank[corner]).unwrap_or(vertex);
        let (early, late) = if rank[other] < rank[vertex] { (other, vertex) } else { (vertex, other) };
        seams[late].push((early, partner));
    }

    let plane = |[top, bottom]: &[Label; 2]| (*top, tangent_frame(&(top.direction - bottom.direction).normalize()));
    let planes: Vec<_> = holes.iter().map(plane).collect();
    let mut forest = Forest { parents: (0..count).collect(), sizes: vec![1; count], windings: vec![Vec::new(); count] };
    // The first generator of each root's tree, and for each such generator, how its tree ended.
    let (mut eldest, mut endings): (Vec<usize>, _) = ((0..count).collect(), vec![None; count]);
    let mut handles = Handles { basis: vec![None; holes.len()], loops: vec![None; holes.len()] };
    for &vertex in &order {
        let earlier = mesh.neighbours(vertex).filter(|&other| rank[other] < rank[vertex]);
        let mut edges: Vec<_> = earlier.map(|other| (other, mesh.direction(other))).collect();
        edges.sort_by_key(|edge| rank[edge.0]);
        for &(other, via) in edges.iter().chain(&seams[vertex]) {
            let path = [mesh.direction(vertex), via, mesh.direction(other)];
            let about = |(origin, plane): &(Label, [Vector; 2])| {
                if origin.sphere == mesh.sphere_of(vertex) { winding(&origin.direction, plane, &path) } else { 0.0 }
            };
            let mut windings: Vec<f64> = planes.iter().map(about).collect();
            let [kept, joined] = forest.connect(vertex, other, &mut windings);
            if kept == joined {
                handles.add(windings, vertex);
                continue;
            }
            let [old, young] = if rank[eldest[kept]] < rank[eldest[joined]] { [kept, joined] } else { [joined, kept] };
            let (old, young) = (eldest[old], eldest[young]);
            let young_is_here = eldest[forest_side(&forest, vertex, kept, joined)] == young;
            endings[young] = Some((vertex, if young_is_here { other } else { vertex }));
            eldest[kept] = old;
        }
    }
    Filtration { order, endings, loops: handles.loops }
}

/// Which of the two roots that were just joined `member` was under.
fn forest_side(forest: &Forest, mut member: usize, kept: usize, joined: usize) -> usize {
    while member != kept && member != joined {
        member = forest.parents[member];
    }
    member
}

/// How often a path crosses the half plane behind the line through `origin` that is normal to `plane`.
fn winding(origin: &Vector, plane: &[Vector; 2], path: &[Vector; 3]) -> f64 {
    let [a, b, c] = path.map(|point| plane[1].dot(&(point - origin)).atan2(plane[0].dot(&(point - origin))));
    ((a - b) / TAU).round() + ((b - c) / TAU).round()
}

/// The windings of the loops so far, in echelon form. A loop lasts until the latest hole that it goes round closes.
struct Handles {
    basis: Vec<Option<Vec<f64>>>,
    loops: Vec<Option<usize>>,
}

impl Handles {
    fn add(&mut self, mut windings: Vec<f64>, vertex: usize) {
        while let Some(hole) = windings.iter().position(|winding| winding.abs() > 1e-6) {
            let Some(known) = &self.basis[hole] else {
                (self.basis[hole], self.loops[hole]) = (Some(windings), Some(vertex));
                return;
            };
            let factor = windings[hole] / known[hole];
            windings.iter_mut().zip(known).for_each(|(winding, known)| *winding -= factor * known);
        }
    }
}
