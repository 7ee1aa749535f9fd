//! CarpetX's openPMD and Silo files.

use super::{Amr, columns};
use crate::simulations::{attribute, field};
use hdf5::types::FixedAscii;
use std::path::Path;

const VARIABLES: [&str; 10] = ["alp", "betax", "betay", "betaz", "gxx", "gxy", "gxz", "gyy", "gyz", "gzz"];

fn text<const N: usize>(text: &str) -> FixedAscii<N> {
    FixedAscii::from_ascii(text).unwrap()
}

fn parameters(run: &Amr) -> String {
    let axis = |(name, cells): (&str, i64)| {
        let (mirror, end) = (if name == "z" && run.mirrored { "yes" } else { "no" }, cells as f64 * run.spacing);
        format!(
            "CarpetX::reflection_upper_{name} = no\nCarpetX::reflection_{name} = {mirror}\n\
             CarpetX::{name}max = {end}\nCarpetX::{name}min = 0\n"
        )
    };
    run.parameters.clone() + &["x", "y", "z"].into_iter().zip(run.cells(0)).map(axis).collect::<String>()
}

pub fn write_openpmd(run: &Amr, output: u32, folder: &Path) {
    let file = hdf5::File::create(folder.join(format!("kerr.it{output:08}.h5"))).unwrap();
    let series = [
        ("openPMD", "1.1.0"),
        ("basePath", "/data/%T/"),
        ("meshesPath", "meshes/"),
        ("iterationEncoding", "fileBased"),
        ("iterationFormat", "kerr.it%08T"),
    ];
    series.iter().for_each(|(name, value)| attribute(&file, name, &[text::<16>(value)]));
    attribute(&file, "openPMDextension", &[0_u32]);
    let iteration = file.create_group(&format!("data/{output}")).unwrap();
    for (name, value) in [("time", run.time(output)), ("dt", run.time_step), ("timeUnitSI", 4.9e-6)] {
        attribute(&iteration, name, &[value]);
    }
    attribute(&iteration, "AllParameters", &[text::<1024>(&parameters(run))]);
    attribute(&iteration, "numPatches", &[1_i64]);
    attribute(&iteration, "numLevels_patch00", &[i64::from(run.levels)]);
    for level in 0..run.levels {
        let (suffix, blocks) = (format!("_patch00_lev{level:02}"), run.blocks(level));
        let corners = blocks.iter().map(|&block| run.corners(block));
        let chunks: Vec<i64> = corners.flat_map(|[[x, y, z], [a, b, c]]| [z, y, x, c + 1, b + 1, a + 1]).collect();
        attribute(&iteration, &format!("chunkInfo{suffix}"), &chunks);
        let [nx, ny, nz] = run.cells(level).map(|cells| cells as usize + 1);
        let mut arrays = Vec::new();
        for (group, variables) in [("lapse", 0..1), ("shift", 1..4), ("metric", 4..10)] {
            let mesh = iteration.create_group(&format!("meshes/admbasex_{group}{suffix}")).unwrap();
            attribute(&mesh, "axisLabels", &["z", "y", "x"].map(text::<2>));
            attribute(&mesh, "gridSpacing", &[run.spacing(level); 3]);
            attribute(&mesh, "gridGlobalOffset", &[0.0; 3]);
            attribute(&mesh, "geometry", &[text::<16>("cartesian")]);
            attribute(&mesh, "dataOrder", &[text::<2>("C")]);
            attribute(&mesh, "gridUnitSI", &[1477.0]);
            attribute(&mesh, "timeOffset", &[0.0]);
            attribute(&mesh, "unitDimension", &[0.0; 7]);
            for name in &VARIABLES[variables] {
                let builder = mesh.new_dataset::<f64>().chunk([run.side as usize; 3]).shape([nz, ny, nx]);
                let array = builder.create(&*format!("admbasex_{name}")).unwrap();
                attribute(&array, "position", &[0.0; 3]);
                attribute(&array, "unitSI", &[1.0]);
                arrays.push(array);
            }
        }
        for block in blocks {
            let count = run.side as usize + 1;
            let [x, y, z] = run.corners(block)[0].map(|low| low as usize..low as usize + count);
            for (array, values) in arrays.iter().zip(columns(&run.sample(output, block, true, 0))) {
                let values = ndarray::Array3::from_shape_vec([count; 3], values).unwrap();
                array.write_slice(&values, (z.clone(), y.clone(), x.clone())).unwrap();
            }
        }
    }
}

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Variable {
    meshid: FixedAscii<40>,
    value0: FixedAscii<15>,
    ndims: i32,
    dtime: f64,
    centering: i32,
    dims: [i32; 3],
}

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Mesh {
    coord0: FixedAscii<15>,
    coord1: FixedAscii<15>,
    coord2: FixedAscii<15>,
    ndims: i32,
    coordtype: i32,
    dims: [i32; 3],
    min_index: [i32; 3],
    max_index: [i32; 3],
}

fn object(file: &hdf5::File, name: &str, description: impl hdf5::H5Type) {
    file.commit_datatype(name, &hdf5::Datatype::from_type::<i32>().unwrap()).unwrap();
    attribute(&file.committed_datatype(name).unwrap(), "silo", &[description]);
}

pub fn write_silo(run: &Amr, output: u32, folder: &Path) {
    let (name, dtime) = (format!("kerr.it{output:08}"), run.time(output));
    let values_folder = folder.join(format!("{name}.silo.dir"));
    std::fs::create_dir_all(&values_folder).unwrap();
    let create = |rank| hdf5::File::create(values_folder.join(format!("{name}.p{rank:06}.silo"))).unwrap();
    let (files, mut arrays) = ((0..run.ranks).map(create).collect::<Vec<_>>(), 0);
    let index = hdf5::File::create(folder.join(format!("{name}.silo"))).unwrap();
    index.new_dataset_builder().with_data(parameters(run).as_bytes()).create("AllParameters").unwrap();
    index.new_dataset_builder().with_data(&[run.levels]).create("CarpetX/nlevels").unwrap();
    field(&index, "dtime", &[1], &[dtime], false);
    VARIABLES.iter().for_each(|variable| object(&index, &format!("admbasex_{variable}"), 0));
    for level in 0..run.levels {
        let (blocks, ghosts, count) = (run.blocks(level), run.ghosts, run.side + 1 + 2 * run.ghosts);
        let boxes = ndarray::Array2::from_shape_fn([blocks.len(), 6], |(row, at)| {
            run.corners(blocks[row])[at / 3][at % 3] as i32
        });
        index
            .new_dataset_builder()
            .with_data(&boxes)
            .create(&*format!("CarpetX/FabArrayBase_m0000_rl{level:02}"))
            .unwrap();
        for (number, &block) in blocks.iter().enumerate() {
            let (file, ending) = (&files[number % run.ranks], format!("_m0000_rl{level:02}_c{number:08}"));
            let mut array = |shape: &[usize], values: &[f64]| {
                arrays += 1;
                text(&field(file, &format!("/.silo/#{arrays:06}"), shape, values, false).name())
            };
            let [coord0, coord1, coord2] = run.corners(block)[0].map(|low| {
                let coordinates: Vec<f64> =
                    (0..count).map(|at| (low - ghosts + at) as f64 * run.spacing(level)).collect();
                array(&[count as usize], &coordinates)
            });
            let [dims, min_index, max_index] = [count, ghosts, ghosts + run.side].map(|value| [value as i32; 3]);
            let mesh = format!("box_ghosts{ghosts:02}_{ghosts:02}_{ghosts:02}{ending}");
            object(file, &mesh, Mesh { coord0, coord1, coord2, ndims: 3, coordtype: 130, dims, min_index, max_index });
            for (variable, values) in VARIABLES.iter().zip(columns(&run.sample(output, block, true, ghosts))) {
                let value0 = array(&[count as usize; 3], &values);
                let description = Variable { meshid: text(&mesh), value0, ndims: 3, dtime, centering: 110, dims };
                object(file, &format!("admbasex_{variable}{ending}"), description);
            }
        }
    }
}
