//! Writes result files. `docs/formats.md` gives the layout.

use super::dataset::{Dataset, Element};
use super::h5;
use crate::error::{Error, Result};
use hdf5::{Hyperslab, SliceOrIndex};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Numbers in memory at a time.
const BATCH: usize = 1 << 18;

/// Writes under another name and then renames, so that `path` has a whole result or is left as it was.
pub(crate) fn write(path: &Path, texts: &[(&str, String)], datasets: &[Dataset]) -> Result<()> {
    let failed = |error: &dyn std::fmt::Display| Error::System(format!("cannot write {}: {error}", path.display()));
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = (tempfile::Builder::new().prefix(".lastlight-").suffix(".partial"))
        .permissions(std::fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(|error| failed(&error))?;
    h5::exclusively(|| fill(draft.path(), texts, datasets)).map_err(|error| failed(&error))?;
    draft.as_file().sync_all().map_err(|error| failed(&error))?;
    draft.persist(path).map(drop).map_err(|error| failed(&error))
}

fn fill(path: &Path, texts: &[(&str, String)], datasets: &[Dataset]) -> hdf5::Result<()> {
    let file = hdf5::File::create(path)?;
    h5::write_text(&file, "format", "lastlight-horizon")?;
    file.new_attr::<i64>().create("version")?.write_scalar(&1)?;
    texts.iter().try_for_each(|(name, text)| h5::write_text(&file, name, text))?;
    for dataset in datasets {
        let builder = match dataset.element {
            Element::Real => file.new_dataset::<f64>(),
            Element::Integer => file.new_dataset::<i32>(),
        };
        let stored = builder.shape(dataset.shape()).create(dataset.name())?;
        let (count, row_shape) = (dataset.shape()[0], &dataset.shape()[1..]);
        let step = (BATCH / row_shape.iter().product::<usize>().max(1)).max(1);
        for rows in (0..count).step_by(step).map(|first| first..count.min(first + step)) {
            let values = dataset.rows(rows.clone()).map_err(|error| error.to_string())?;
            let block = ndarray::ArrayViewD::from_shape([&[rows.len()], row_shape].concat(), &values)?;
            let selection: Vec<SliceOrIndex> =
                std::iter::once(rows).chain(row_shape.iter().map(|&length| 0..length)).map(Into::into).collect();
            stored.write_slice(block, Hyperslab::from(selection))?;
        }
    }
    file.close()
}
