//! A run's mirrors: those that its files record or, where they record none, those that its fields show.

use super::output::{Block, Metric, Mirror};
use crate::error::{Result, invalid, require};
use crate::formats::report::short;
use crate::spacetime::Symmetry;

const AXES: [&str; 3] = ["x", "y", "z"];
/// An [`asymmetry`] below this shows a mirror. A smooth field that merely passes through the face gives about 0.2.
const MIRRORED: f64 = 0.02;
/// One above this contradicts a mirror that the user states. Between the two, the user is believed.
const UNMIRRORED: f64 = 0.1;
/// Of the finest blocks on a face, so many are read.
const BLOCKS_TESTED: usize = 8;
/// They give zero for an even or an odd polynomial up to degree 4: from the steps between the first four cells from a
/// face, and from the values in the first three.
const EVEN_WEIGHTS: [f64; 3] = [5.0, -4.0, 1.0];
const ODD_WEIGHTS: [f64; 3] = [10.0, -5.0, 1.0];

/// `stated` is the run file's. `history` is not empty.
pub(super) fn symmetry(history: &[Metric], stated: Option<&str>, notes: &mut Vec<String>) -> Result<Symmetry> {
    let stated = stated.map(Symmetry::parse).transpose()?;
    if let Some(stated) = stated {
        require!(stated == mirrored(stated.reflect), "metric.symmetry is \"{stated}\", but this code has only mirrors");
    }
    let last = history[history.len() - 1];
    let Some(recorded) = last.output.mirrors()? else { return shown(last, stated, notes) };
    for segment in history.chunk_by(|a, b| a.output.series == b.output.series) {
        let (first, last) = (segment[0].output, &last.output.path);
        require!(
            first.mirrors()?.as_ref() == Some(&recorded),
            "{} and {} record different mirrors, so they are not of one simulation",
            first.path.display(),
            last.display()
        );
    }
    let is_usable = |mirror: &Mirror| mirror.position == 0.0 && !mirror.is_upper;
    let usable = mirrored([0, 1, 2].map(|axis| recorded.iter().any(|mirror| mirror.axis == axis && is_usable(mirror))));
    match (stated, recorded.iter().find(|mirror| !is_usable(mirror))) {
        (Some(stated), _) => {
            require!(stated == usable, "metric.symmetry is \"{stated}\", but the data state \"{usable}\"");
            Ok(stated)
        }
        (None, Some(mirror)) => Err(invalid!(
            "the run has a mirror on its {} face {} = {}, and lastlight knows only lower faces at zero; if the horizon \
             stays clear of that one, set metric.symmetry = \"{usable}\"",
            if mirror.is_upper { "upper" } else { "lower" },
            AXES[mirror.axis],
            short(mirror.position)
        )),
        (None, None) => Ok(usable),
    }
}

fn mirrored(reflect: [bool; 3]) -> Symmetry {
    Symmetry { reflect, ..Symmetry::default() }
}

/// A mirror that is missed makes rays leave the data, which is an error. So doubt counts against it.
fn shown(metric: Metric, stated: Option<Symmetry>, notes: &mut Vec<String>) -> Result<Symmetry> {
    let (blocks, mut reflect) = (metric.output.blocks(metric.names)?, [false; 3]);
    for axis in (0..3).filter(|&axis| stated.is_none_or(|stated| stated.reflect[axis])) {
        let (asymmetry, name) = (asymmetry(&blocks, axis)?, AXES[axis]);
        require!(
            stated.is_none() || asymmetry.is_none_or(|asymmetry| asymmetry < UNMIRRORED),
            "metric.symmetry has reflect-{name}, but the fields of {} are not mirrored in {name} = 0",
            metric.output.path.display()
        );
        reflect[axis] = stated.is_some() || asymmetry.is_some_and(|asymmetry| asymmetry < MIRRORED);
    }
    let symmetry = mirrored(reflect);
    if stated.is_none() && reflect.contains(&true) {
        notes.push(format!(
            "the files record no mirrors, but the fields show them; set metric.symmetry = \"{symmetry}\" to confirm that"
        ));
    }
    Ok(symmetry)
}

/// How far cell-centred fields are from being even or odd about `axis = 0`, from 0 to 1, if they vary next to it. It is
/// the median over the face, so that a puncture does not count.
fn asymmetry(blocks: &[Block], axis: usize) -> Result<Option<f64>> {
    let starts_there = |block: &&Block| {
        (block.grid.origin[axis] / block.grid.spacing[axis] - 0.5).abs() < 1e-6 && block.grid.shape[axis] >= 4
    };
    let mut touching: Vec<&Block> = blocks.iter().filter(starts_there).collect();
    let finest = touching.iter().map(|block| block.level).max();
    touching.retain(|block| Some(block.level) == finest);
    let parity = mirrored([true; 3]).parity(axis).unwrap_or_default();
    let mut ratios = Vec::new();
    for block in touching.iter().step_by(touching.len().div_ceil(BLOCKS_TESTED).max(1)) {
        let values = (block.read)().map_err(|error| error.within(&block.place))?;
        let stride: usize = block.grid.shape[..axis].iter().product();
        for (start, _) in block.grid.indices().enumerate().filter(|(_, index)| index[axis] == 0) {
            let (mut residual, mut size) = (0.0, 0.0);
            for (field, values) in values.chunks(block.grid.len()).enumerate() {
                let at = |cell: usize| values[start + cell * stride];
                let terms = match parity.get(field) {
                    Some(-1.0) => [0, 1, 2].map(|cell| ODD_WEIGHTS[cell] * at(cell)),
                    _ => [0, 1, 2].map(|cell| EVEN_WEIGHTS[cell] * (at(cell + 1) - at(cell))),
                };
                residual += terms.iter().sum::<f64>().abs();
                size += terms.iter().map(|term| term.abs()).sum::<f64>();
            }
            ratios.extend(Some(residual / size).filter(|ratio| ratio.is_finite()));
        }
    }
    ratios.sort_by(f64::total_cmp);
    Ok(ratios.get(ratios.len() / 2).copied())
}
