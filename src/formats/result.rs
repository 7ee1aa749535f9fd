//! Result files. `docs/results.md` gives the layout.

use super::dataset::{Dataset, Element};
use super::files::folder_of;
use super::h5;
use super::kind::RESULT_FORMAT;
use super::output::{Output, unwritable};
use crate::error::{Error, Result, invalid, require};
use crate::options::Options;
use crate::runtime::Runtime;
use hdf5::{Hyperslab, SliceOrIndex};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Numbers of one dataset in memory at a time, unless one row has more.
const BATCH: usize = 1 << 18;

/// Some rows of some datasets, each with the dataset's index.
type Batch = Vec<(usize, Range<usize>, Vec<f64>)>;

/// Those of a result's root.
pub(crate) struct Attributes<'a> {
    /// Each with its name.
    pub texts: &'a [(&'a str, String)],
    pub converged: bool,
    pub valid_until: f64,
}

/// Of ranks that divide the paths, all must call this, and the first writes.
pub(crate) fn write(
    output: &Output,
    Attributes { texts, converged, valid_until }: Attributes,
    datasets: &[Dataset],
    runtime: Runtime,
) -> Result<()> {
    if runtime.portion().ranks.index() > 0 {
        return in_batches(datasets, runtime, |_| Ok(()));
    }
    let numbers: usize = datasets.iter().map(|dataset| dataset.shape().iter().product::<usize>()).sum();
    let bytes = numbers * size_of::<f64>() + texts.iter().map(|text| text.1.len()).sum::<usize>();
    output.write(|draft| {
        let fill = |file: &hdf5::File| {
            h5::write_text(file, "format", RESULT_FORMAT)?;
            file.new_attr::<i64>().create("version")?.write_scalar(&1)?;
            file.new_attr::<i64>().create("converged")?.write_scalar(&i64::from(converged))?;
            file.new_attr::<f64>().create("valid_until")?.write_scalar(&valid_until)?;
            texts.iter().try_for_each(|(name, text)| h5::write_text(file, name, text))?;
            write_datasets(file, draft, datasets, runtime)
        };
        h5::exclusively(|| h5::extend(draft, bytes, fill)).map_err(|error| unwritable(output.path(), error))?;
        super::checksum::append(draft).map_err(|error| unwritable(output.path(), error))
    })
}

fn write_datasets(file: &hdf5::File, path: &Path, datasets: &[Dataset], runtime: Runtime) -> hdf5::Result<()> {
    let create = |dataset: &Dataset| {
        let builder = match dataset.element {
            Element::Real => file.new_dataset::<f64>(),
            Element::Integer => file.new_dataset::<i32>(),
        };
        builder.shape(dataset.shape()).create(dataset.name())
    };
    let stored = datasets.iter().map(create).collect::<hdf5::Result<Vec<_>>>()?;
    let store = |batch: &Batch| -> hdf5::Result<()> {
        for (index, rows, values) in batch {
            let row_shape = &datasets[*index].shape()[1..];
            let block = ndarray::ArrayViewD::from_shape([&[rows.len()], row_shape].concat(), values)?;
            stored[*index].write_slice(block, whole_rows(rows.clone(), row_shape))?;
        }
        start_flushing(path);
        Ok(())
    };
    let outcome = in_batches(datasets, runtime, |batch| store(batch).map_err(|error| Error::System(error.to_string())));
    Ok(outcome.map_err(|error| error.to_string())?)
}

/// Has each batch stored while other threads or ranks compute the next. The datasets advance together, so that a frame
/// of the paths is read once for all of them.
fn in_batches(datasets: &[Dataset], runtime: Runtime, store: impl Fn(&Batch) -> Result<()>) -> Result<()> {
    let ranks = &runtime.portion().ranks;
    let steps_of = |dataset: &Dataset| match ranks.count() > 1 && dataset.is_fetched() {
        true => dataset.shape()[0],
        false => dataset.shape().iter().product::<usize>().div_ceil(BATCH).min(dataset.shape()[0]),
    };
    let (steps, mut batch) = (datasets.iter().map(steps_of).fold(1, usize::max), Batch::new());
    for step in 0..steps {
        let due = datasets.iter().enumerate().map(|(index, dataset)| match (steps_of(dataset), dataset.shape()[0]) {
            (0, _) => (index, 0..0),
            (1, count) => (index, 0..if step == 0 { count } else { 0 }),
            (_, count) => (index, count * step / steps..count * (step + 1) / steps),
        });
        let due: Vec<_> = due.filter(|(_, rows)| !rows.is_empty()).collect();
        let values = if ranks.count() == 1 {
            let compute = || runtime.map(due.len(), |part| datasets[due[part].0].rows(due[part].1.clone()));
            let (stored, values) = runtime.beside(|| store(&batch), compute);
            stored?;
            values.into_iter().collect::<Result<Vec<_>>>()?
        } else {
            let fetched = due.iter().map(|(index, rows)| datasets[*index].fetch(rows.start).transpose());
            let fetched = fetched.collect::<Result<Vec<_>>>()?;
            store(&batch)?;
            let own = due.iter().zip(fetched).map(|((index, rows), part)| match part {
                Some(part) => Ok(part()),
                None if ranks.index() == 0 => datasets[*index].rows(rows.clone()),
                None => Ok(Vec::new()),
            });
            let joined = |mut all: Vec<Vec<f64>>, more: Vec<Vec<f64>>| {
                all.iter_mut().zip(more).for_each(|(all, more)| all.extend(more));
                all
            };
            ranks.collect(own.collect::<Result<Vec<_>>>()?)?.into_iter().reduce(joined).unwrap_or_default()
        };
        batch = due.into_iter().zip(values).map(|((index, rows), values)| (index, rows, values)).collect();
    }
    store(&batch)
}

/// Has the disk work while the rest is computed. The sync at the end reports any failure.
fn start_flushing(path: &Path) {
    #[cfg(target_os = "linux")]
    if let Ok(file) = std::fs::File::open(path) {
        // SAFETY: the call takes no pointer, and the descriptor is open.
        unsafe { libc::sync_file_range(std::os::fd::AsRawFd::as_raw_fd(&file), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = path;
}

/// Reads a result file a piece at a time.
pub(crate) struct Reader(PathBuf);

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        super::checksum::verify(path)?;
        h5::exclusively(|| h5::check_format(&h5::open(path)?, RESULT_FORMAT, 1)).map(|()| Self(path.into()))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        h5::exclusively(|| h5::text(&*h5::open(&self.0)?, name))
    }

    pub fn has(&self, name: &str) -> Result<bool> {
        h5::exclusively(|| Ok(h5::open(&self.0)?.dataset(name).is_ok()))
    }

    pub(super) fn read(
        &self,
        name: &str,
        read: impl FnOnce(&hdf5::Dataset) -> hdf5::Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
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

    pub fn column(&self, name: &str, rows: Option<usize>) -> Result<Vec<f64>> {
        self.table::<1>(name, rows).map(Vec::into_flattened)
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

pub(super) fn whole_rows(rows: Range<usize>, row_shape: &[usize]) -> Hyperslab {
    std::iter::once(rows)
        .chain(row_shape.iter().map(|&length| 0..length))
        .map(SliceOrIndex::from)
        .collect::<Vec<_>>()
        .into()
}

/// What the run of a stored result read. A relative path there starts from a working folder that is not recorded, so it
/// is given both from the present one and from that of the result.
pub fn stored_inputs(result: &Path) -> Result<Vec<PathBuf>> {
    let run_file = h5::exclusively(|| {
        let file = h5::open(result)?;
        h5::check_format(&file, RESULT_FORMAT, 1).and_then(|()| h5::text(&file, "run_file"))
    });
    let options = run_file.and_then(|text| Options::parse(&text)).map_err(|error| error.within(result.display()))?;
    Ok(options.inputs().flat_map(|input| [input.into(), folder_of(result).join(input)]).collect())
}
