//! The recorded paths: one frame of all generators for each recording time, in memory or past a budget on disk.

use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::runtime::{ScratchSpace, locked};
use std::f64::consts::PI;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

/// Frames from disk that are kept: one more than a polynomial in time goes through.
const KEPT: usize = 9;
/// The frames' worth of the budget that is left for those, and for what is computed from them.
const RESERVE: usize = 16;

/// One generator at one time, in one cache line. All NaN once it has left the data.
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Sample {
    pub position: [f64; 3],
    /// `Pi_i = p_i / (alpha p^0)`, the paper's (5).
    pub momentum: [f64; 3],
    /// `sqrt(det gamma)`.
    pub density: f64,
    /// `ln(alpha p^0)` if it was asked for, and else the rest of the metric as `anisotropy.rs` packs it. That cannot be
    /// interpolated as a number.
    pub extra: f64,
}

impl Sample {
    pub const ABSENT: Self =
        Self { position: [f64::NAN; 3], momentum: [f64::NAN; 3], density: f64::NAN, extra: f64::NAN };

    pub fn is_present(&self) -> bool {
        !self.position[0].is_nan()
    }

    pub fn place(&self) -> Vector {
        self.position.into()
    }

    /// The front's normal, at unit Euclidean length.
    pub fn normal(&self) -> Vector {
        Vector::from(self.momentum).normalize()
    }

    /// Its place and its normal.
    pub fn ray(&self) -> [Vector; 2] {
        [self.place(), self.normal()]
    }

    /// How far `other` is outside the front. It may have slid along the front as well, and measuring along the mean
    /// normal cancels the front's curvature.
    pub fn gap_to(&self, other: &Self) -> f64 {
        (other.place() - self.place()).dot(&(other.normal() + self.normal()).normalize())
    }

    /// The proper area of a unit of Euclidean area.
    pub fn area_factor(&self) -> f64 {
        self.density / Vector::from(self.momentum).norm()
    }

    /// The signed proper area of two tangents to the front. Their cross product is `lambda Pi_i`, and since
    /// `Pi_i` is a unit one-form the area is `lambda sqrt(det gamma)`. That is `sqrt(det h)` for the induced
    /// metric `h_ab` of the paper's (9), but with a sign, and with no need of `gamma_ij`.
    pub fn area(&self, [first, second]: &[Vector; 2]) -> f64 {
        let momentum = Vector::from(self.momentum);
        self.density * first.cross(second).dot(&momentum) / momentum.norm_squared()
    }
}

/// `sqrt(area / 4 pi)` of the polyhedron through the generators. NaN if it is inside out.
pub(crate) fn areal_radius(mesh: &Mesh, frame: &[Sample]) -> f64 {
    let area = |triangle: usize| {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| &frame[vertex]);
        0.5 * a.area(&[b.place() - a.place(), c.place() - a.place()])
    };
    ((0..mesh.triangles().len()).map(area).sum::<f64>() / (4.0 * PI)).sqrt()
}

pub(crate) type Frame = Arc<Vec<Sample>>;

/// A frame's first generators are in memory, and the rest in runs on disk.
#[derive(Default)]
struct Entry {
    resident: Frame,
    /// The offset and the number of samples of each run.
    spilled: Vec<(u64, usize)>,
}

pub(crate) struct FrameStore {
    /// Ascending.
    times: Vec<f64>,
    entries: Vec<Entry>,
    /// Its budget is what is still free.
    scratch: ScratchSpace,
    /// An unnamed file, which vanishes with the process, and its length.
    spill: Option<(File, u64)>,
    /// The frames last asked for of those on disk, by record, the latest last. Readers share them, and a new one
    /// takes the memory of one that no reader holds.
    loaded: Mutex<Vec<(usize, Frame)>>,
}

impl FrameStore {
    pub fn new(times: Vec<f64>, scratch: ScratchSpace) -> Self {
        let entries = times.iter().map(|_| Entry::default()).collect();
        Self { times, entries, scratch, spill: None, loaded: Mutex::default() }
    }

    /// The index of the first time from `time` on.
    pub fn record(&self, time: f64) -> usize {
        self.times.partition_point(|&recorded| recorded < time)
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The number of generators recorded at `record`.
    pub fn count(&self, record: usize) -> usize {
        let entry = &self.entries[record];
        entry.resident.len() + entry.spilled.iter().map(|run| run.1).sum::<usize>()
    }

    /// Adds generators to a frame. On error nothing is added.
    pub fn append(&mut self, record: usize, samples: Vec<Sample>) -> Result<()> {
        self.loaded = Mutex::default();
        let (entry, bytes) = (&mut self.entries[record], size_of_val(samples.as_slice()));
        if bytes + RESERVE * (bytes + size_of_val(entry.resident.as_slice())) <= self.scratch.budget
            && entry.spilled.is_empty()
        {
            self.scratch.budget -= bytes;
            entry.resident =
                Arc::new(if entry.resident.is_empty() { samples } else { [&entry.resident[..], &samples].concat() });
            return Ok(());
        }
        let failed = |error| self.scratch.failure("spill paths to", error);
        let (file, length) = match &mut self.spill {
            Some(spill) => spill,
            None => self.spill.insert((self.scratch.file().map_err(failed)?, 0)),
        };
        file.write_all_at(bytemuck::cast_slice(&samples), *length).map_err(failed)?;
        entry.spilled.push((*length, samples.len()));
        *length += bytes as u64;
        Ok(())
    }

    pub fn frame(&self, record: usize) -> Result<Frame> {
        let entry = &self.entries[record];
        let Some((file, _)) = self.spill.as_ref().filter(|_| !entry.spilled.is_empty()) else {
            return Ok(entry.resident.clone());
        };
        let mut loaded = locked(&self.loaded);
        if let Some(index) = loaded.iter().position(|(other, _)| *other == record) {
            loaded[index..].rotate_left(1);
            return Ok(loaded[loaded.len() - 1].1.clone());
        }
        let mut samples = Vec::new();
        while let Some(idle) =
            loaded.iter().position(|(_, frame)| loaded.len() >= KEPT && Arc::strong_count(frame) == 1)
        {
            samples = Arc::unwrap_or_clone(loaded.remove(idle).1);
        }
        samples.resize(self.count(record), Sample::ABSENT);
        let mut first = entry.resident.len();
        samples[..first].copy_from_slice(&entry.resident);
        for &(offset, count) in &entry.spilled {
            let read = file.read_exact_at(bytemuck::cast_slice_mut(&mut samples[first..][..count]), offset);
            read.map_err(|error| self.scratch.failure("read back paths from", error))?;
            first += count;
        }
        let frame = Arc::new(samples);
        loaded.push((record, frame.clone()));
        Ok(frame)
    }
}
