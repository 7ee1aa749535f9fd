//! The values in a plotfile's `Cell_D` files.

use super::lines::{cells, numbers};
use crate::error::{Result, invalid};
use crate::formats::readers::amr::bytes::Binary;
use crate::formats::readers::amr::output;
use crate::spacetime::IndexBox;
use crate::text::excerpt;
use std::path::PathBuf;

const LONGEST_PREAMBLE: u64 = 256;
/// How the line before a box's values starts, and the width in bytes of the little-endian IEEE numbers that it means.
const NUMBER_FORMATS: [(&str, usize); 2] = [
    ("FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))", 8),
    ("FAB ((8, (32 8 23 0 1 9 0 127)),(4, (4 3 2 1)))", 4),
];

/// One box's values: a line of text, and then each variable in turn.
pub(super) struct Fab {
    pub cells: IndexBox,
    pub path: PathBuf,
    pub start: u64,
    pub variables: usize,
}

impl Fab {
    /// Where the values start, their width in bytes, and the box that they fill, which may have ghosts.
    pub fn preamble(&self, file: &Binary) -> Result<(u64, usize, IndexBox)> {
        file.require_length(self.start.saturating_add(self.cells.len() as u64))?;
        let bytes = file.bytes(self.start, (file.length - self.start).min(LONGEST_PREAMBLE) as usize)?;
        let line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let (start, line) = (self.start + line.len() as u64 + 1, String::from_utf8_lossy(line));
        let (rest, width) = (NUMBER_FORMATS
            .iter()
            .find_map(|&(format, width)| Some((line.strip_prefix(format)?, width))))
        .ok_or_else(|| invalid!("has {:?} where a FAB of little-endian IEEE numbers should start", excerpt(&line)))?;
        let described =
            numbers::<i64>(rest).filter(|numbers| numbers.len() == 10 && numbers[9] == self.variables as i64);
        let stored =
            described.map(|numbers| cells(&numbers)).transpose()?.filter(|stored| stored.contains(&self.cells));
        let stored = stored.ok_or_else(|| invalid!("has the box {:?}, which is not that of Cell_H", excerpt(rest)))?;
        file.require_length(start + (stored.len() * self.variables * width) as u64)?;
        Ok((start, width, stored))
    }

    pub fn read(&self, wanted: &[usize]) -> Result<Vec<f64>> {
        let (file, mut values) = (Binary::open(&self.path)?, Vec::new());
        let (start, width, stored) = self.preamble(&file)?;
        for variable in wanted {
            let part = file.reals(start + (variable * stored.len() * width) as u64, stored.len(), width)?;
            values.extend(output::within(&part, stored, self.cells));
        }
        Ok(values)
    }
}
