//! A run on two or three levels of cubic blocks, as each of the codes that have such levels writes it.

mod amrex;
mod athenak;
mod carpetx;
mod chombo;

use super::Vector;
use super::kerr::{Kerr, TILTED};
use std::path::Path;

/// What ghost points hold, since no reader should use them.
const GHOST_VALUE: f64 = 7.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Code {
    GrChombo,
    GrTeclyn,
    AthenaK,
    OpenPmd,
    Silo,
}

pub const CODES: [Code; 5] = [Code::GrChombo, Code::GrTeclyn, Code::AthenaK, Code::OpenPmd, Code::Silo];

/// The domain starts at zero. The second and third blocks a side are refined, and the middle of those may be again.
#[derive(Clone)]
pub struct Amr {
    pub hole: Kerr,
    /// The blocks along the domain's side.
    pub across: i64,
    pub levels: i32,
    /// The cells along a block's side.
    pub side: i64,
    /// Of the coarse level.
    pub spacing: f64,
    /// The outputs' numbers.
    pub outputs: std::ops::Range<u32>,
    pub time_step: f64,
    /// Whether the lower half along z is left to a mirror.
    pub mirrored: bool,
    /// From this output on, the refined region is one block longer towards x = 0.
    pub regrid: u32,
    pub ghosts: i64,
    /// With more than one, each has a file of its own where the format allows.
    pub ranks: usize,
    /// AthenaK's `chi_psi_power`.
    pub chi_power: f64,
    /// For AthenaK: the ids of the `<output>` blocks, each a group or a variable.
    pub ids: &'static [&'static str],
    /// More of AthenaK's or CarpetX's parameters.
    pub parameters: String,
}

/// A block's level, and its position among that level's.
#[derive(Clone, Copy)]
struct Block {
    level: i32,
    position: [i64; 3],
}

impl Amr {
    /// The tilted hole passes the middle of the domain halfway through the outputs.
    pub fn new(side: i64, spacing: f64, outputs: u32, time_step: f64) -> Self {
        let middle = Vector::repeat(2.0 * side as f64 * spacing);
        let center = middle + TILTED.position(-0.5 * f64::from(outputs - 1) * time_step);
        Self {
            hole: Kerr { center, ..TILTED },
            across: 4,
            levels: 2,
            side,
            spacing,
            outputs: 0..outputs,
            time_step,
            mirrored: false,
            regrid: u32::MAX,
            ghosts: 0,
            ranks: 1,
            chi_power: -4.0,
            ids: &["z4c"],
            parameters: String::new(),
        }
    }

    /// Just enough to trace through, up to t = 1.5.
    pub fn small() -> Self {
        Self::new(6, 0.5, 4, 0.5)
    }

    /// The same with a hole that has the symmetry.
    pub fn with_mirror(self) -> Self {
        let flat = |vector: Vector| Vector::new(vector.x, vector.y, 0.0);
        let hole = Kerr { spin: 0.6 * Vector::z(), center: flat(self.hole.center), velocity: flat(self.hole.velocity) };
        Self { hole, mirrored: true, ..self }
    }

    pub fn time(&self, output: u32) -> f64 {
        f64::from(output) * self.time_step
    }

    pub fn write(&self, code: Code, folder: &Path) {
        std::fs::create_dir_all(folder).unwrap();
        let write = match code {
            Code::GrChombo => chombo::write,
            Code::GrTeclyn => amrex::write,
            Code::AthenaK => athenak::write,
            Code::OpenPmd => carpetx::write_openpmd,
            Code::Silo => carpetx::write_silo,
        };
        for output in self.outputs.clone() {
            write(&Self { outputs: output..output + 1, ..self.clone() }, output, folder);
        }
    }

    fn cells(&self, level: i32) -> [i64; 3] {
        [1, 1, 1 + i64::from(self.mirrored)].map(|share| (self.across / share * self.side) << level)
    }

    fn spacing(&self, level: i32) -> f64 {
        self.spacing / f64::from(1 << level)
    }

    /// At the first output.
    fn is_refined(&self, Block { level, position: [x, y, z] }: Block) -> bool {
        if level > 0 {
            return level + 1 < self.levels && [x, y, z].iter().all(|at| (3..5).contains(at));
        }
        (i64::from(self.outputs.start < self.regrid)..3).contains(&x)
            && (1..3).contains(&y)
            && if self.mirrored { z == 0 } else { (1..3).contains(&z) }
    }

    fn blocks(&self, level: i32) -> Vec<Block> {
        let all = indices([0; 3], self.cells(level).map(|cells| cells / self.side));
        let parent = |position: &[i64; 3]| Block { level: level - 1, position: position.map(|at| at / 2) };
        let present = all.filter(|position| level == 0 || self.is_refined(parent(position)));
        present.map(|position| Block { level, position }).collect()
    }

    /// Its first and its last cell.
    fn corners(&self, block: Block) -> [[i64; 3]; 2] {
        [0, self.side - 1].map(|cell| block.position.map(|at| at * self.side + cell))
    }

    /// The lapse, the shift and the spatial metric at a block's points, with x fastest.
    fn sample(&self, output: u32, block: Block, on_vertices: bool, ghosts: i64) -> Vec<Option<[f64; 10]>> {
        let ([low, _], count) = (self.corners(block), self.side + i64::from(on_vertices));
        let value = |index: [i64; 3]| {
            let cells =
                Vector::from_fn(|axis, _| (low[axis] + index[axis]) as f64 + if on_vertices { 0.0 } else { 0.5 });
            let is_own = index.iter().all(|at| (0..count).contains(at));
            is_own.then(|| self.hole.split(self.time(output), &(cells * self.spacing(block.level))))
        };
        indices([-ghosts; 3], [count + ghosts; 3]).map(value).collect()
    }

    /// GRChombo's and GRTeclyn's [`CCZ4`] variables, one after another. Under the fine level they are its means.
    fn ccz4(&self, output: u32, block: Block, ghosts: i64) -> Vec<Vec<f64>> {
        let convert = |fields: [f64; 10]| {
            let ([lapse, x, y, z, xx, xy, xz, yy, yz, zz], chi) = conformal(fields, -4.0);
            [chi, xx, xy, xz, yy, yz, zz, 0.25, lapse, x, y, z]
        };
        let mut points: Vec<_> =
            self.sample(output, block, false, ghosts).into_iter().map(|at| at.map(convert)).collect();
        if self.is_refined(block) {
            let low = self.corners(block)[0];
            for (mean, index) in points.iter_mut().flatten().zip(indices([0; 3], [self.side; 3])) {
                *mean = [0.0; 12];
                for child in indices([0; 3], [2; 3]) {
                    let cells = Vector::from_fn(|axis, _| (2 * (low[axis] + index[axis]) + child[axis]) as f64 + 0.5);
                    let fine = convert(self.hole.split(self.time(output), &(cells * self.spacing(block.level + 1))));
                    mean.iter_mut().zip(fine).for_each(|(mean, value)| *mean += value / 8.0);
                }
            }
        }
        columns(&points)
    }
}

const CCZ4: [&str; 12] = ["chi", "h11", "h12", "h13", "h22", "h23", "h33", "K", "lapse", "shift1", "shift2", "shift3"];

fn indices(low: [i64; 3], end: [i64; 3]) -> impl Iterator<Item = [i64; 3]> {
    (low[2]..end[2]).flat_map(move |k| (low[1]..end[1]).flat_map(move |j| (low[0]..end[0]).map(move |i| [i, j, k])))
}

fn columns<const N: usize>(points: &[Option<[f64; N]>]) -> Vec<Vec<f64>> {
    (0..N).map(|field| points.iter().map(|point| point.map_or(GHOST_VALUE, |point| point[field])).collect()).collect()
}

/// The fields with a spatial metric of unit determinant, and the conformal factor psi to this power.
fn conformal(mut fields: [f64; 10], power: f64) -> ([f64; 10], f64) {
    let [.., xx, xy, xz, yy, yz, zz] = fields;
    let psi = nalgebra::Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz).determinant().powf(1.0 / 12.0);
    fields[4..].iter_mut().for_each(|value| *value /= psi.powi(4));
    (fields, psi.powf(power))
}
