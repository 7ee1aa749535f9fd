//! GRChombo's plot files.

use super::{Amr, CCZ4};
use crate::simulations::{attribute, field};
use hdf5::types::FixedAscii;
use std::path::Path;

#[derive(hdf5::H5Type, Clone, Copy)]
#[repr(C)]
struct Cells {
    lo_i: i32,
    lo_j: i32,
    lo_k: i32,
    hi_i: i32,
    hi_j: i32,
    hi_k: i32,
}

#[derive(hdf5::H5Type, Clone, Copy)]
#[repr(C)]
struct Widths {
    intvecti: i32,
    intvectj: i32,
    intvectk: i32,
}

fn cells(corners: [[i64; 3]; 2]) -> Cells {
    let [[lo_i, lo_j, lo_k], [hi_i, hi_j, hi_k]] = corners.map(|corner| corner.map(|at| at as i32));
    Cells { lo_i, lo_j, lo_k, hi_i, hi_j, hi_k }
}

pub fn write(run: &Amr, output: u32, folder: &Path) {
    std::fs::create_dir_all(folder.join("hdf5")).unwrap();
    let file = hdf5::File::create(folder.join(format!("hdf5/KerrPlot_{output:06}.3d.hdf5"))).unwrap();
    attribute(&file, "time", &[run.time(output)]);
    for (name, value) in [
        ("iteration", output as i32),
        ("num_levels", run.levels),
        ("max_level", run.levels - 1),
        ("num_components", 12),
    ] {
        attribute(&file, name, &[value]);
    }
    for (index, name) in CCZ4.iter().enumerate() {
        attribute(&file, &format!("component_{index}"), &[FixedAscii::<6>::from_ascii(name).unwrap()]);
    }
    attribute(&file.create_group("Chombo_global").unwrap(), "SpaceDim", &[3]);
    for level in 0..run.levels {
        let (group, blocks) = (file.create_group(&format!("level_{level}")).unwrap(), run.blocks(level));
        attribute(&group, "dx", &[run.spacing(level)]);
        attribute(&group, "time", &[run.time(output)]);
        attribute(&group, "ref_ratio", &[2]);
        attribute(&group, "prob_domain", &[cells([[0; 3], run.cells(level).map(|count| count - 1)])]);
        let boxes: Vec<_> = blocks.iter().map(|&block| cells(run.corners(block))).collect();
        group.new_dataset_builder().with_data(&boxes).create("boxes").unwrap();
        let values: Vec<f64> = blocks.iter().flat_map(|&block| run.ccz4(output, block, run.ghosts).concat()).collect();
        field(&group, "data:datatype=0", &[values.len()], &values, false);
        let offsets: Vec<_> = (0..=blocks.len()).map(|index| (index * values.len() / blocks.len()) as i64).collect();
        group.new_dataset_builder().with_data(&offsets).create("data:offsets=0").unwrap();
        let described = group.create_group("data_attributes").unwrap();
        attribute(&described, "comps", &[12]);
        for (name, width) in [("ghost", 3), ("outputGhost", run.ghosts as i32)] {
            attribute(&described, name, &[Widths { intvecti: width, intvectj: width, intvectk: width }]);
        }
    }
}
