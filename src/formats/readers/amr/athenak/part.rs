//! The records of one file.

use super::mesh::{Leaf, Mesh};
use crate::error::{Result, require};
use crate::formats::athenak::Header;
use crate::formats::readers::amr::bytes::{self, Binary, CUT_SHORT};
use crate::formats::readers::amr::output::{self, MOST_BLOCKS, MOST_LEVELS};
use crate::spacetime::IndexBox;
use std::path::{Path, PathBuf};

/// The stored indices, the position and the level, as 32-bit integers.
const INTEGERS: usize = 10;

#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Part {
    pub path: PathBuf,
    pub mesh: Mesh,
    pub time: f64,
    pub variables: Vec<String>,
    /// In bytes, of a coordinate and of a value.
    pub widths: [usize; 2],
    first_record: u64,
    /// The cells of each record, with or without ghosts.
    pub stored: IndexBox,
}

impl Part {
    /// `None` for a slice or a single block.
    pub fn new(path: &Path, id: &str, header: Header) -> Result<Option<Self>> {
        let Header { time, variables, widths, length, parameters, .. } = header;
        let is_partial = |block: &str| {
            let has = |name: &str| parameters.text(&format!("{block}/{name}"));
            has("file_type") == Some("bin")
                && has("id").or(has("variable")) == Some(id)
                && (has("gid").is_some_and(|gid| !gid.starts_with('-'))
                    || ["slice_x1", "slice_x2", "slice_x3"].into_iter().any(|name| has(name).is_some()))
        };
        if parameters.blocks_with("file_type", "bin").any(is_partial) {
            return Ok(None);
        }
        let mesh = Mesh::new(&parameters)?;
        let stored = stored_cells(&integers(&Binary::open(path)?.bytes(length, 4 * INTEGERS)?))?;
        let is_volume = stored.shape().iter().all(|&side| side > 1);
        require!(!is_volume || stored.contains(&mesh.cells), "its records have fewer cells than <meshblock> gives");
        Ok(is_volume.then(|| Self { path: path.into(), mesh, time, variables, widths, first_record: length, stored }))
    }

    fn preamble_bytes(&self) -> usize {
        4 * INTEGERS + 6 * self.widths[0]
    }

    /// Within a record, which ends where a variable after the last would start.
    pub fn variable_start(&self, variable: usize) -> u64 {
        (self.preamble_bytes() + variable * self.stored.len() * self.widths[1]) as u64
    }

    pub fn record_start(&self, record: usize) -> u64 {
        self.first_record + record as u64 * self.variable_start(self.variables.len())
    }

    pub fn records(&self, file: &Binary) -> Result<usize> {
        let (bytes, size) = (file.length.saturating_sub(self.first_record), self.variable_start(self.variables.len()));
        require!(bytes > 0 && bytes % size == 0, "ends within block {}, {CUT_SHORT}", bytes / size);
        require!(bytes / size <= MOST_BLOCKS as u64, "is over the limit of {MOST_BLOCKS} blocks");
        Ok((bytes / size) as usize)
    }

    pub fn leaf(&self, file: &Binary, record: usize) -> Result<Leaf> {
        let bytes = file.bytes(self.record_start(record), self.preamble_bytes())?;
        let (integers, faces) = (integers(&bytes), bytes::reals(&bytes[4 * INTEGERS..], self.widths[0]));
        let leaf = Leaf { level: integers[9] as i32, position: [integers[6], integers[7], integers[8]] };
        require!(
            stored_cells(&integers) == Ok(self.stored)
                && (0..MOST_LEVELS as i32).contains(&leaf.level)
                && (0..3).all(|axis| (0..self.mesh.root_blocks[axis] << leaf.level).contains(&leaf.position[axis])),
            "block {record} is damaged or was never written: it starts with {integers:?}"
        );
        let grid = self.mesh.grid(leaf)?;
        let agrees = |axis: usize| {
            let [low, high] = self.mesh.corners.map(|corner| corner[axis]);
            (faces[2 * axis] + 0.5 * grid.spacing[axis] - grid.origin[axis]).abs() < 1e-6 * (low.abs() + high.abs())
        };
        require!((0..3).all(agrees), "block {record} has the faces {faces:?}, which are not where <mesh> puts it");
        Ok(leaf)
    }

    pub fn with_file<T>(&self, work: impl FnOnce(&Binary) -> Result<T>) -> Result<T> {
        Binary::open(&self.path).and_then(|file| work(&file)).map_err(|error| error.within(self.path.display()))
    }
}

fn integers(bytes: &[u8]) -> [i64; INTEGERS] {
    std::array::from_fn(|index| i32::from_le_bytes(bytes.as_chunks().0[index]).into())
}

fn stored_cells(integers: &[i64; INTEGERS]) -> Result<IndexBox> {
    output::inclusive_box([integers[0], integers[2], integers[4]], [integers[1], integers[3], integers[5]])
}
