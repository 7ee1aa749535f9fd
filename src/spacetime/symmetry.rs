//! Symmetries of stored data. A ray is moved into the stored part, and its rates are moved back.

use super::geodesic::FIELDS;
use super::{DIRECTION, INVERSE_METRIC, POSITION, RateBlock};
use crate::error::{Result, invalid};
use crate::numerics::simd::{BLOCK, Lanes, Triple, parts};
use pulp::Simd;
use serde::{Deserialize, Serialize};

/// The axes of each field's indices.
const INDICES: [&[usize]; FIELDS] = [&[], &[0], &[1], &[2], &[0, 0], &[0, 1], &[0, 2], &[1, 1], &[1, 2], &[2, 2]];

/// The factor, 1 or -1, on each coordinate. A half turn counts as one.
pub(crate) type Mirror = [f64; 3];

/// Which part of space the data hold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Symmetry {
    /// Symmetric about the z axis, with data on `y = 0`, `x >= 0`.
    pub axial: bool,
    /// For each axis, whether it is mirrored at zero, with data on the positive side.
    pub reflect: [bool; 3],
    pub turn: Turn,
}

/// The least turn about the z axis that leaves the spacetime as it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Turn {
    #[default]
    Whole,
    /// With data on `x >= 0`.
    Half,
    /// With data on `x >= 0`, `y >= 0`.
    Quarter,
}

impl Turn {
    /// The axes along which the data start at zero.
    pub fn cut_axes(self) -> std::ops::Range<usize> {
        0..self as usize
    }

    /// The cosine and the sine of the turn that takes the stored part to the point.
    fn toward(self, [x, y, _]: [f64; 3]) -> (f64, f64) {
        match (self, x < 0.0, y < 0.0) {
            (Self::Quarter, true, false) => (0.0, 1.0),
            (Self::Quarter, false, true) => (0.0, -1.0),
            (Self::Half | Self::Quarter, true, _) => (-1.0, 0.0),
            _ => (1.0, 0.0),
        }
    }
}

impl Symmetry {
    /// Reads words such as `"axial reflect-z"`.
    pub fn parse(text: &str) -> Result<Self> {
        let mut symmetry = Self::default();
        for word in text.to_lowercase().replace('_', "-").split([' ', ',', '+', '\t']) {
            match word {
                "" | "none" => {}
                "axial" => symmetry.axial = true,
                "reflect-x" => symmetry.reflect[0] = true,
                "reflect-y" => symmetry.reflect[1] = true,
                "reflect-z" => symmetry.reflect[2] = true,
                "half-turn" if symmetry.turn == Turn::Quarter => {}
                "half-turn" => symmetry.turn = Turn::Half,
                "quarter-turn" => symmetry.turn = Turn::Quarter,
                _ => {
                    let known = "axial, reflect-x, reflect-y, reflect-z, half-turn or quarter-turn";
                    return Err(invalid!("unknown symmetry {word:?}; use {known}"));
                }
            }
        }
        // A turn and one upright mirror make the other mirror, and the two mirrors need no turn.
        if symmetry.turn != Turn::Whole && (symmetry.reflect[0] || symmetry.reflect[1] || symmetry.axial) {
            (symmetry.reflect[0], symmetry.reflect[1], symmetry.turn) = (true, true, Turn::Whole);
        }
        // The plane of axial data already holds all that these two would add.
        symmetry.reflect[..2].iter_mut().for_each(|reflect| *reflect &= !symmetry.axial);
        Ok(symmetry)
    }

    /// The sign that each field takes on the far side of `axis = 0`, if the data there follow by symmetry.
    pub fn parity(self, axis: usize) -> Option<[f64; FIELDS]> {
        let flipped: &[usize] = match (self.reflect[axis], self.axial && axis == 0) {
            (true, _) => &[axis],
            (_, true) => &[0, 1],
            _ => return None,
        };
        Some(INDICES.map(|indices| indices.iter().map(|i| if flipped.contains(i) { -1.0 } else { 1.0 }).product()))
    }

    /// All images of a point, itself among them. That of axial data is the point on the axis.
    pub fn orbit(self, [x, y, z]: [f64; 3]) -> Vec<[f64; 3]> {
        let turned = [[x, y, z], [-x, -y, z], [-y, x, z], [y, -x, z]];
        let mut images = if self.axial { vec![[0.0, 0.0, z]] } else { turned[..1 << self.turn as usize].to_vec() };
        for axis in (0..3).filter(|&axis| self.reflect[axis]) {
            let mirror =
                |point: [f64; 3]| std::array::from_fn(|other| if other == axis { -point[other] } else { point[other] });
            images.extend(images.clone().into_iter().map(mirror));
        }
        images
    }

    /// Those of its moves that only change the signs of coordinates.
    pub fn mirrors(self) -> Vec<Mirror> {
        let turn = if self.axial || self.turn != Turn::Whole { Turn::Half } else { Turn::Whole };
        Self { axial: false, turn, ..self }.orbit([1.0; 3]).split_off(1)
    }

    /// The images of a point that a region around it could reach the stored part from.
    pub fn images(self, mut point: [f64; 3]) -> Vec<[f64; 3]> {
        self.fold(&mut point, &mut [1.0, 0.0, 0.0]);
        let [x, y, z] = point;
        match self.turn {
            Turn::Whole => vec![point],
            Turn::Half => vec![point, [-x, -y, z]],
            Turn::Quarter => vec![point, [-y, x, z], [y, -x, z]],
        }
    }

    /// Moves a ray into the stored part.
    #[inline]
    pub fn fold(self, position: &mut [f64; 3], direction: &mut [f64; 3]) -> Fold {
        let mut fold = Fold { signs: [1.0; 3], cos: 1.0, sin: 0.0 };
        for axis in (0..3).filter(|&axis| self.reflect[axis]) {
            fold.signs[axis] = 1.0_f64.copysign(position[axis]);
            position[axis] *= fold.signs[axis];
            direction[axis] *= fold.signs[axis];
        }
        if self.turn != Turn::Whole {
            (fold.cos, fold.sin) = self.turn.toward(*position);
            (*position, *direction) = (fold.turn(*position), fold.turn(*direction));
        }
        if self.axial {
            // The force across the plane divides by the radius, so a ray on the axis is put just beside it.
            const BESIDE: f64 = 1e-9;
            let length = |vector: &[f64; 3]| (vector[0] * vector[0] + vector[1] * vector[1]).sqrt();
            let radius = length(position);
            let (lead, size) = if radius > BESIDE { (*position, radius) } else { (*direction, length(direction)) };
            if size > 0.0 {
                let inverse = 1.0 / size;
                (fold.cos, fold.sin) = (lead[0] * inverse, lead[1] * inverse);
            }
            *direction = fold.turn(*direction);
            *position = [if radius < BESIDE { BESIDE } else { radius }, 0.0, position[2]];
        }
        fold
    }
}

/// In the words that [`Symmetry::parse`] reads.
impl std::fmt::Display for Symmetry {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [x, y, z] = self.reflect;
        let holds = [self.axial, self.turn == Turn::Half, self.turn == Turn::Quarter, x, y, z];
        let words = ["axial", "half-turn", "quarter-turn", "reflect-x", "reflect-y", "reflect-z"];
        let words: Vec<_> = words.into_iter().zip(holds).filter_map(|(word, holds)| holds.then_some(word)).collect();
        formatter.write_str(&if words.is_empty() { "none".into() } else { words.join(" ") })
    }
}

/// The move that took one ray into the stored part.
#[derive(Clone, Copy)]
pub(crate) struct Fold {
    signs: [f64; 3],
    cos: f64,
    sin: f64,
}

impl Fold {
    #[inline]
    fn turn(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [self.cos * x + self.sin * y, self.cos * y - self.sin * x, z]
    }
}

/// Takes the rates of each ray back from the stored part, through its fold.
pub(super) struct Unfold<'a> {
    pub folds: &'a [Fold],
    pub rates: &'a mut [RateBlock],
}

impl pulp::WithSimd for Unfold<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (folds, rates) in self.folds.chunks_exact(BLOCK).zip(self.rates) {
            let mut rows = [[0.0; BLOCK]; 5];
            for (lane, &Fold { signs: [x, y, z], cos, sin }) in folds.iter().enumerate() {
                [rows[0][lane], rows[1][lane], rows[2][lane], rows[3][lane], rows[4][lane]] = [x, y, z, cos, sin];
            }
            for lane in parts::<S>() {
                let turn = [Lanes::load(simd, &rows[3], lane), Lanes::load(simd, &rows[4], lane)];
                let fold = (Triple::load(simd, &rows, lane).0, turn);
                for row in [POSITION, DIRECTION] {
                    Triple(undo(fold, Triple::load(simd, &rates[row..], lane).0)).store(&mut rates[row..], lane);
                }
                let inverse = &mut rates[INVERSE_METRIC..];
                let ([xx, xy, xz], [yy, yz, zz]) =
                    (Triple::load(simd, inverse, lane).0, Triple::load(simd, &inverse[3..], lane).0);
                let [x, y, z] = [undo(fold, [xx, xy, xz]), undo(fold, [xy, yy, yz]), undo(fold, [xz, yz, zz])];
                let ([_, yy, yz], [.., zz]) = (undo(fold, [x[1], y[1], z[1]]), undo(fold, [x[2], y[2], z[2]]));
                Triple(undo(fold, [x[0], y[0], z[0]])).store(inverse, lane);
                Triple([yy, yz, zz]).store(&mut inverse[3..], lane);
            }
        }
    }
}

#[inline(always)]
fn undo<S: Simd>((signs, [cos, sin]): ([Lanes<S>; 3], [Lanes<S>; 2]), [x, y, z]: [Lanes<S>; 3]) -> [Lanes<S>; 3] {
    [(cos * x - sin * y) * signs[0], (cos * y + sin * x) * signs[1], z * signs[2]]
}
