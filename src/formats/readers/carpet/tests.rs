//! Real Carpet files, none of which holds a whole metric. The answers are those of kuibit.

use super::*;
use crate::formats::files::Listing;
use crate::formats::h5;

fn catalog(name: &str, variable: &str) -> Option<Result<Catalog>> {
    let Some(folder) = std::env::var_os("LASTLIGHT_TEST_DATA") else {
        println!("skipped: LASTLIGHT_TEST_DATA does not name the folder of real output");
        return None;
    };
    let listing = Listing::new(&std::path::Path::new(&folder).join("einstein-toolkit").join(name)).unwrap();
    let mut carpet = Carpet::default();
    for path in listing.hdf5_files() {
        h5::exclusively(|| h5::open(&path).and_then(|file| carpet.take(&file, &path, &h5::members(&file)?))).unwrap();
    }
    Some(Catalog::new(&best_files(&carpet.0).1, &[variable]))
}

/// The finest level that holds a grid point, and the value there.
fn value(catalog: &Catalog, iteration: u64, point: [f64; 3]) -> Result<(i32, f64)> {
    let output = catalog.outputs.iter().find(|output| output.iteration == iteration).unwrap();
    for (&number, pieces) in output.levels.iter().rev() {
        let level = Level::read(&pieces[0], None)?;
        let low = level.lattice.index(point).unwrap();
        let value = level.values(IndexBox { low, high: low.map(|index| index + 1) })?[0];
        if !value.is_nan() {
            return Ok((number, value));
        }
    }
    panic!("no level holds {point:?}");
}

#[test]
#[expect(clippy::approx_constant, reason = "x = -3.14 is a grid point")]
fn values_at_grid_points() {
    const PRESSURE: (&str, &str) = ("subcycling/*.xz.h5", "ILLINOISGRMHD::P");
    let (lapse, density) = (("tov-lapse", "ADMBASE::alp"), ("tov-octant", "HYDROBASE::rho"));
    let answers = [
        (lapse, 0, [-3.14, 42.0, 0.0], 1, 0.7945537854968358),
        (lapse, 0, [-0.64, 37.0, 1.5], 1, 0.82249302640901),
        (lapse, 0, [-8.14, 47.0, 9.0], 1, 0.8329654554549788),
        (density, 0, [0.0, 0.0, 0.0], 4, 0.00127999999244924),
        (density, 0, [2.0, 3.0, 4.0], 4, 0.0004046982635632258),
        (density, 0, [4.5, 2.0, 1.5], 4, 0.00044997428906134714),
        (("tov-octant/rho.xz.h5", density.1), 0, [2.0, 0.0, 4.0], 4, 0.0005858554861851322),
        (PRESSURE, 0, [1.0, 0.0, 2.0], 1, 1.5043247362705472e-20),
        (PRESSURE, 1, [1.0, 0.0, 2.0], 1, 5.512404311588465e-16),
        (PRESSURE, 2, [-3.5, 0.0, 1.0], 1, 1.6713334506037735e-20),
    ];
    for ((name, variable), iteration, point, level, expected) in answers {
        let Some(catalog) = catalog(name, variable) else { return };
        assert_eq!(value(&catalog.unwrap(), iteration, point), Ok((level, expected)), "{name} at {point:?}");
    }
}

#[test]
fn coordinates_fix_the_order_of_the_axes() {
    for (name, variable, axis) in
        [("coordinates", "x", 0), ("coordinates", "y", 1), ("coordinates", "z", 2), ("nobuffers", "x", 0)]
    {
        let Some(catalog) = catalog(name, &format!("GRID::{variable}")) else { return };
        for pieces in catalog.unwrap().outputs.iter().flat_map(|output| output.levels.values()) {
            let level = Level::read(&pieces[0], None).unwrap();
            // A point that no component held would be NaN.
            let hull = level.stored().into_iter().reduce(|hull, part| hull.hull(&part)).unwrap();
            for (point, value) in hull.points().zip(level.values(hull).unwrap()) {
                assert!((value - level.lattice.point(point)[axis]).abs() < 1e-15, "{name} at {point:?}");
            }
        }
    }
}

#[test]
fn levels_have_times_of_their_own_and_restarts_join() {
    let outline = |catalog: Result<Catalog>| -> Vec<(u64, f64, Vec<i32>)> {
        let outputs = catalog.unwrap().outputs.into_iter();
        outputs.map(|output| (output.iteration, output.time, output.levels.into_keys().collect())).collect()
    };
    let Some(plane) = catalog("subcycling/*.xz.h5", "ILLINOISGRMHD::P") else { return };
    assert_eq!(outline(plane), [(0, 0.0, vec![0, 1]), (1, 0.25, vec![1]), (2, 0.5, vec![0, 1])]);
    let other = outline(catalog("subcycling/rho.xy.h5", "HYDROBASE::rho").unwrap());
    assert_eq!(other, [(0, 0.0, vec![0, 1, 2, 3]), (1, 0.0625, vec![3]), (2, 0.125, vec![2, 3])]);
    let restarts = outline(catalog("admbase-restarts/test_onefile_ungrouped", METRIC[0]).unwrap());
    assert!(restarts.iter().map(|output| output.0).eq((0..=1536).step_by(128)));
    assert_eq!(restarts[1], (128, 3.3365105266396173, vec![0, 1]));
    assert_eq!([restarts[0].1, restarts[12].1], [1.0, 29.03812631967541]);
}

#[test]
fn the_evolved_region_does_not_depend_on_the_process_count() {
    let Some(catalog) = catalog("admbase-restarts/test_proc_ungrouped", METRIC[0]) else { return };
    let catalog = catalog.unwrap();
    assert_eq!(Parameters::read(&catalog.segments).symmetry(), "reflect-x reflect-y reflect-z");
    for output in &catalog.outputs {
        let level = Level::read(&output.levels[&1][0], None).unwrap();
        // `active` is 6 to 11; the three symmetry points below it are kept, and the twelve above it are not.
        let evolved = IndexBox { low: [3; 3], high: [12; 3] };
        assert_eq!(IndexBox::merged(level.evolved()), [evolved]);
        assert!(level.values(evolved).unwrap().iter().all(|&lapse| lapse == 1.0));
    }
}

#[test]
fn unset_memory_is_a_flaw_and_wrong_labels_missing_parts_and_mixed_runs_are_refused() {
    let Some(unset) = catalog("subcycling/rho.xy.h5", "HYDROBASE::rho") else { return };
    let (_, garbage) = value(&unset.unwrap(), 1, [0.0; 3]).unwrap();
    assert!(garbage.abs() > 1e243, "{garbage}");
    let refusal = |name: &str, variable: &str| catalog(name, variable).unwrap().err();
    let refusals = [
        (refusal("mislabelled", "GRID::r"), ["grid.coordinates.xyz.file_0.h5", "labels are wrong"]),
        (refusal("mislabelled/*.xz.h5", "GRID::r"), ["grid.coordinates.xz.h5", "labels are wrong"]),
        (refusal("tov-lapse/alp.file_0.h5", METRIC[0]), ["alp.file_1.h5 is missing", "2 parts"]),
        (refusal("admbase-restarts", METRIC[0]), ["test_proc_ungrouped", "two simulations"]),
    ];
    for (error, causes) in refusals {
        let message = error.unwrap().to_string();
        assert!(causes.iter().all(|cause| message.contains(cause)), "{message}");
    }
}
