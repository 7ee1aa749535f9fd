//! openPMD in HDF5. Each array spans its level's whole domain, and only `chunkInfo` tells which parts were written.

use super::{SEVERAL_PATCHES, series};
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use crate::formats::readers::amr::output::{self, Block, MOST_BLOCKS, MOST_LEVELS, Mirror, Output, Points, Storage};
use crate::formats::readers::amr::records::{self, with_file};
use hdf5::types::{FixedAscii, VarLenAscii, VarLenUnicode};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Above what HDF5 allows an attribute in the version of its format that openPMD writes by default.
const LONGEST_PARAMETERS: usize = 1 << 17;

#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Iteration {
    path: PathBuf,
    group: String,
    /// `_patch00`, or nothing in older files.
    patch: String,
    /// For each variable, the name of its mesh without the patch and the level.
    meshes: BTreeMap<String, String>,
}

pub(super) fn outputs(file: &hdf5::File, path: &Path) -> Result<Vec<Output<Iteration>>> {
    let output = |iteration: &hdf5::Group| {
        let patches = h5::optional(iteration, "numPatches", records::single::<i64>)?;
        require!(patches.is_none_or(|patches| patches == 1), "{SEVERAL_PATCHES}");
        let patch =
            ["_patch00", ""].into_iter().find(|patch| h5::has_attribute(iteration, &format!("numLevels{patch}")));
        let patch = patch.ok_or_else(|| invalid!("has no attribute numLevels, so it is not CarpetX's openPMD"))?;
        let (all, mut meshes) = (records::group(iteration, "meshes")?, BTreeMap::new());
        for name in h5::members(&all)? {
            if let Some(mesh) = name.strip_suffix(&format!("{patch}_lev00")) {
                let variables = h5::members(&records::group(&all, &name)?)?;
                meshes.extend(variables.into_iter().map(|variable| (variable, mesh.to_owned())));
            }
        }
        let ([time], variables) = (h5::numbers(iteration, "time")?, meshes.keys().cloned().collect());
        let storage = Iteration { path: path.into(), group: iteration.name(), patch: patch.into(), meshes };
        Ok(Output::new(path, series(path), time, variables, storage))
    };
    h5::subgroups(&records::group(file, "data")?)?.iter().map(output).collect()
}

/// Where an array's points lie, and how many there are along x, y and z.
fn geometry(mesh: &hdf5::Group, variable: &str) -> Result<([[f64; 3]; 2], [usize; 3])> {
    let labels: Vec<FixedAscii<8>> = records::attribute(mesh, "axisLabels", 3)?;
    require!(
        labels.iter().map(FixedAscii::as_bytes).eq([b"z", b"y", b"x"]),
        "the axes of {} are not z, y, x",
        mesh.name()
    );
    let array = records::dataset(mesh, variable)?;
    let [first, spacing, position] =
        [h5::numbers(mesh, "gridGlobalOffset")?, h5::numbers(mesh, "gridSpacing")?, h5::numbers(&array, "position")?]
            .map(|[z, y, x]| [x, y, z]);
    require!(position == [0.0; 3] || !variable.starts_with("admbasex_"), "{} is not on vertices", array.name());
    let [nz, ny, nx] = array.shape()[..] else { return Err(invalid!("{} does not have three axes", array.name())) };
    Ok(([first, spacing], [nx, ny, nz]))
}

impl Iteration {
    fn level(&self, iteration: &hdf5::Group, level: usize, names: &[&str]) -> Result<Vec<Block>> {
        let (suffix, mut arrays, mut shared) = (format!("{}_lev{level:02}", self.patch), Vec::new(), None);
        for &name in names {
            let mesh = self.meshes.get(name).ok_or_else(|| invalid!("lacks {name}"))?;
            let mesh = records::group(iteration, &format!("meshes/{mesh}{suffix}"))?;
            let own = geometry(&mesh, name)?;
            require!(*shared.get_or_insert(own) == own, "{name} and {} lie on different grids", names[0]);
            arrays.push(format!("{}/{name}", mesh.name()));
        }
        let (([first, spacing], shape), arrays) = (shared.unwrap_or_default(), Arc::<[String]>::from(arrays));
        let corners: Vec<i64> = records::attribute(iteration, &format!("chunkInfo{suffix}"), 6 * MOST_BLOCKS)?;
        require!(corners.len().is_multiple_of(6), "chunkInfo{suffix} has {} numbers, not six a box", corners.len());
        let block = |(index, &[z, y, x, last_z, last_y, last_x]): (usize, &[i64; 6])| {
            let vertices = output::inclusive_box([x, y, z], [last_x, last_y, last_z])?;
            let is_inside = |axis: usize| vertices.low[axis] >= 0 && vertices.high[axis] as usize <= shape[axis];
            require!((0..3).all(is_inside), "box {index} of chunkInfo{suffix} is outside the arrays");
            let [along_x, along_y, along_z] =
                [0, 1, 2].map(|axis| vertices.low[axis] as usize..vertices.high[axis] as usize);
            let (path, arrays, selection) = (self.path.clone(), arrays.clone(), (along_z, along_y, along_x));
            let read = move |file: &hdf5::File| {
                let mut values = Vec::new();
                for name in arrays.iter() {
                    let part = records::dataset(file, name)?.read_slice::<f64, _, ndarray::Ix3>(selection.clone());
                    values.extend(&part.map_err(|error| invalid!("{name} cannot be read: {error}"))?);
                }
                Ok(values)
            };
            Ok(Block {
                level: level as i32,
                grid: Points { first, spacing }.grid(vertices)?,
                place: format!("{}: level {level}, box {index}", self.path.display()),
                read: Arc::new(move || with_file(&path, &read)),
            })
        };
        corners.as_chunks().0.iter().enumerate().map(block).collect()
    }
}

impl Storage for Iteration {
    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        with_file(&self.path, |file| {
            let (iteration, mut blocks) = (records::group(file, &self.group)?, Vec::new());
            for level in 0..records::count(&iteration, &format!("numLevels{}", self.patch), MOST_LEVELS)? {
                blocks.extend(self.level(&iteration, level, names)?);
            }
            Ok(blocks)
        })
    }

    fn mirrors(&self) -> Result<Option<Vec<Mirror>>> {
        fn text<T: hdf5::H5Type + AsRef<[u8]>>(iteration: &hdf5::Group) -> Result<Vec<u8>> {
            let texts: Vec<T> = records::attribute(iteration, "AllParameters", 1)?;
            Ok(texts.first().map(|text| text.as_ref().to_vec()).unwrap_or_default())
        }
        super::mirrors(&with_file(&self.path, |file| {
            let iteration = records::group(file, &self.group)?;
            (text::<FixedAscii<LONGEST_PARAMETERS>>(&iteration)).or_else(|error| {
                text::<VarLenAscii>(&iteration).or_else(|_| text::<VarLenUnicode>(&iteration)).or(Err(error))
            })
        })?)
    }
}
