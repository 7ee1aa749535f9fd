//! From an output's blocks to a slice's patches.

use super::covered::uncovered;
use super::output::{Block, Metric, Output};
use crate::error::Result;
use crate::spacetime::cartesian::Patch;
use crate::spacetime::fields::ConformalFactor;
use crate::spacetime::slices::Slice;
use crate::spacetime::{FIELDS, Layout, LevelSet, StoredSlice, Symmetry, Values};

pub(super) fn stored(metric: &Metric, symmetry: Symmetry) -> StoredSlice {
    let (output, names) = (Output { variables: Vec::new(), ..metric.output.clone() }, metric.names);
    StoredSlice::new(output.time, LevelSet::from_lowest(0), move || {
        let blocks = output.blocks(names)?;
        let blocks = if output.storage.holds_means() { uncovered(blocks) } else { blocks };
        let patch = |block| patch(block, symmetry, output.storage.chi_power());
        Ok(Slice::new(output.time, blocks.into_iter().map(patch).collect::<Result<_>>()?))
    })
}

fn patch(Block { level, grid, place, read }: Block, symmetry: Symmetry, chi_power: f64) -> Result<Patch> {
    let layout = Layout::new(grid, symmetry).map_err(|error| error.within(&place))?;
    let load = move || {
        let mut fields = read()?;
        for (point, chi) in fields.split_off(FIELDS * grid.len()).into_iter().enumerate() {
            let scale = ConformalFactor::Chi.scale(if chi_power == -4.0 { chi } else { chi.powf(-4.0 / chi_power) });
            (4..FIELDS).for_each(|field| fields[field * grid.len() + point] *= scale);
        }
        Ok(Values::Double(fields))
    };
    Ok(Patch::on_demand(level, layout, place, Box::new(load)))
}
