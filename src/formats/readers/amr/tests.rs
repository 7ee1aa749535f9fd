//! Values from real files, which hold too little to trace through.

use super::output::{Block, Format};
use super::{amrex, chombo};
use std::path::Path;

fn real_blocks(format: &Format, name: &str, variables: &[&str]) -> Option<Vec<Block>> {
    let Some(folder) = std::env::var_os("LASTLIGHT_TEST_DATA") else {
        println!("skipped: {name} is real output, and LASTLIGHT_TEST_DATA does not name the folder that holds it");
        return None;
    };
    Some(
        (format.outputs)(&mut super::Files { paths: vec![Path::new(&folder).join(name)], ..Default::default() })
            .unwrap()[0]
            .blocks(variables)
            .unwrap(),
    )
}

/// The value in the cell with this centre.
fn value_at(blocks: &[Block], variable: usize, centre: [f64; 3]) -> f64 {
    let find = |block: &Block| {
        let is_there = |index| (0..3).all(|axis| (block.grid.point(index)[axis] - centre[axis]).abs() < 1e-9);
        Some((block.read)().unwrap()[variable * block.grid.len() + block.grid.indices().position(is_there)?])
    };
    blocks.iter().find_map(find).unwrap()
}

// The expected values are those that yt 4.4 reads.

#[test]
fn a_real_plotfile_has_its_values_in_their_cells() {
    let name = "grchombo/grteclyn/plt00008_compare/Header";
    let Some(blocks) = real_blocks(&amrex::FORMAT, name, &["shift2", "chi", "h13"]) else { return };
    let at = |centre| [0, 1, 2].map(|variable| value_at(&blocks, variable, centre));
    assert_eq!(at([0.875, 5.125, 1.875]), [0.0003565743931310748, 0.5747157634016016, -0.0014583520321029557]);
    assert_eq!(at([6.375, 2.375, 0.125]), [-0.0023669215642352723, 0.471875614864675, 0.0002297968160938722]);
}

#[test]
fn a_real_chombo_file_has_its_values_in_their_cells() {
    let name = "grchombo/grchombo/ConstraintsGRChombo.hdf5";
    let Some(blocks) = real_blocks(&chombo::FORMAT, name, &["Mom2", "Ham"]) else { return };
    let values = [0, 1].map(|variable| value_at(&blocks, variable, [3.5 / 15.0, 12.5 / 15.0, 0.5]));
    assert_eq!(values, [-0.16834208715825505, -0.5730140105435925]);
}
