//! GRChombo's horizons: a `coords_AHN_NNNNNN.dat` for each shape, and `stats_AHN.dat` with their times and origins.

use super::{History, Horizon, Outline, fit};
use crate::error::{Result, invalid, require};
use crate::formats::files::{Listing, file_name, folder_of};
use crate::numerics::Vector;
use crate::text::table::{Row, Table};
use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::path::{Path, PathBuf};

/// Times and angles have seven decimals.
const ROUNDING: f64 = 5.001e-8;

/// The numbers of the horizon and of the file.
fn shape_numbers(path: &Path) -> Option<(u32, u64)> {
    let name = file_name(path);
    let (horizon, file) = name.strip_prefix("coords_ah")?.strip_suffix(".dat")?.split_once('_')?;
    Some((horizon.parse().ok()?, file.parse().ok()?))
}

fn statistics_number(path: &Path) -> Option<u32> {
    file_name(path).strip_prefix("stats_ah")?.strip_suffix(".dat")?.parse().ok()
}

pub(super) fn is_own(path: &Path) -> bool {
    shape_numbers(path).is_some() || statistics_number(path).is_some()
}

/// One history for each horizon in each folder of shapes.
pub(super) fn read(listing: &Listing) -> Result<Vec<History>> {
    let mut files = listing.files.clone();
    if let ([only], true) = (&listing.files[..], listing.named)
        && let Some(horizon) = statistics_number(only)
    {
        files = Listing::new(folder_of(only))?.files;
        files.retain(|path| shape_numbers(path).is_some_and(|numbers| numbers.0 == horizon));
    }
    let mut found = BTreeMap::<(&Path, u32), BTreeMap<u64, &PathBuf>>::new();
    for (path, (horizon, number)) in files.iter().filter_map(|path| Some((path, shape_numbers(path)?))) {
        found.entry((folder_of(path), horizon)).or_default().insert(number, path);
    }
    let mut histories = Vec::new();
    for ((folder, horizon), shapes) in found {
        // The shapes may have a folder of their own, below that of the statistics or beside it.
        let name = format!("stats_AH{horizon}.dat");
        let places = ["", "..", "../data", "../..", "../../data"].map(|place| folder.join(place).join(&name));
        let statistics = places.iter().find(|path| path.is_file());
        let rows = statistics.map(|path| successes(path).map_err(|error| error.within(path.display()))).transpose()?;
        let horizon_of = |(number, path): (&u64, &&PathBuf)| {
            // A shape without a row is from before a restart.
            let row = match &rows {
                Some(rows) => Some(*rows.get(number)?),
                None => None,
            };
            let (path, origin) = (path.to_path_buf(), row.map_or(Vector::zeros(), |row| row.1));
            let own = Horizon::new(row.map(|row| row.0), path.display().to_string(), move || {
                shape(&path, origin).map_err(|error| error.within(path.display()))
            });
            Some(Horizon { unplaced: row.is_none().then(|| format!("{name} is not beside it")), ..own })
        };
        let Some(first) = shapes.values().next() else { continue };
        let history = History::new(&format!("ah{horizon}"), "GRChombo", first, shapes.iter().filter_map(horizon_of));
        histories.push(History { time_error: ROUNDING, ..history });
    }
    Ok(histories)
}

/// The time and the origin of each search that succeeded, by its file's number.
fn successes(path: &Path) -> Result<BTreeMap<u64, (f64, Vector)>> {
    let (table, mut rows) = (Table::read(path)?, BTreeMap::new());
    for Row { line, values } in &table.rows {
        // Some names have spaces, so columns are counted from the end. A restart in a new folder may write no names.
        let from_end = match (table.heading.last().map(String::as_str), values.len()) {
            (Some("center_z"), 9..) | (None, 20) => 6,
            (Some("origin_z"), 6..) | (None, 17) => 3,
            _ => {
                return Err(invalid!("it is unclear which columns of line {line} are origin_x, origin_y and origin_z"));
            }
        };
        let (width, origin) = (table.rows[0].values.len(), &values[values.len() - from_end..][..3]);
        require!(values.len() == width, "line {line} has {} columns, and the first row has {width}", values.len());
        let (time, number, area) = (values[0], values[1], values[2]);
        require!(
            time.abs() < 1e100 && number >= 0.0 && number.fract() == 0.0,
            "line {line} does not start with a time and a file's number"
        );
        rows.remove(&(number as u64));
        if area.is_finite() {
            fit::require_ordinary(origin).map_err(|error| error.within(format!("line {line}")))?;
            rows.insert(number as u64, (time, Vector::from_column_slice(origin)));
        }
    }
    Ok(rows)
}

fn shape(path: &Path, origin: Vector) -> Result<Outline> {
    let table = Table::read(path)?;
    table.require_whole()?;
    require!(table.heading.iter().take(3).eq(["theta", "phi", "r"]), "its columns do not start with theta, phi and r");
    let point = |Row { line, values }: &Row| match values[..] {
        [theta, phi, radius, ..] if (0.0..=PI + ROUNDING).contains(&theta) && phi.is_finite() && radius > 0.0 => {
            Ok(origin + radius * Vector::new(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()))
        }
        _ => Err(invalid!("line {line} does not start with two angles and a radius")),
    };
    let points = table.rows.iter().map(point).collect::<Result<_>>()?;
    let meridians: Vec<&[Row]> = table.rows.chunk_by(|a, b| a.values[1] == b.values[1]).collect();
    let is_whole = meridians.last().is_some_and(|last| {
        let step = TAU / meridians.len() as f64;
        last.len() == meridians[0].len() && (last[0].values[1] + step - TAU).abs() < 1e-6
    });
    require!(is_whole, "its rows do not go all the way round in phi, as when a job is killed while it writes");
    Ok(Outline::Points { points, origin: None })
}
