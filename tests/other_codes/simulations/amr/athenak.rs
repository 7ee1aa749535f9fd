//! AthenaK's binary output.

use super::{Amr, Block, columns, conformal, indices};
use std::fs;
use std::path::Path;

const GHOSTS: i64 = 4;
#[rustfmt::skip]
const VARIABLES: [&str; 18] = [
    "z4c_chi", "z4c_gxx", "z4c_gxy", "z4c_gxz", "z4c_gyy", "z4c_gyz", "z4c_gzz", "z4c_Khat",
    "z4c_alpha", "z4c_betax", "z4c_betay", "z4c_betaz", "adm_gxx", "adm_gxy", "adm_gxz", "adm_gyy", "adm_gyz", "adm_gzz",
];

fn parameters(run: &Amr) -> String {
    let mut text = format!("#---- PAR_DUMP ----\n<job>\nbasename = kerr # a name\n<mesh>\nnghost = {GHOSTS}\n");
    for (number, cells) in (1..).zip(run.cells(0)) {
        let lower = if number == 3 && run.mirrored { "reflect" } else { "outflow" };
        text +=
            &format!("nx{number}    = {cells}\nx{number}min  = 0.0\nx{number}max  = {}\n", cells as f64 * run.spacing);
        text += &format!("ix{number}_bc = {lower} # inner\nox{number}_bc = outflow\n");
    }
    let (side, power) = (run.side, run.chi_power);
    text + &format!(
        "<meshblock>\nnx1 = {side}\nnx2 = {side}\nnx3 = {side}\n<z4c>\nchi_psi_power = {power}\n{}<par_end>\n",
        run.parameters
    )
}

/// In Z order.
fn leaves(run: &Amr) -> Vec<Block> {
    let mut roots = run.blocks(0);
    roots.sort_by_key(|&Block { position: [x, y, z], .. }| [z / 2, y / 2, x / 2, z, y, x]);
    roots.into_iter().flat_map(|root| split(run, root)).collect()
}

fn split(run: &Amr, block: Block) -> Vec<Block> {
    let children = indices(block.position.map(|at| 2 * at), block.position.map(|at| 2 * at + 2));
    match run.is_refined(block) {
        true => children.flat_map(|position| split(run, Block { level: block.level + 1, position })).collect(),
        false => vec![block],
    }
}

pub fn write(run: &Amr, output: u32, folder: &Path) {
    let (leaves, parameters, ghosts) = (leaves(run), parameters(run), if run.ghosts > 0 { GHOSTS } else { 0 });
    let convert = |fields: [f64; 10]| -> [f64; 18] {
        let (z4c, chi) = conformal(fields, run.chi_power);
        [&[chi], &z4c[4..], &[0.25], &z4c[..4], &fields[4..]].concat().try_into().unwrap()
    };
    let sample = |&block: &Block| run.sample(output, block, false, ghosts).into_iter().map(|at| at.map(convert));
    let values: Vec<_> = leaves.iter().map(|block| columns(&sample(block).collect::<Vec<_>>())).collect();
    for (id, rank) in run.ids.iter().flat_map(|id| (0..run.ranks).map(move |rank| (id, rank))) {
        let chosen: Vec<usize> = (0..18).filter(|&index| VARIABLES[index].starts_with(id)).collect();
        let names: String = chosen.iter().map(|&index| format!("{}  ", VARIABLES[index])).collect();
        let mut bytes = format!(
            "Athena binary output version=1.1\n  size of preheader=5\n  time={:.16e}\n  cycle={}\n  size of location=8\n  \
             size of variable=4\n  number of variables={}\n  variables:  {names}\n  header offset={}\n{parameters}",
            run.time(output),
            10 * output,
            chosen.len(),
            parameters.len()
        )
        .into_bytes();
        for index in rank * leaves.len() / run.ranks..(rank + 1) * leaves.len() / run.ranks {
            let (block, stored) = (leaves[index], [GHOSTS - ghosts, GHOSTS + run.side + ghosts - 1]);
            let integers = [&stored.repeat(3)[..], &block.position, &[block.level.into()]].concat();
            bytes.extend(integers.into_iter().flat_map(|integer| (integer as i32).to_le_bytes()));
            let faces = block.position.into_iter().flat_map(|at| [at, at + 1]);
            bytes.extend(faces.flat_map(|face| ((face * run.side) as f64 * run.spacing(block.level)).to_le_bytes()));
            let own = chosen.iter().flat_map(|&variable| &values[index][variable]);
            bytes.extend(own.flat_map(|&value| (value as f32).to_le_bytes()));
        }
        let folder = folder.join(if run.ranks > 1 { format!("bin/rank_{rank:08}") } else { "bin".into() });
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join(format!("kerr.{id}.{output:05}.bin")), bytes).unwrap();
    }
}
