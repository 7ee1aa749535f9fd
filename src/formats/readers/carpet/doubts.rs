//! What a level's layout shows to be absent. It matters only if the horizon lies there.

use super::level::Level;
use crate::numerics::place;
use crate::spacetime::Symmetry;

/// `level` is the coarsest of an output, and `upper_mirrors` are the axes whose upper faces reflect, at a plane that was not found.
pub(super) fn doubts(level: &Level, symmetry: Symmetry, upper_mirrors: [bool; 3]) -> Vec<String> {
    let mut doubts = Vec::from_iter(level.unwritten().map(|(piece, point)| {
        format!(
            "{} leaves a gap: the run had a point at {}, and no dataset holds it; Carpet drops planes when it merges \
             components, so set IO::out_unchunked = no",
            piece.place(),
            place(&level.lattice.point(point))
        )
    }));
    let is_known = |axis: usize| {
        symmetry.parity(axis).is_some()
            || symmetry.turn.cut_axes().any(|cut| cut == axis)
            || symmetry.axial && axis == 1
    };
    let cut = [0, 1, 2].map(|axis| level.begins_at_zero(axis) && !is_known(axis));
    let planes: Vec<_> = ["x = 0", "y = 0", "z = 0"].into_iter().zip(cut).filter(|it| it.1).map(|it| it.0).collect();
    let upright: &[&str] = match cut {
        [true, true, _] => &["quarter-turn", "reflect-x reflect-y"],
        [true, false, _] => &["half-turn", "reflect-x"],
        [false, true, _] => &["reflect-y"],
        [false, false, _] => &[""],
    };
    let words = |upright: &&str| format!("{:?}", format!("{upright}{}", if cut[2] { " reflect-z" } else { "" }).trim());
    doubts.extend((!planes.is_empty()).then(|| {
        format!(
            "the data stop at {}, and no symmetry is recorded there; if the run had one, set metric.symmetry = {}",
            planes.join(" and "),
            upright.iter().map(words).collect::<Vec<_>>().join(" or ")
        )
    }));
    let mirrored = ["x", "y", "z"].into_iter().zip(upper_mirrors).filter(|it| it.1);
    doubts.extend(
        mirrored.map(|(axis, _)| {
            format!("all beyond the mirror at the upper {axis} face, whose place no ghost points show")
        }),
    );
    doubts
}
