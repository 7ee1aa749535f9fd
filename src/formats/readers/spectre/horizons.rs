//! Apparent horizons: coefficient tables and surface files.

use super::observation::{self, COORDINATES, Observation};
use super::{strings, subfiles};
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use crate::formats::horizons::{History, Horizon, INITIAL_DATA, Outline, from_spherepack};
use crate::numerics::Vector;
use std::collections::HashSet;
use std::path::Path;

/// The columns before the coefficients: time, centre and `Lmax`.
const LEADING: usize = 5;
const MOST_ROWS: usize = 1 << 26;

/// The horizons in a file. Only their times are read.
pub(crate) fn read(path: &Path) -> Result<Vec<History>> {
    let histories = h5::exclusively(|| {
        let (file, mut histories) = (h5::open(path)?, Vec::new());
        // An excision boundary is written just as a horizon is.
        let is_horizon = |subfile: &String| !subfile.to_lowercase().contains("excision");
        for subfile in subfiles(&file, ".vol")?.into_iter().filter(is_horizon) {
            histories.extend(surfaces(&file, path, &subfile)?);
        }
        for subfile in subfiles(&file, ".dat")?.into_iter().filter(is_horizon) {
            histories.extend(coefficients(&file, path, &subfile).map_err(|error| error.within(&subfile))?);
        }
        Ok(histories)
    });
    histories.map_err(|error: crate::Error| error.within(path.display()))
}

/// `AhC` from `/ObservationAhC_Ylm.dat`, `/ObservationAhC.vol` or `/AhC/Coefficients.dat`.
fn horizon_name(subfile: &str) -> &str {
    let stem = ["_Ylm.dat", "/Coefficients.dat", ".dat", ".vol"].iter().find_map(|end| subfile.strip_suffix(end));
    let name = stem.unwrap_or(subfile).trim_start_matches('/');
    name.strip_prefix("Observation").unwrap_or(name)
}

fn surfaces(file: &hdf5::File, path: &Path, subfile: &str) -> Result<Option<History>> {
    if !file.group(subfile).is_ok_and(|group| h5::numbers(&group, "dimension") == Ok([2.0])) {
        return Ok(None);
    }
    let (_, observations) = observation::observations(file, path, subfile)?;
    let is_surface = |observation: &Observation| {
        let elements = file.group(&observation.group).ok().and_then(|group| observation::elements(&group, 2).ok());
        matches!(elements.as_deref(), Some([only]) if only.directions[0].basis == "SphericalHarmonic")
    };
    if !observations.iter().any(is_surface) {
        return Ok(None);
    }
    let horizon = |observation: Observation| {
        Horizon::new(Some(observation.time), observation.place(), move || observation.with(surface_points))
    };
    Ok(Some(History::new(horizon_name(subfile), "SpECTRE surfaces", path, observations.into_iter().map(horizon))))
}

fn surface_points(group: &hdf5::Group) -> Result<Outline> {
    let total = observation::elements(group, 2)?.last().map_or(0, |element| element.range.end);
    let [x, y, z] = COORDINATES.map(|name| observation::values(group, name, 0..total, total));
    let (x, y, z) = (x?, y?, z?);
    Ok(Outline::Points { points: (0..total).map(|i| Vector::new(x[i], y[i], z[i])).collect(), origin: None })
}

fn coefficients(file: &hdf5::File, path: &Path, subfile: &str) -> Result<Option<History>> {
    let Ok(table) = file.dataset(subfile) else { return Ok(None) };
    let legend = strings(&table, "Legend").unwrap_or_default();
    let Some(frame) = legend.get(1).and_then(|column| column.strip_suffix("ExpansionCenter_x")) else {
        return Ok(None);
    };
    require!(
        legend.get(LEADING - 1..=LEADING).is_some_and(|names| names == ["Lmax", "coef(0,0)"]),
        "the legend does not go on with Lmax and coef(0,0) after the centre"
    );
    let shape = table.shape();
    require!(
        shape.len() == 2 && shape[0] <= MOST_ROWS && shape[1] == legend.len(),
        "the shape {shape:?} does not fit the legend"
    );
    let leading =
        table.read_slice_2d::<f64, _>((.., ..LEADING)).map_err(|error| invalid!("cannot be read: {error}"))?;
    let (mut horizons, mut seen) = (Vec::<Horizon>::new(), HashSet::new());
    // A killed job can leave a row that was made but not filled.
    for (row, start) in leading.outer_iter().enumerate().filter(|row| row.1.iter().any(|&value| value != 0.0)) {
        require!(start[0].abs() < 1e100, "row {row} has the time {:e}", start[0]);
        // Rows may come a little out of order, but a time that comes again marks a restart, which abandons the later.
        if !seen.insert(start[0].to_bits()) {
            horizons.retain(|horizon| horizon.time < Some(start[0]));
            seen = horizons.iter().filter_map(|horizon| horizon.time).chain([start[0]]).map(f64::to_bits).collect();
        }
        let place = format!("{}: {subfile}, row {row}", path.display());
        let (path, subfile, frame) = (path.to_owned(), subfile.to_owned(), frame.to_owned());
        horizons.push(Horizon::new(Some(start[0]), place.clone(), move || {
            h5::exclusively(|| coefficient_row(&path, &subfile, &frame, row)).map_err(|error| error.within(&place))
        }));
    }
    let format = if subfile.ends_with("/Coefficients.dat") { INITIAL_DATA } else { "SpECTRE coefficients" };
    let history = History::new(horizon_name(subfile), format, path, horizons);
    Ok(Some(History { usable: frame == "Inertial", ..history }))
}

fn coefficient_row(path: &Path, subfile: &str, frame: &str, row: usize) -> Result<Outline> {
    require!(
        frame == "Inertial",
        "the coefficients are in the frame {frame:?}, and only inertial ones can be used; name the surfaces file \
         instead, whose points are inertial"
    );
    let values = (h5::open(path)?.dataset(subfile).and_then(|table| table.read_slice_1d::<f64, _>((row, ..))))
        .map_err(|error| invalid!("cannot be read: {error}"))?
        .to_vec();
    let (degree, coefficients) = (values[LEADING - 1], &values[LEADING..]);
    require!(
        degree >= 0.0 && degree.fract() == 0.0 && (degree + 1.0).powi(2) <= coefficients.len() as f64,
        "Lmax = {degree} does not fit the {} columns of coefficients",
        coefficients.len()
    );
    from_spherepack(&values[1..4], &coefficients[..(degree as usize + 1).pow(2)])
}
