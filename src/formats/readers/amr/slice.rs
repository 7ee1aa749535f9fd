//! From an output's blocks to a slice's patches.

use super::covered::uncovered;
use super::output::{Block, Metric, Output};
use crate::error::Result;
use crate::spacetime::cartesian::Patch;
use crate::spacetime::fields::ConformalFactor;
use crate::spacetime::slices::Slice;
use crate::spacetime::{FIELDS, Layout, LevelSet, StoredSlice, Symmetry};
use std::sync::Arc;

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
    let (layout, origin) = (Layout::new(grid, symmetry).map_err(|error| error.within(&place))?, place.clone());
    let load = move |layout: &Layout| {
        let prepared = read().and_then(|mut values| {
            let (fields, chi) = values.split_at_mut(FIELDS * grid.len());
            for (point, &chi) in chi.iter().enumerate() {
                let scale =
                    ConformalFactor::Chi.scale(if chi_power == -4.0 { chi } else { chi.powf(-4.0 / chi_power) });
                (4..FIELDS).for_each(|field| fields[field * grid.len() + point] *= scale);
            }
            layout.prepare(grid.reader(fields))
        });
        prepared.map_err(|error| error.within(&place))
    };
    Ok(Patch::on_demand(level, layout, origin, Arc::new(load)))
}
