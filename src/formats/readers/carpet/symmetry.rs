//! A run's symmetry: what its parameters say, and whether its data agree.

use super::index::METADATA;
use super::level::Level;
use crate::error::{Result, require};
use crate::formats::h5;
use crate::numerics::{Vector, place};
use crate::spacetime::Symmetry;
use crate::spacetime::cartesian::IndexBox;
use crate::text::folded;
use hdf5::types::{FixedAscii, VarLenAscii, VarLenUnicode};
use nalgebra::Matrix3;
use std::collections::BTreeMap;
use std::path::Path;

const USUAL_PARAMETERS: usize = 1 << 17;
const LONGEST_PARAMETERS: usize = 1 << 24;
/// Copies across a plane of symmetry are exact; this allows for a whole domain that is symmetric only numerically.
const MISMATCH: f64 = 1e-3;

/// The parameters that were set, with names and values in lower case.
#[derive(Default)]
pub(super) struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// After a restart most are missing, so the earliest file that has one decides.
    pub fn read(files: &[impl AsRef<Path>]) -> Self {
        let texts = files.iter().rev().filter_map(|file| h5::exclusively(|| parameter_text(file.as_ref())));
        let settings = |text: String| -> Vec<(String, String)> {
            let pairs = text.lines().filter_map(|line| line.split_once('='));
            pairs.map(|(name, value)| (folded(name), folded(value.trim_matches([' ', '"', '\0'])))).collect()
        };
        Self(texts.flat_map(settings).collect())
    }

    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn is_on(&self, name: &str) -> bool {
        ["yes", "true", "1"].contains(&self.get(name))
    }

    pub fn upper_mirrors(&self) -> [bool; 3] {
        ["x", "y", "z"].map(|axis| self.is_on(&format!("reflectionsymmetry::reflection_upper_{axis}")))
    }

    /// The run file's words add to the recorded mirrors, but for upright ones that a turn contradicts, and for "none".
    pub fn symmetry_with(&self, given: Option<&str>) -> Result<String> {
        let (recorded, Some(given)) = (self.symmetry(), given) else { return Ok(self.symmetry()) };
        let own = Symmetry::parse(given)?;
        let turns = own.axial || folded(given).contains("turn");
        let stays =
            |word: &&str| own != Symmetry::default() && (*word == "reflect-z" || word.starts_with("reflect") && !turns);
        Ok(recorded.split(' ').filter(stays).fold(given.into(), |words: String, word| words + " " + word))
    }

    /// In the words of `metric.symmetry`.
    pub fn symmetry(&self) -> String {
        let has_thorn = |thorn: &str| self.0.keys().any(|name| name.starts_with(thorn));
        let turns = |angle: &str| {
            self.is_on(&format!("carpetregrid2::symmetry_rotating{angle}"))
                || has_thorn(&format!("rotatingsymmetry{angle}::"))
        };
        let mirrors = |axis: &str| {
            self.is_on(&format!("reflectionsymmetry::reflection_{axis}"))
                || match self.get("cartgrid3d::domain") {
                    "octant" => true,
                    "bitant" => !["xy", self.get("cartgrid3d::bitant_plane")]
                        .iter()
                        .rfind(|plane| !plane.is_empty())
                        .is_some_and(|plane| plane.contains(axis)),
                    _ => false,
                }
        };
        let words = [
            ("axial", self.is_on("cartoon2d::cartoon_active")),
            ("quarter-turn", turns("90")),
            ("half-turn", turns("180") && !turns("90")),
            ("reflect-x", mirrors("x")),
            ("reflect-y", mirrors("y")),
            ("reflect-z", mirrors("z")),
        ];
        words.iter().filter(|word| word.1).map(|word| word.0).collect::<Vec<_>>().join(" ")
    }
}

/// The dataset is one string, or bytes in old files.
fn parameter_text(path: &Path) -> Option<String> {
    fn string<T: hdf5::H5Type + AsRef<[u8]>>(dataset: &hdf5::Dataset) -> hdf5::Result<Vec<u8>> {
        dataset.read_raw::<T>().map(|texts| texts[0].as_ref().to_vec())
    }
    let dataset = h5::open(path).ok()?.dataset(&format!("{METADATA}/All Parameters")).ok()?;
    let size = dataset.size().saturating_mul(dataset.dtype().ok()?.size());
    let bytes = match dataset.size() {
        _ if size > LONGEST_PARAMETERS => return None,
        // HDF5 pads the whole buffer, which takes long if it is the largest.
        1 if size <= USUAL_PARAMETERS => (string::<FixedAscii<USUAL_PARAMETERS>>(&dataset))
            .or_else(|_| string::<VarLenAscii>(&dataset))
            .or_else(|_| string::<VarLenUnicode>(&dataset)),
        1 => string::<FixedAscii<LONGEST_PARAMETERS>>(&dataset),
        _ => dataset.read_raw::<u8>(),
    };
    Some(String::from_utf8_lossy(&bytes.ok()?).into_owned())
}

/// One symmetry: the map that takes the points just below zero along `axis` into the stored part.
pub(super) struct Map {
    word: &'static str,
    axis: usize,
    matrix: Matrix3<f64>,
}

pub(super) fn maps(symmetry: &str) -> Vec<Map> {
    let flip = |x, y, z| Matrix3::from_diagonal(&Vector::new(x, y, z));
    let all = [
        ("reflect-x", 0, flip(-1.0, 1.0, 1.0)),
        ("reflect-y", 1, flip(1.0, -1.0, 1.0)),
        ("reflect-z", 2, flip(1.0, 1.0, -1.0)),
        ("half-turn", 0, flip(-1.0, -1.0, 1.0)),
        ("axial", 0, flip(-1.0, -1.0, 1.0)),
        ("quarter-turn", 0, Matrix3::new(0.0, 1.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 1.0)),
    ];
    let used = all.into_iter().filter(|map| folded(symmetry).contains(&folded(map.0)));
    used.map(|(word, axis, matrix)| Map { word, axis, matrix }).collect()
}

impl Map {
    /// Compares the points of `tile` just beyond the plane with their images. The extent alone cannot tell a half
    /// turn from a mirror, and the wrong one would give a wrong horizon.
    pub fn check(&self, levels: &[Level], tile: IndexBox, fields: &[Vec<f64>]) -> Result<()> {
        let lattice = levels[0].lattice;
        let beyond = (-lattice.base[self.axis] / lattice.spacing[self.axis] - 1.25).ceil() as i64;
        let Some(layer) = tile.intersection(&tile.between(self.axis, beyond, beyond.saturating_add(1))) else {
            return Ok(());
        };
        let image = |point| lattice.index((self.matrix * Vector::from(lattice.point(point))).into());
        let (Some(a), Some(b)) = (image(layer.low), image(layer.high.map(|end| end - 1))) else { return Ok(()) };
        let images = IndexBox { low: [0, 1, 2].map(|i| a[i].min(b[i])), high: [0, 1, 2].map(|i| a[i].max(b[i]) + 1) };
        let there = levels.iter().map(|level| level.values(images)).collect::<Result<Vec<_>>>()?;
        let tensors = |fields: &[Vec<f64>], offset: usize| {
            let [lapse, bx, by, bz, xx, xy, xz, yy, yz, zz] = std::array::from_fn(|field| fields[field][offset]);
            (lapse, Vector::new(bx, by, bz), Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz))
        };
        for (point, image) in layer.points().filter_map(|point| Some((point, image(point)?))) {
            let (own, other) = (tensors(fields, tile.offset(point)), tensors(&there, images.offset(image)));
            let metric = (self.matrix * own.2 * self.matrix.transpose() - other.2).norm() / own.2.norm();
            let mismatch = (own.0 - other.0).abs() + (self.matrix * own.1 - other.1).norm() + metric;
            require!(
                mismatch < MISMATCH || mismatch.is_nan(),
                "the data lack the symmetry {:?}: at {} and {} they differ by {mismatch:.1e}; set metric.symmetry",
                self.word,
                place(&lattice.point(point)),
                place(&lattice.point(image))
            );
        }
        Ok(())
    }
}
