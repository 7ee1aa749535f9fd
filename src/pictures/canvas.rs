//! Draws shaded triangles with a depth buffer, so that no display or graphics library is needed.

use crate::numerics::Vector;
use nalgebra::Matrix3;

/// Red, green and blue, from 0 to 1.
pub(super) type Tint = Vector;

/// Samples along each side of a pixel.
const SAMPLES: usize = 3;

/// A parallel projection.
#[derive(Clone, Copy)]
pub(super) struct Camera {
    /// Its rows point to the right, up, and at the eye.
    pub rotation: Matrix3<f64>,
    /// What is at the middle of the picture, after the rotation.
    pub middle: Vector,
    /// Pixels for a unit of length.
    pub scale: f64,
}

impl Camera {
    /// The rotation that looks from `eye`, with `right` as nearly to the right as it can be.
    pub fn rotation(eye: &Vector, right: &Vector) -> Matrix3<f64> {
        let eye = eye.normalize();
        let up = eye.cross(right).try_normalize(1e-6).unwrap_or_else(|| crate::numerics::tangent_frame(&eye)[1]);
        Matrix3::from_columns(&[up.cross(&eye), up, eye]).transpose()
    }

    /// The camera with which `points` fill `size` pixels.
    pub fn framing(rotation: Matrix3<f64>, points: impl Iterator<Item = Vector>, size: [f64; 2]) -> Self {
        let turned = points.map(|point| [rotation * point; 2]);
        let [low, high] = turned.reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])]).unwrap_or_default();
        Self { rotation, middle: (low + high) / 2.0, scale: (size[0] / (high - low).x).min(size[1] / (high - low).y) }
    }

    /// Pixels to the right of and below the middle, and nearness to the eye.
    pub fn project(&self, point: &Vector) -> Vector {
        (self.rotation * point - self.middle).component_mul(&Vector::new(self.scale, -self.scale, self.scale))
    }
}

/// One layer: at each sample, the colour of the nearest triangle.
pub(super) struct Canvas {
    pub size: [usize; 2],
    camera: Camera,
    nearness: Vec<f32>,
    colors: Vec<[f32; 3]>,
}

impl Canvas {
    pub fn new(size: [usize; 2], camera: Camera) -> Self {
        let samples = size[0] * size[1] * SAMPLES * SAMPLES;
        Self { size, camera, nearness: vec![f32::NEG_INFINITY; samples], colors: vec![[1.0; 3]; samples] }
    }

    /// `paint` gives the colour, if any, from the weights of the corners.
    pub fn triangle(&mut self, corners: [Vector; 3], paint: impl Fn([f64; 3]) -> Option<Tint>) {
        let [width, height] = self.size.map(|pixels| pixels * SAMPLES);
        let middle = Vector::new(width as f64 - 1.0, height as f64 - 1.0, 0.0) / 2.0;
        let [a, b, c] = corners.map(|corner| self.camera.project(&corner) * SAMPLES as f64 + middle);
        let area = (b - a).xy().perp(&(c - a).xy());
        if !area.is_normal() {
            return;
        }
        let (low, high) = (a.inf(&b).inf(&c), a.sup(&b).sup(&c));
        let range = |axis: usize, count: usize| low[axis].ceil() as usize..((high[axis] + 1.0) as usize).min(count);
        for (column, row) in range(1, height).flat_map(|row| range(0, width).map(move |column| (column, row))) {
            let sample = nalgebra::Vector2::new(column as f64, row as f64);
            let weights = [(b, c), (c, a), (a, b)].map(|(p, q)| (p.xy() - sample).perp(&(q.xy() - sample)) / area);
            let (nearness, index) = (blend([a, b, c], weights).z as f32, row * width + column);
            if weights.iter().all(|&weight| weight > -1e-9)
                && nearness > self.nearness[index]
                && let Some(color) = paint(weights)
            {
                (self.nearness[index], self.colors[index]) = (nearness, color.cast().into());
            }
        }
    }

    /// A triangle lit from the upper left, with a normal at each corner. Both its sides are lit.
    pub fn lit_triangle(&mut self, corners: [Vector; 3], normals: [Vector; 3], color: Tint) {
        let normals = normals.map(|normal| self.camera.rotation * normal);
        let light = Vector::new(-0.4, 0.55, 0.73).normalize();
        let halfway = (light + Vector::z()).normalize();
        self.triangle(corners, |weights| {
            let outward = blend(normals, weights).try_normalize(0.0).unwrap_or(Vector::z());
            let normal = if outward.z < -0.1 { -outward } else { outward };
            let diffuse = 0.42 + 0.5 * normal.dot(&light).max(0.0) + 0.15 * normal.z.max(0.0);
            Some((color * diffuse).add_scalar(0.3 * normal.dot(&halfway).max(0.0).powi(40)))
        });
    }

    /// Lays `veil` over this layer where it is nearer. It fades toward the edges, where it may be cut off.
    pub fn cover(&mut self, veil: &Self, opacity: f32) {
        const FADE: f32 = 24.0 * SAMPLES as f32;
        let [width, height] = self.size.map(|pixels| pixels * SAMPLES);
        for index in (0..self.colors.len()).filter(|&index| veil.nearness[index] > self.nearness[index]) {
            let (column, row) = (index % width, index / width);
            let share = opacity * (column.min(width - column).min(row).min(height - row) as f32 / FADE).min(1.0);
            let (color, over) = (&mut self.colors[index], veil.colors[index]);
            (0..3).for_each(|channel| color[channel] += share * (over[channel] - color[channel]));
        }
    }

    /// Red, green and blue bytes, row by row.
    pub fn pixels(&self) -> Vec<u8> {
        let [width, height] = self.size;
        let mut sums = vec![[0.0_f32; 3]; width * height];
        for (index, color) in self.colors.iter().enumerate() {
            let (column, row) = (index % (width * SAMPLES) / SAMPLES, index / (width * SAMPLES) / SAMPLES);
            (0..3).for_each(|channel| sums[row * width + column][channel] += color[channel].min(1.0));
        }
        sums.as_flattened().iter().map(|sum| (255.0 * sum / (SAMPLES * SAMPLES) as f32).round() as u8).collect()
    }
}

pub(super) fn blend(corners: [Vector; 3], weights: [f64; 3]) -> Vector {
    corners[0] * weights[0] + corners[1] * weights[1] + corners[2] * weights[2]
}
