//! SpECTRE volume data: six wedges or a shell around an excised hole, on a grid that follows it and turns.

use super::kerr::Kerr;
use super::{Vector, attribute, field};
use hdf5::types::VarLenAscii;
use nalgebra::{DMatrix, Rotation3};
use std::f64::consts::PI;
use std::path::Path;

const PAIRS: [(&str, (usize, usize)); 10] = [
    ("tt", (0, 0)),
    ("xt", (1, 0)),
    ("yt", (2, 0)),
    ("zt", (3, 0)),
    ("xx", (1, 1)),
    ("yx", (2, 1)),
    ("zx", (3, 1)),
    ("yy", (2, 2)),
    ("zy", (3, 2)),
    ("zz", (3, 3)),
];
const BASES: [&str; 7] =
    ["Uninitialized", "Chebyshev", "Legendre", "FiniteDifference", "SphericalHarmonic", "ZernikeB2", "ZernikeB3"];
const QUADRATURES: [&str; 7] =
    ["Uninitialized", "Gauss", "GaussLobatto", "CellCentered", "FaceCentered", "Equiangular", "GaussRadauUpper"];

#[derive(Clone, Copy, PartialEq)]
pub enum Fields {
    Metric,
    MetricAndPhi,
    LapseAndShift,
}

#[derive(Clone)]
pub struct Spectre {
    pub hole: Kerr,
    pub times: Vec<f64>,
    /// The points along each side, and whether each block is split in two along its first axis, at a given time.
    pub resolution: fn(f64) -> (usize, bool),
    pub radii: [f64; 2],
    /// The angle by which the grid has turned at t = 0, and its rate.
    pub angle: f64,
    pub turning: f64,
    pub shell: bool,
    /// The basis of a bent, filled cylinder in place of the wedge along z.
    pub cap: Option<&'static str>,
    pub subfile: &'static str,
    pub basis: [&'static str; 2],
    pub fields: Fields,
    pub nodes: usize,
    /// As before May 2024: codes that start one lower, and names that end in a colon.
    pub old: bool,
    /// For the fields, and for the coordinates.
    pub float32: [bool; 2],
}

struct Element {
    name: String,
    directions: [(usize, [&'static str; 2]); 3],
    points: Vec<Vector>,
}

/// The zeros of the Gegenbauer polynomial with the weight `(1 - x^2)^power`, from its recurrence.
fn zeros(count: usize, power: f64) -> Vec<f64> {
    let coupling = |n: f64| (n * (n + 2.0 * power) / (4.0 * (n + power).powi(2) - 1.0)).sqrt();
    let matrix =
        DMatrix::from_fn(count, count, |i, j| if i.abs_diff(j) == 1 { coupling(i.max(j) as f64) } else { 0.0 });
    let mut zeros = matrix.symmetric_eigenvalues().as_slice().to_vec();
    zeros.sort_by(f64::total_cmp);
    zeros
}

fn nodes((count, basis): (usize, [&str; 2])) -> Vec<f64> {
    let spaced = |node: &dyn Fn(f64) -> f64| (0..count).map(|j| node(j as f64)).collect();
    match basis {
        ["Legendre", "Gauss"] => zeros(count, 0.0),
        ["Legendre", _] => [vec![-1.0], zeros(count - 2, 1.0), vec![1.0]].concat(),
        ["Chebyshev", "Gauss"] => spaced(&|j| -(PI * (j + 0.5) / count as f64).cos()),
        ["SphericalHarmonic", "Gauss"] => zeros(count, 0.0).iter().map(|x| (-x).acos()).collect(),
        [_, "GaussRadauUpper"] => [zeros(2 * count - 2, 1.5).split_off(count - 1), vec![1.0]].concat(),
        [_, "Equiangular"] => spaced(&|j| 2.0 * PI * j / count as f64),
        _ => spaced(&|j| -(PI * j / (count - 1) as f64).cos()),
    }
}

impl Spectre {
    pub fn new(hole: Kerr) -> Self {
        Self {
            hole,
            times: (0..=6).map(|step| 0.5 * f64::from(step)).collect(),
            resolution: |_| (11, false),
            radii: [1.4, 2.8],
            angle: 0.0,
            turning: 0.05,
            shell: false,
            cap: None,
            subfile: "VolumeData",
            basis: ["Legendre", "GaussLobatto"],
            fields: Fields::Metric,
            nodes: 2,
            old: false,
            float32: [false; 2],
        }
    }

    fn elements(&self, time: f64) -> Vec<Element> {
        let (count, split) = (self.resolution)(time);
        let turn = Rotation3::from_axis_angle(&Vector::z_axis(), self.angle + self.turning * time);
        let radius = |xi: f64| self.radii[0] + (self.radii[1] - self.radii[0]) * (xi + 1.0) / 2.0;
        let place = |block: usize, [a, b, c]: [f64; 3]| {
            let along = |step: usize, xi: f64| Vector::ith((block + step) % 3, (xi * PI / 4.0).tan());
            let sign = if block < 3 { 1.0 } else { -1.0 };
            match self.shell {
                true => Vector::new(b.sin() * c.cos(), b.sin() * c.sin(), b.cos()) * radius(a),
                false => (along(0, sign) + along(1, a * sign) + along(2, b)).normalize() * radius(c),
            }
        };
        let mut directions = [(count, self.basis); 3];
        if self.shell {
            directions[1] = (count + 6, ["SphericalHarmonic", "Gauss"]);
            directions[2] = (2 * count + 11, ["SphericalHarmonic", "Equiangular"]);
        }
        let ([first, second, third], pieces) = (directions.map(nodes), 1 + usize::from(split));
        let element = |index: usize| {
            let (block, piece) = (index / pieces, index % pieces);
            let mut points = Vec::new();
            if let Some(basis) = self.cap.filter(|_| block == 2) {
                let directions =
                    [(count, [basis, "GaussRadauUpper"]), (4 * count - 3, [basis, "Equiangular"]), directions[2]];
                for (c, phi) in third.iter().flat_map(|&c| nodes(directions[1]).into_iter().map(move |phi| (c, phi))) {
                    let on_cap =
                        |rho: f64| Vector::new(rho.sin() * phi.cos(), rho.sin() * phi.sin(), rho.cos()) * radius(c);
                    points.extend(
                        nodes(directions[0]).into_iter().map(|rho| self.hole.position(time) + turn * on_cap(rho)),
                    );
                }
                return Element { name: "[B2,(L0I0,L0I0,L0I0)]".into(), directions, points };
            }
            for (&c, &b) in third.iter().flat_map(|c| second.iter().map(move |b| (c, b))) {
                let in_block = first.iter().map(|a| (2.0 * piece as f64 + 1.0 + a) / pieces as f64 - 1.0);
                points.extend(in_block.map(|a| self.hole.position(time) + turn * place(block, [a, b, c])));
            }
            Element { name: format!("[B{block},(L{}I{piece},L0I0,L0I0)]", pieces - 1), directions, points }
        };
        (0..pieces * if self.shell { 1 } else { 6 }).map(element).collect()
    }

    pub fn write(&self, folder: &Path) {
        std::fs::create_dir_all(folder).unwrap();
        let mut random = fastrand::Rng::with_seed(2);
        let files = (0..self.nodes).map(|node| hdf5::File::append(folder.join(format!("BbhVolume{node}.h5"))).unwrap());
        let subfiles: Vec<hdf5::Group> =
            files.map(|file| file.create_group(&format!("{}.vol", self.subfile)).unwrap()).collect();
        subfiles.iter().for_each(|subfile| attribute(subfile, "dimension", &[3_u64]));
        for &time in &self.times {
            // Elements move between nodes, and come in no order.
            let (mut elements, id) = (self.elements(time), random.u64(..));
            random.shuffle(&mut elements);
            for (subfile, own) in subfiles.iter().zip(elements.chunks(elements.len().div_ceil(self.nodes))) {
                self.observation(&subfile.create_group(&format!("ObservationId{id}")).unwrap(), time, own);
            }
        }
    }

    fn observation(&self, group: &hdf5::Group, time: f64, elements: &[Element]) {
        attribute(group, "observation_value", &[time]);
        let names = elements.iter().map(|element| &*element.name).collect::<Vec<_>>().join(":")
            + if self.old { ":" } else { "" };
        group
            .new_dataset_builder()
            .with_data(&names.bytes().map(|byte| byte as i8).collect::<Vec<_>>())
            .create("grid_names")
            .unwrap();
        let directions = || elements.iter().flat_map(|element| element.directions);
        let extents: Vec<u64> = directions().map(|direction| direction.0 as u64).collect();
        group.new_dataset_builder().with_data(&extents).create("total_extents").unwrap();
        for (index, (name, kind, words)) in
            [("bases", "Basis", &BASES[..]), ("quadratures", "Quadrature", &QUADRATURES)].into_iter().enumerate()
        {
            let words = &words[usize::from(self.old)..];
            let dictionary: Vec<_> = words.iter().map(|word| VarLenAscii::from_ascii(word).unwrap()).collect();
            attribute(group, &format!("{kind} dictionary"), &dictionary);
            let codes =
                directions().map(|direction| words.iter().position(|&word| word == direction.1[index]).unwrap() as i32);
            group.new_dataset_builder().with_data(&codes.collect::<Vec<_>>()).create(name).unwrap();
        }
        let points: Vec<Vector> = elements.iter().flat_map(|element| element.points.clone()).collect();
        let write = |name: String, value: &dyn Fn(usize) -> f64| {
            let float32 = self.float32[usize::from(name.starts_with("Inertial"))];
            field(group, &name, &[points.len()], &(0..points.len()).map(value).collect::<Vec<_>>(), float32);
        };
        let tensor = |name: String, value: &dyn Fn(&Vector) -> nalgebra::Matrix4<f64>| {
            let values: Vec<_> = points.iter().map(value).collect();
            PAIRS.iter().for_each(|&(letters, pair)| write(format!("{name}{letters}"), &|node| values[node][pair]));
        };
        for (axis, letter) in ["x", "y", "z"].into_iter().enumerate() {
            write(format!("InertialCoordinates_{letter}"), &|node| points[node][axis]);
            if self.fields == Fields::MetricAndPhi {
                let step = Vector::ith(axis, 1e-5);
                let slope = |point: &Vector| {
                    (self.hole.metric(time, &(point + step)) - self.hole.metric(time, &(point - step))) / 2e-5
                };
                tensor(format!("Phi_{letter}"), &slope);
            }
        }
        if self.fields != Fields::LapseAndShift {
            return tensor("SpacetimeMetric_".into(), &|point| self.hole.metric(time, point));
        }
        let split: Vec<[f64; 10]> = points.iter().map(|point| self.hole.split(time, point)).collect();
        let metric = PAIRS[4..].iter().map(|pair| format!("SpatialMetric_{}", pair.0));
        let names = ["Lapse", "Shift_x", "Shift_y", "Shift_z"].map(String::from).into_iter().chain(metric);
        names.enumerate().for_each(|(index, name)| write(name, &|node| split[node][index]));
    }
}
