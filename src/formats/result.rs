//! Result files. `docs/results.md` gives the layout.

use super::dataset::{Dataset, Element};
use super::h5;
use super::output::{unwritable, write_whole};
use crate::error::{Result, invalid, require};
use hdf5::{Hyperslab, SliceOrIndex};
use std::path::Path;

/// Numbers in memory at a time.
const BATCH: usize = 1 << 18;

/// Writes under another name and then renames, so that `path` has a whole result or is left as it was.
pub(crate) fn write(path: &Path, texts: &[(&str, String)], datasets: &[Dataset]) -> Result<()> {
    let numbers: usize = datasets.iter().map(|dataset| dataset.shape().iter().product::<usize>()).sum();
    let bytes = numbers * size_of::<f64>() + texts.iter().map(|text| text.1.len()).sum::<usize>();
    write_whole(path, |draft| {
        h5::exclusively(|| h5::extend(draft, bytes, |file| fill(file, texts, datasets)))
            .map_err(|error| unwritable(path, error))
    })
}

fn fill(file: &hdf5::File, texts: &[(&str, String)], datasets: &[Dataset]) -> hdf5::Result<()> {
    h5::write_text(file, "format", "lastlight-horizon")?;
    file.new_attr::<i64>().create("version")?.write_scalar(&1)?;
    texts.iter().try_for_each(|(name, text)| h5::write_text(file, name, text))?;
    for dataset in datasets {
        let builder = match dataset.element {
            Element::Real => file.new_dataset::<f64>(),
            Element::Integer => file.new_dataset::<i32>(),
        };
        let stored = builder.shape(dataset.shape()).create(dataset.name())?;
        let (count, row_shape) = (dataset.shape()[0], &dataset.shape()[1..]);
        let step = (BATCH / row_shape.iter().product::<usize>().max(1)).max(1);
        for rows in (0..if row_shape.contains(&0) { 0 } else { count })
            .step_by(step)
            .map(|first| first..count.min(first + step))
        {
            let values = dataset.rows(rows.clone()).map_err(|error| error.to_string())?;
            let block = ndarray::ArrayViewD::from_shape([&[rows.len()], row_shape].concat(), &values)?;
            stored.write_slice(block, whole_rows(rows, row_shape))?;
        }
    }
    Ok(())
}

/// Reads a result file a piece at a time.
pub(crate) struct Reader(std::path::PathBuf);

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        h5::exclusively(|| h5::check_format(&h5::open(path)?, "lastlight-horizon", 1)).map(|()| Self(path.into()))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        h5::exclusively(|| h5::text(&*h5::open(&self.0)?, name))
    }

    fn read(&self, name: &str, read: impl FnOnce(&hdf5::Dataset) -> hdf5::Result<Vec<f64>>) -> Result<Vec<f64>> {
        h5::exclusively(|| {
            h5::open(&self.0)?
                .dataset(name)
                .and_then(|dataset| read(&dataset))
                .map_err(|error| invalid!("{name} cannot be read: {error}"))
        })
    }

    /// A whole array with rows of `N`, which must number `rows` if that is given.
    pub fn table<const N: usize>(&self, name: &str, rows: Option<usize>) -> Result<Vec<[f64; N]>> {
        let sane = |dataset: &hdf5::Dataset| dataset.size() <= 6 * crate::limits::GENERATORS;
        let values =
            self.read(name, |dataset| if sane(dataset) { dataset.read_raw() } else { Err("it is too large".into()) })?;
        require!(values.len() == N * rows.unwrap_or(values.len() / N), "{name} has the wrong size, {}", values.len());
        Ok(values.as_chunks().0.to_vec())
    }

    /// One index of the first axis, which must hold `width` values.
    pub fn row(&self, name: &str, row: usize, width: usize) -> Result<Vec<f64>> {
        self.read(name, |dataset| match dataset.shape().split_first() {
            Some((_, rest)) if rest.iter().product::<usize>() == width => {
                Ok(dataset.read_slice::<f64, _, ndarray::IxDyn>(whole_rows(row..row + 1, rest))?.into_iter().collect())
            }
            _ => Err(format!("its shape is {:?}", dataset.shape()).into()),
        })
    }
}

fn whole_rows(rows: std::ops::Range<usize>, row_shape: &[usize]) -> Hyperslab {
    std::iter::once(rows)
        .chain(row_shape.iter().map(|&length| 0..length))
        .map(SliceOrIndex::from)
        .collect::<Vec<_>>()
        .into()
}
