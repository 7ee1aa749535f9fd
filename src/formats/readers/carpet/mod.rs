//! Reads the Einstein Toolkit's Carpet HDF5 output. `docs/other-codes.md` says what is read.

mod catalog;
mod doubts;
mod index;
mod level;
mod symmetry;
#[cfg(test)]
mod tests;
mod upper;

use super::{Damage, Hole, Opened, Reader};
use crate::error::{Result, require};
use crate::formats::files::job_folder;
use crate::formats::report::{Report, describe_extent, describe_times, listed, short};
use crate::runtime::Ranks;
use crate::spacetime::Values;
use crate::spacetime::cartesian::{IndexBox, Patch};
use crate::spacetime::fields::PointFields;
use crate::spacetime::slices::Slice;
use crate::spacetime::{Grid, Layout, StoredSlice, Symmetry};
use catalog::{Catalog, Levels};
use index::{Coverage, Index, Piece};
use level::Level;
use once_cell::sync::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use symmetry::{Map, Parameters};
use upper::{Image, Mirrors};

/// In the order of a patch's fields.
const METRIC: [&str; 10] = [
    "ADMBASE::alp",
    "ADMBASE::betax",
    "ADMBASE::betay",
    "ADMBASE::betaz",
    "ADMBASE::gxx",
    "ADMBASE::gxy",
    "ADMBASE::gxz",
    "ADMBASE::gyy",
    "ADMBASE::gyz",
    "ADMBASE::gzz",
];
const HOW_TO_OUTPUT: &str =
    "set IOHDF5::out_vars = \"ADMBase::lapse ADMBase::shift ADMBase::metric\" and IOHDF5::out_every";

/// A level is read in tiles, so that only the part near the horizon is in memory.
const TILE_SIDE: i64 = 48;

fn variables<'a>(indices: &[&'a Index]) -> BTreeSet<&'a str> {
    indices.iter().flat_map(|index| &index.pieces).map(Piece::variable).collect()
}

fn lacking(indices: &[&Index]) -> Vec<&'static str> {
    let held = variables(indices);
    METRIC.into_iter().filter(|name| !held.iter().any(|other| other.eq_ignore_ascii_case(name))).collect()
}

/// The files of the kind that has most of the metric, and of the widest kind among equals.
fn best_files(indices: &[Index]) -> (Coverage, Vec<&Index>) {
    let of = |coverage| (coverage, indices.iter().filter(|index| index.coverage == coverage).collect::<Vec<_>>());
    let kinds = [Coverage::Volume, Coverage::PlaneXz, Coverage::OtherPlaneOrLine].map(of);
    let rank = |(_, files): &(Coverage, Vec<&Index>)| (lacking(files).len(), variables(files).is_empty());
    kinds.into_iter().min_by_key(rank).unwrap_or((Coverage::Volume, Vec::new()))
}

#[derive(Default)]
pub(super) struct Carpet(Vec<Index>);

impl Reader for Carpet {
    fn name(&self) -> &'static str {
        "Carpet HDF5 output"
    }

    fn take(&mut self, file: &hdf5::File, path: &Path, members: &[String]) -> Result<bool> {
        Ok(Index::read(file, path, members).map(|index| self.0.push(index)).is_some())
    }

    fn pool(&mut self, ranks: &Ranks) -> Result<()> {
        if ranks.count() > 1 {
            let own = self.0.drain(..).map(Index::packed).collect();
            self.0 = ranks.pool(own)?.into_iter().map(Index::unpacked).collect();
        }
        Ok(())
    }

    fn has_data(&self) -> bool {
        !self.0.is_empty()
    }

    fn metric_files(&self) -> Vec<&Path> {
        let (_, files) = best_files(&self.0);
        let is_whole = lacking(&files).is_empty();
        files
            .into_iter()
            .filter(|&index| is_whole && lacking(&[index]).len() < METRIC.len())
            .map(|index| &*index.path)
            .collect()
    }

    fn is_plane(&self) -> bool {
        best_files(&self.0).0 == Coverage::PlaneXz
    }

    fn open(&self, symmetry: Option<&str>, damaged: &[&Damage]) -> Result<Opened> {
        let (coverage, mut files) = best_files(&self.0);
        files.retain(|index| damaged.iter().all(|damage| job_folder(&damage.path) != job_folder(&index.path)));
        let lacking = lacking(&files);
        require!(lacking.is_empty(), "the Carpet output lacks {}; {HOW_TO_OUTPUT}", lacking.join(", "));
        require!(
            coverage != Coverage::OtherPlaneOrLine,
            "the metric is only on lines or on planes other than xz; {HOW_TO_OUTPUT}"
        );
        let catalog = Catalog::new(&files, &METRIC)?;
        let parameters = Parameters::read(&catalog.segments);
        require!(
            !parameters.get("admbase::metric_type").contains("conformal"),
            "ADMBase::metric_type is \"static conformal\", so gxx and the rest are not the physical metric"
        );
        let words = parameters.symmetry_with(symmetry)?;
        let symmetry = Symmetry::parse(&words)?;
        require!(
            coverage == Coverage::Volume || symmetry.axial,
            "the metric is only on the xz plane; if the run is symmetric about the z axis and y = 0 is on its grid, set \
         metric.symmetry = \"axial\""
        );
        let maps = Arc::new(symmetry::maps(&words));
        let coarsest =
            catalog.outputs.iter().filter_map(|output| output.levels.keys().next().copied()).min().unwrap_or(0);
        let (recorded, mut mirrors) = (parameters.upper_mirrors(), [None; 3]);
        let widest = catalog.outputs.iter().rev().find_map(|output| output.levels.get(&coarsest));
        for (axis, pieces) in (0..3).filter(|&axis| recorded[axis] && !symmetry.axial).zip(widest.iter().cycle()) {
            let fields = pieces.iter().map(|field| Level::read(field, None)).collect::<Result<Vec<_>>>()?;
            mirrors[axis] = upper::locate(&fields, axis)?;
        }
        let upper_mirrors = [0, 1, 2].map(|axis| recorded[axis] && mirrors[axis].is_none());
        let slice = |output: catalog::Output| {
            let (maps, levels) = (maps.clone(), output.levels.keys().copied().collect());
            StoredSlice::new(output.time, levels, move || {
                let (patches, widest) = patches(&output.levels, coarsest, (symmetry, mirrors), &maps)?;
                let mut slice = Slice::new(output.time, patches);
                slice.doubts.extend(widest.iter().flat_map(|level| doubts::doubts(level, symmetry, upper_mirrors)));
                Ok(slice)
            })
        };
        let whole = || catalog.outputs.iter().map(|output| (output.file(), output.time));
        let holes = damaged.iter().map(|damage| Hole::among(damage, whole())).collect();
        Ok(Opened { slices: catalog.outputs.into_iter().map(slice).collect(), symmetry, notes: catalog.notes, holes })
    }

    fn describe(&self, _: Option<&Opened>, report: &mut Report) -> Result<()> {
        let (coverage, files) = best_files(&self.0);
        let part = ["volumes", "xz planes", "lines, or planes other than xz"][coverage as usize];
        report.heading(format_args!("Carpet HDF5, {part}, {} file(s)", files.len()));
        let variables = variables(&files);
        report.say("fields", listed(&variables));
        let wanted =
            if lacking(&files).is_empty() { METRIC.to_vec() } else { Vec::from_iter(variables.first().copied()) };
        if wanted.is_empty() {
            return Ok(());
        }
        let catalog = Catalog::new(&files, &wanted)?;
        let outputs = &catalog.outputs;
        let [first, last] = [0, outputs.len() - 1].map(|index| outputs[index].iteration);
        report.say("iterations", format_args!("{first} to {last}, in {} segment(s)", catalog.segments.len()));
        report.say("times", describe_times(&outputs.iter().map(|output| output.time).collect::<Vec<_>>()));
        let mut levels = BTreeMap::new();
        for (output, (number, pieces)) in
            outputs.iter().flat_map(|output| output.levels.iter().map(move |level| (output, level)))
        {
            let entry = levels.entry(number).or_insert((Vec::new(), pieces));
            entry.0.push(output.time);
            entry.1 = pieces;
        }
        for (number, (times, pieces)) in levels {
            let level = Level::read(&pieces[0], None)?;
            let corners = level.stored().into_iter().flat_map(|part| [part.low, part.high.map(|end| end - 1)]);
            let (spacing, extent) =
                (level.lattice.spacing.map(short), describe_extent(corners.map(|corner| level.lattice.point(corner))));
            report.say(format_args!("level {number}"), format_args!("times: {}", describe_times(&times)));
            report.say(
                "",
                match coverage {
                    Coverage::Volume => format!("{} component(s), spacing {spacing:?}, {extent}", pieces[0].len()),
                    Coverage::PlaneXz => {
                        format!("{} component(s), spacing {:?}, {extent}", pieces[0].len(), [spacing[0], spacing[2]])
                    }
                    Coverage::OtherPlaneOrLine => format!("{} component(s), spacing {}", pieces[0].len(), spacing[0]),
                },
            );
        }
        let symmetry = Parameters::read(&catalog.segments).symmetry();
        report.say(
            "symmetry",
            if symmetry.is_empty() { "none is recorded; if the run had one, set metric.symmetry" } else { &symmetry },
        );
        Ok(())
    }
}

/// The ten variables of one level at one time.
struct Fields {
    pieces: Vec<Vec<Piece>>,
    lattice: level::Lattice,
    /// Where all their components lie, once a tile has needed that.
    levels: OnceCell<Vec<Level>>,
    maps: Arc<Vec<Map>>,
}

impl Fields {
    fn load(&self, image: Image, grid: Grid) -> Result<Values> {
        let (tile, is_flipped) = (upper::source(image), image.1.map(|sum| sum.is_some()));
        let read = |pieces: &Vec<Piece>| Level::read(pieces, Some(self.lattice));
        let levels = self.levels.get_or_try_init(|| self.pieces.iter().map(read).collect::<Result<Vec<_>>>())?;
        let values = levels.iter().map(|level| level.values(tile)).collect::<Result<Vec<_>>>()?;
        let shape @ [nx, ny, _] = tile.shape();
        let flipped = || (0..3).filter(|&axis| is_flipped[axis]);
        let signs: PointFields =
            std::array::from_fn(|field| flipped().map(|axis| upper::parity(axis)[field]).product());
        let fields = |mut index: [usize; 3]| {
            flipped().for_each(|axis| index[axis] = shape[axis] - 1 - index[axis]);
            std::array::from_fn(|field| signs[field] * values[field][index[0] + nx * (index[1] + ny * index[2])])
        };
        self.maps.iter().try_for_each(|map| map.check(levels, tile, &values))?;
        Ok(grid.values(fields))
    }
}

/// With the layout of the first level.
fn patches(
    levels: &Levels,
    coarsest: i32,
    (symmetry, mirrors): (Symmetry, Mirrors),
    maps: &Arc<Vec<Map>>,
) -> Result<(Vec<Patch>, Option<Level>)> {
    let (mut patches, mut first) = (Vec::new(), None);
    for (&number, pieces) in levels {
        let lapse = Level::read(&pieces[0], None)?;
        let lattice = lapse.lattice;
        let fields = Arc::new(Fields { pieces: pieces.clone(), lattice, levels: OnceCell::new(), maps: maps.clone() });
        // Buffer points only repeat the next coarser level, less exactly.
        let mut union = if number == coarsest { lapse.stored() } else { lapse.evolved() };
        if symmetry.axial {
            let plane = (-lattice.base[1] / lattice.spacing[1]).round() as i64;
            union = union
                .iter()
                .filter_map(|part| part.intersection(&part.between(1, plane, plane.saturating_add(1))))
                .collect();
        }
        let others = if pieces[0].len() > 1 { " and the other components" } else { "" };
        let origins: Arc<[String]> = pieces.iter().map(|field| field[0].place() + others).collect();
        let tiles = IndexBox::merged(union).into_iter().flat_map(|part| part.tiles(TILE_SIDE)).collect();
        for image @ (tile, _) in upper::with_images(tiles, lattice, mirrors) {
            let grid = Grid { origin: lattice.point(tile.low), spacing: lattice.spacing, shape: tile.shape() };
            let (fields, origin) = (fields.clone(), format!("{} and the variables beside it", pieces[0][0].place()));
            let layout = Layout::new(grid, symmetry).map_err(|error| error.within(pieces[0][0].place()))?;
            let mut patch = Patch::on_demand(number, layout, origin, Box::new(move || fields.load(image, grid)));
            patch.origins_of_fields = Some(origins.clone());
            patches.push(patch);
        }
        first.get_or_insert(lapse);
    }
    Ok((patches, first))
}
