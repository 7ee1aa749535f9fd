//! Files that a release wrote must open in every later one.

use crate::command::Folder;
use crate::common::{KT_MERGER, find, finish, values, vectors, worst};
use lastlight::options::ResourceOptions;
use lastlight::{Finder, Options};
use std::path::{Path, PathBuf};

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

#[test]
fn a_result_opens_in_every_command_and_gives_its_merger_again() {
    let folder = Folder::new(&std::fs::read_to_string(sample("0.1/run.toml")).unwrap());
    std::fs::copy(sample("0.1/result.h5"), folder.path("old.h5")).unwrap();
    folder.expect("inspect old.h5", 0, "then 1 piece, genus 0");
    folder.expect("export old.h5", 0, "old-horizon.vtkhdf");
    folder.expect("plot old.h5", 0, "old-horizon.png");
    // It starts in mid ringdown, on a very coarse mesh.
    folder.expect("reslice old.h5 run.toml -o new.h5", 3, "resliced     components 2 to 1");
    let mut opened = Finder::open_result(sample("0.1/result.h5"), ResourceOptions::default()).unwrap();
    opened.detect_joins().unwrap();
    let file = hdf5::File::open(sample("0.1/result.h5")).unwrap();
    for name in ["/times", "/mesh/triangles", "/generators/position", "/generators/log_energy", "/probes/gap"] {
        let stored = file.dataset(name).unwrap().read_raw::<f64>().unwrap();
        assert!(values(&opened, name).iter().map(|x| x.to_bits()).eq(stored.iter().map(|x| x.to_bits())), "{name}");
    }
    assert!((opened.summary().unwrap().merger().unwrap().time - KT_MERGER).abs() < 0.1);
}

/// A Schwarzschild hole on a shell, by a map in a moving frame and then, after a restart, by its nodes.
#[test]
fn a_live_archive_of_spectral_patches_holds_its_horizon() {
    let path = sample("0.1/live");
    let finder = find(&format!("metric = {{ source = 'file', path = {path:?} }}\nstart.radius = 2\nmesh.level = 2"));
    let miss = worst(vectors(&values(&finder, "/generators/position")).iter().map(|point| point.norm() - 2.0));
    assert!(miss < 1e-4 && finder.summary().unwrap().times == [0.0, 4.0], "{miss:e}");
}

/// The last slices of the example's merger, cropped by `convert`.
#[test]
fn an_archive_of_boxes_holds_its_horizon() {
    let path = sample("0.1/boxes.h5");
    let finder =
        find(&format!("metric = {{ source = 'file', path = {path:?} }}\nstart.radius = 1.0323\nmesh.level = 3"));
    let area = finder.summary().unwrap().areas[0];
    assert!((area / 50.189 - 1.0).abs() < 1e-3, "{area}");
}

/// Today's numerics cannot go on from either.
#[test]
fn a_checkpoint_of_the_first_format_is_left_intact_and_the_run_starts_afresh() {
    for (run, checkpoint) in [("0.1/run.toml", "0.1/checkpoint"), ("2026-12/rounds.toml", "2026-12/checkpoint")] {
        let (folder, mut options) = (Folder::new(""), Options::read(sample(run)).unwrap());
        let (fresh, kept) = (finish(Finder::new(options.clone()).unwrap()), std::fs::read(sample(checkpoint)).unwrap());
        folder.write("kept", &kept);
        (options.resources.checkpoint, options.resources.resume) = (Some(folder.path("kept")), true);
        let resumed = finish(Finder::new(options).unwrap());
        assert!(resumed.text("warnings").unwrap().contains("starts afresh"));
        assert!(std::fs::read(folder.path("kept")).unwrap() == kept);
        assert_eq!(values(&resumed, "/horizon/area"), values(&fresh, "/horizon/area"));
    }
}

#[test]
fn a_result_with_a_checksum_and_a_torus_opens_whole() {
    let (folder, path) = (Folder::new(""), sample("2026-12/result.h5"));
    std::fs::copy(&path, folder.path("old.h5")).unwrap();
    folder.expect("inspect old.h5", 0, "1 piece");
    folder.expect("export old.h5", 0, "old-resliced.vtkhdf");
    folder.expect("plot old.h5", 0, "old-torus.png");
    let mut opened = Finder::open_result(&path, ResourceOptions::default()).unwrap();
    opened.detect_joins().unwrap();
    let stored = |name: &str| hdf5::File::open(&path).unwrap().dataset(name).unwrap().read_raw::<f64>().unwrap();
    for name in ["/times", "/mesh/triangles", "/generators/position", "/generators/anisotropy"] {
        assert!(worst(values(&opened, name).iter().zip(stored(name)).map(|(a, b)| a - b)) < 1e-9, "{name}");
    }
    let again = find(&std::fs::read_to_string(sample("2026-12/run.toml")).unwrap());
    for finder in [&opened, &again] {
        assert_eq!(values(finder, "/resliced/events/kind"), stored("/resliced/events/kind"));
        assert!((values(finder, "/horizon/events/time")[0] + 1.0).abs() < 1e-4);
    }
}

/// Flat space with the metric 4 delta_ij, from two ranks' parts of each slice; and as each kind of conformal variables.
#[test]
fn archives_in_parts_and_of_conformal_variables_hold_their_light() {
    for path in ["2026-12/parts", "2026-12/conformal.h5"].map(sample) {
        let finder =
            find(&format!("metric = {{ source = 'file', path = {path:?} }}\nstart.radius = 1\nmesh.level = 2"));
        let first = vectors(&values(&finder, "/generators/position"))[..finder.summary().unwrap().generators].to_vec();
        assert!(worst(first.iter().map(|point| point.norm() - 0.7)) < 1e-9, "{path:?}");
    }
}
