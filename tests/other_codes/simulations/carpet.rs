//! Carpet HDF5: a fixed coarse level and a fine one that follows the hole and is written twice as often.

use super::kerr::Kerr;
use super::{Vector, attribute, field};
use hdf5::types::FixedAscii;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

const VARIABLES: [&str; 10] = ["alp", "betax", "betay", "betaz", "gxx", "gxy", "gxz", "gyy", "gyz", "gzz"];
const GHOSTS: i32 = 3;
const BUFFERS: i32 = 2;
/// The index of the origin.
const MIDDLE: i32 = 100;

#[derive(Clone)]
pub struct Carpet {
    pub hole: Kerr,
    /// Of the fine level.
    pub spacing: f64,
    /// Half the side of the evolved box of the coarse and the fine level.
    pub reach: [f64; 2],
    pub time_step: f64,
    pub iterations: RangeInclusive<u32>,
    pub file_per_group: bool,
    /// The indices along y and along z at which one process's part ends and the next begins.
    pub cuts: [Vec<i32>; 2],
    pub file_per_process: bool,
    pub ghosts: bool,
    /// Whether a level's parts are written as one dataset, which has the attributes of the first.
    pub merged: bool,
    /// What the fine level's buffer and ghost points hold in place of the metric.
    pub rim: Option<f64>,
    /// The axes along which only the positive side is evolved.
    pub halved: [bool; 3],
    /// The z of a mirror above which nothing is evolved. It lies on a plane of both levels.
    pub top: Option<f64>,
    pub plane: bool,
    pub float32: bool,
    /// Points that an aligned array adds to each row.
    pub padding: usize,
    pub parameters: &'static str,
}

impl Carpet {
    pub fn new(hole: Kerr) -> Self {
        Self {
            hole,
            spacing: 0.25,
            reach: [2.0, 3.0],
            time_step: 0.25,
            iterations: 0..=6,
            file_per_group: false,
            cuts: [vec![], vec![]],
            file_per_process: false,
            ghosts: true,
            merged: false,
            top: None,
            rim: None,
            halved: [false; 3],
            plane: false,
            float32: false,
            padding: 0,
            parameters: "ADMBase::metric_type = physical\n",
        }
    }

    pub fn write(&self, folder: &Path) {
        std::fs::create_dir_all(folder).unwrap();
        let mut files = BTreeMap::new();
        for iteration in self.iterations.clone() {
            for level in (iteration % 2) as usize..2 {
                let mut parts = self.components(iteration, level);
                if self.merged {
                    let whole = Self { cuts: [vec![], vec![]], ..self.clone() }.components(iteration, level).remove(0);
                    parts = vec![Component { active: parts[0].active, boundary: parts[0].boundary, ..whole }];
                }
                for (component, part) in parts.iter().enumerate() {
                    let tag = if parts.len() > 1 { format!(" c={component}") } else { String::new() };
                    let name = |variable: &str| format!("ADMBASE::{variable} it={iteration} tl=0 rl={level}{tag}");
                    for (variable, values) in VARIABLES.iter().zip(self.values(part)) {
                        let path = folder.join(self.file_name(variable, component));
                        let file = files.entry(path.clone()).or_insert_with(|| self.create(&path, parts.len()));
                        self.dataset(file, &name(variable), part, &values);
                    }
                }
            }
        }
    }

    fn file_name(&self, variable: &str, process: usize) -> String {
        let group =
            [("a", "lapse"), ("b", "shift"), ("g", "metric")].into_iter().find(|group| variable.starts_with(group.0));
        let stem = if self.file_per_group { format!("admbase-{}", group.unwrap().1) } else { variable.into() };
        let part = if self.file_per_process { format!(".file_{process}") } else { String::new() };
        format!("{stem}{}{part}.h5", if self.plane { ".xz" } else { "" })
    }

    fn create(&self, path: &Path, processes: usize) -> hdf5::File {
        if path.exists() {
            return hdf5::File::open_rw(path).unwrap();
        }
        let file = hdf5::File::create(path).unwrap();
        let metadata = file.create_group("Parameters and Global Attributes").unwrap();
        attribute(&metadata, "nioprocs", &[if self.file_per_process { processes as i32 } else { 1 }]);
        let text = FixedAscii::<512>::from_ascii(self.parameters).unwrap();
        metadata.new_dataset::<FixedAscii<512>>().create("All Parameters").unwrap().write_scalar(&text).unwrap();
        file
    }

    fn components(&self, iteration: u32, level: usize) -> Vec<Component> {
        let (spacing, time) = (self.spacing * (2 - level) as f64, self.time_step * f64::from(iteration));
        let middle = if level == 0 { Vector::zeros() } else { self.hole.position(time) };
        let index = |x: f64| (x / spacing).round() as i32;
        let evolved = [0, 1, 2].map(|axis| match self.halved[axis] {
            _ if self.plane && axis == 1 => [0, 0],
            true => [0, index(self.reach[level])],
            false => {
                let top = self.top.filter(|_| axis == 2).unwrap_or(middle[axis] + self.reach[level]);
                [index(middle[axis] - self.reach[level]), index(top)]
            }
        });
        let outer =
            [0, 1, 2].map(|axis| [level == 0 || self.halved[axis], level == 0 || axis == 2 && self.top.is_some()]);
        let ranges = |axis: usize| {
            let [low, high] = evolved[axis];
            let starts = [&[low][..], &self.cuts[axis - 1], &[high + 1]].concat();
            starts.windows(2).map(|pair| [pair[0], pair[1] - 1]).collect::<Vec<_>>()
        };
        let component = |active: [[i32; 2]; 3]| {
            let is_edge = |axis: usize, side: usize| active[axis][side] == evolved[axis][side];
            let margin = |axis: usize, side: usize| match (is_edge(axis, side), outer[axis][side]) {
                _ if self.plane && axis == 1 => 0,
                (true, true) => GHOSTS,
                (true, false) => GHOSTS + BUFFERS,
                (false, _) => GHOSTS * i32::from(self.ghosts),
            };
            Component {
                stored: [0, 1, 2].map(|axis| [active[axis][0] - margin(axis, 0), active[axis][1] + margin(axis, 1)]),
                boundary: [0, 1, 2].map(|axis| [0, 1].map(|side| i32::from(is_edge(axis, side) && outer[axis][side]))),
                sound: [0, 1, 2].map(|axis| {
                    [0, 1].map(|side| evolved[axis][side] + [-GHOSTS, GHOSTS][side] * i32::from(outer[axis][side]))
                }),
                active,
                spacing,
                time,
                level,
            }
        };
        ranges(2)
            .into_iter()
            .flat_map(|z| ranges(1).into_iter().map(move |y| [evolved[0], y, z]))
            .map(component)
            .collect()
    }

    fn values(&self, part: &Component) -> [Vec<f64>; 10] {
        let mut fields = [const { Vec::new() }; 10];
        let along = |axis: usize| part.stored[axis][0]..=part.stored[axis][1];
        for index in along(2).flat_map(|k| along(1).flat_map(move |j| along(0).map(move |i| [i, j, k]))) {
            let is_rim = (0..3).any(|axis| !(part.sound[axis][0]..=part.sound[axis][1]).contains(&index[axis]));
            let exact = || self.hole.split(part.time, &(Vector::from(index.map(f64::from)) * part.spacing));
            let values = self.rim.filter(|_| is_rim).map_or_else(exact, |junk| [junk; 10]);
            fields.iter_mut().zip(values).for_each(|(field, value)| field.push(value));
        }
        fields
    }

    fn dataset(&self, file: &hdf5::File, name: &str, part: &Component, values: &[f64]) {
        let axes: &[usize] = if self.plane { &[0, 2] } else { &[0, 1, 2] };
        let corner = |ranges: [[i32; 2]; 3], side: usize| {
            axes.iter().map(|&axis| ranges[axis][side] + MIDDLE).collect::<Vec<_>>()
        };
        let mut shape: Vec<usize> =
            axes.iter().rev().map(|&axis| (part.stored[axis][1] - part.stored[axis][0] + 1) as usize).collect();
        let rows = values.chunks(shape[axes.len() - 1]);
        let padded: Vec<f64> = rows.flat_map(|row| [row, &vec![f64::NAN; self.padding]].concat()).collect();
        shape[axes.len() - 1] += self.padding;
        // A restart writes its checkpoint's iteration again.
        if file.link_exists(name) {
            file.unlink(name).unwrap();
        }
        let dataset = field(file, name, &shape, &padded, self.float32);
        let origin: Vec<f64> = axes.iter().map(|&axis| f64::from(part.stored[axis][0]) * part.spacing).collect();
        attribute(&dataset, "origin", &origin);
        attribute(&dataset, "delta", &vec![part.spacing; axes.len()]);
        attribute(&dataset, "iorigin", &corner(part.stored, 0));
        // As in real files, the levels' times differ in the last bits.
        attribute(&dataset, "time", &[part.time * (1.0 + 2.0 * f64::EPSILON * part.level as f64)]);
        attribute(&dataset, "cctk_nghostzones", &vec![GHOSTS; axes.len()]);
        attribute(&dataset, "cctk_bbox", &axes.iter().flat_map(|&axis| part.boundary[axis]).collect::<Vec<_>>());
        let [low, high] = [0, 1].map(|side| format!("{:?}", corner(part.active, side)).replace(' ', ""));
        let active =
            format!("bboxset<CCTK_INT4,3>(set<bbox>:{{({low}:{high}:[1,1,1]/{low}:{high}/[1,1,1]/1)}},stride:[1,1,1])");
        attribute(&dataset, "active", &[FixedAscii::<200>::from_ascii(&active).unwrap()]);
    }
}

/// Ranges of indices, ends included, along x, y and z.
struct Component {
    stored: [[i32; 2]; 3],
    active: [[i32; 2]; 3],
    /// The part of the whole level that is not its rim.
    sound: [[i32; 2]; 3],
    boundary: [[i32; 2]; 3],
    spacing: f64,
    time: f64,
    level: usize,
}
