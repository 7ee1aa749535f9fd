//! The lines of numbers and index boxes in a plotfile's text.

use crate::error::{Result, invalid, require};
use crate::formats::readers::amr::bytes::CUT_SHORT;
use crate::formats::readers::amr::output;
use crate::spacetime::IndexBox;
use crate::text::excerpt;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

const LONGEST_LINE: u64 = 1 << 18;

/// A text file that is read only as far as it is needed.
pub(super) struct Lines {
    reader: BufReader<std::fs::File>,
    pub count: usize,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let file = std::fs::File::open(path).map_err(|error| invalid!("cannot be read: {error}"))?;
        Ok(Self { reader: BufReader::new(file), count: 0 })
    }

    pub fn next(&mut self) -> Result<String> {
        let mut line = Vec::new();
        self.count += 1;
        let read = (&mut self.reader).take(LONGEST_LINE).read_until(b'\n', &mut line);
        let length = read.map_err(|error| invalid!("cannot be read: {error}"))? as u64;
        require!(length < LONGEST_LINE, "line {} is over the limit of {LONGEST_LINE} bytes", self.count);
        require!(line.ends_with(b"\n"), "ends in line {}, {CUT_SHORT}", self.count);
        Ok(String::from_utf8_lossy(&line).trim().into())
    }

    pub fn skip(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.next().map(drop))
    }

    /// A line of exactly so many numbers.
    pub fn list<T: FromStr>(&mut self, count: usize, what: &str) -> Result<Vec<T>> {
        let line = self.next()?;
        let numbers = numbers(&line).filter(|numbers| numbers.len() == count);
        numbers.ok_or_else(|| invalid!("line {} is {:?}, and should give {what}", self.count, excerpt(&line)))
    }

    pub fn array<T: FromStr + Copy, const N: usize>(&mut self, what: &str) -> Result<[T; N]> {
        self.list(N, what).map(|numbers| std::array::from_fn(|index| numbers[index]))
    }

    pub fn count(&mut self, what: &str, most: usize) -> Result<usize> {
        let [count] = self.array(what)?;
        require!(count <= most, "line {} gives {count} as {what}, and the limit is {most}", self.count);
        Ok(count)
    }
}

pub(super) fn numbers<T: FromStr>(text: &str) -> Option<Vec<T>> {
    text.split([' ', ',', '(', ')']).filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect()
}

/// From the low corner, the high one and the centring.
pub(super) fn cells(numbers: &[i64]) -> Result<IndexBox> {
    require!(numbers[6..9] == [0; 3], "a box is not centred on cells");
    output::inclusive_box([numbers[0], numbers[1], numbers[2]], [numbers[3], numbers[4], numbers[5]])
}
