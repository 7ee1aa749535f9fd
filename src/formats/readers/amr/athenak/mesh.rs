//! The octree that a run's parameters describe.

use crate::error::{Result, require};
use crate::formats::athenak::Parameters;
use crate::formats::readers::amr::output::{self, MOST_BLOCKS, MOST_LEVELS, Mirror, Points};
use crate::spacetime::{Grid, IndexBox};
use std::collections::HashSet;

#[derive(Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Mesh {
    pub corners: [[f64; 3]; 2],
    pub root_blocks: [i64; 3],
    /// A block's own cells, counted from its first ghost.
    pub cells: IndexBox,
    pub mirrors: Vec<Mirror>,
    pub chi_power: f64,
}

impl Mesh {
    pub fn new(parameters: &Parameters) -> Result<Self> {
        let (mut corners, mut root_blocks, mut last, mut mirrors) = ([[0.0; 3]; 2], [0; 3], [0; 3], Vec::new());
        let ghosts = i64::from(parameters.required::<u8>("mesh/nghost")?);
        for (axis, number) in (1..=3).enumerate() {
            let whole = i64::from(parameters.required::<i32>(&format!("mesh/nx{number}"))?);
            let side = parameters.optional::<i32>(&format!("meshblock/nx{number}"))?.map_or(whole, i64::from);
            require!(
                0 < side && side <= whole && whole % side == 0,
                "blocks of {side} cells do not fill nx{number} = {whole}"
            );
            (root_blocks[axis], last[axis]) = (whole / side, ghosts + side - 1);
            for (face, (end, boundary)) in [("min", "ix"), ("max", "ox")].into_iter().enumerate() {
                let position = parameters.required(&format!("mesh/x{number}{end}"))?;
                corners[face][axis] = position;
                let reflects = parameters.text(&format!("mesh/{boundary}{number}_bc")) == Some("reflect");
                mirrors.extend(reflects.then_some(Mirror { axis, position, is_upper: face == 1 }));
            }
        }
        let count = root_blocks.iter().map(|&count| count as f64).product::<f64>();
        require!(count <= MOST_BLOCKS as f64, "the root grid is over the limit of {MOST_BLOCKS} blocks");
        let chi_power: f64 = parameters.optional("z4c/chi_psi_power")?.unwrap_or(-4.0);
        require!(chi_power.is_normal(), "chi_psi_power is {chi_power}");
        Ok(Self { corners, root_blocks, cells: output::inclusive_box([ghosts; 3], last)?, mirrors, chi_power })
    }

    /// From the coordinates of the whole mesh, since a block's own may have only single precision.
    pub fn grid(&self, Leaf { level, position }: Leaf) -> Result<Grid> {
        let ([low, high], sides) = (self.corners, self.cells.shape().map(|side| side as i64));
        let cells = |axis: usize| (self.root_blocks[axis] * sides[axis]) as f64 * f64::from(level).exp2();
        let first = [0, 1, 2].map(|axis| position[axis] * sides[axis]);
        Points::cell_centres(low, [0, 1, 2].map(|axis| (high[axis] - low[axis]) / cells(axis)))
            .grid(IndexBox { low: first, high: [0, 1, 2].map(|axis| first[axis] + sides[axis]) })
    }

    /// Blocks are written in Z order, which ends in the upper corner.
    pub fn ends_with(&self, leaf: Leaf) -> bool {
        (0..3).all(|axis| leaf.position[axis] + 1 == self.root_blocks[axis] << leaf.level)
    }

    /// The number of records is not stored, so only this tells that all are there.
    pub fn require_filled(&self, leaves: &[Leaf]) -> Result<()> {
        let volume = |level: i32| 1_u128 << (3 * (MOST_LEVELS as i32 - level));
        let whole = self.root_blocks.iter().product::<i64>() as u128 * volume(0);
        let distinct: HashSet<&Leaf> = leaves.iter().collect();
        let filled: u128 = distinct.iter().map(|leaf| volume(leaf.level)).sum();
        require!(
            filled == whole && distinct.len() == leaves.len(),
            "its {} blocks do not fill the mesh just once, but {} of it; a rank's file may be missing or cut short",
            leaves.len(),
            filled as f64 / whole as f64
        );
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Leaf {
    pub level: i32,
    pub position: [i64; 3],
}
