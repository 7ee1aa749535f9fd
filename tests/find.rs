//! `lastlight find` and `lastlight reslice`, as a user runs them.
#![cfg(feature = "cli")]

mod common;
use common::*;
use std::path::Path;
use std::process::Command;

/// Writes `run.toml` and runs the command in `folder`. Returns its exit status and what it said.
fn lastlight(folder: &Path, run: &str, arguments: &str) -> (i32, String) {
    std::fs::write(folder.join("run.toml"), run).unwrap();
    let output =
        Command::new(env!("CARGO_BIN_EXE_lastlight")).current_dir(folder).args(arguments.split(' ')).output().unwrap();
    assert!(output.stdout.is_empty());
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn stored(path: &Path, name: &str) -> Vec<u64> {
    hdf5::File::open(path).unwrap().dataset(name).unwrap().read_raw().unwrap().into_iter().map(f64::to_bits).collect()
}

fn pair() -> String {
    Merger::pair(orientations()[1]).run(-3.0) + "mesh.level = 4\nrecord = { dt_fine = 0.1, t_fine = 0 }\n"
}

#[test]
fn the_result_file_holds_what_the_getters_give() {
    let folder = tempfile::tempdir().unwrap();
    let (status, said) = lastlight(folder.path(), &pair(), "find run.toml -o out.h5 --threads 1");
    assert!(
        status == 0
            && ["merger       t = -1.504", "area", "caustics", "tracing"].iter().all(|word| said.contains(word)),
        "{said}"
    );
    let (finder, path) = (find(&pair()), folder.path().join("out.h5"));
    for dataset in finder.datasets() {
        assert_eq!(hdf5::File::open(&path).unwrap().dataset(dataset.name()).unwrap().shape(), dataset.shape());
        assert!(stored(&path, dataset.name()) == bits(&finder, dataset.name()), "{} differs", dataset.name());
    }
    let run_file: hdf5::types::VarLenUnicode =
        hdf5::File::open(&path).unwrap().attr("run_file").unwrap().read_scalar().unwrap();
    assert!(bits(&find(&run_file), "/joins/time") == bits(&finder, "/joins/time"));
    let manual = include_str!("../docs/results.md");
    assert!(finder.datasets().iter().all(|dataset| manual.contains(&format!("`{}`", dataset.name()))));
}

#[test]
fn a_stored_result_is_resliced_as_a_fresh_run_is() {
    let folder = tempfile::tempdir().unwrap();
    let slicing = "reslice = { amplitude = 0.05, time = -1.5, sigma_across = 0.5 }";
    assert_eq!(lastlight(folder.path(), &pair(), "find run.toml -o plain.h5").0, 0);
    let (status, said) = lastlight(folder.path(), slicing, "reslice plain.h5 run.toml -o again.h5");
    let fresh = find(&(pair() + slicing));
    let expected = if fresh.summary().unwrap().converged { 0 } else { 3 };
    assert!(status == expected && said.contains("resliced     components 2 to 1"), "{said}");
    // The rounds are those of the run, which had no second slicing.
    for dataset in fresh.datasets().iter().filter(|dataset| dataset.name() != "/working/rounds") {
        assert!(
            stored(&folder.path().join("again.h5"), dataset.name()) == bits(&fresh, dataset.name()),
            "{} differs",
            dataset.name()
        );
    }
    assert!((values(&fresh, "/resliced/events/time")[0] - (KT_MERGER + 0.05)).abs() < 1e-3);
    // A stationary horizon has the same area on every slice.
    let [plain, resliced] = ["/horizon/area", "/resliced/area"].map(|name| values(&fresh, name));
    assert!((plain[plain.len() - 1] / resliced[plain.len() - 1] - 1.0).abs() < 1e-9);
    let (status, said) =
        lastlight(folder.path(), &slicing.replace("0.05", "7"), "reslice plain.h5 run.toml -o never.h5");
    assert!(status == 2 && said.contains("not spacelike"), "{said}");
}

#[test]
fn bad_input_exits_with_two_names_its_cause_and_spares_an_earlier_result() {
    let folder = tempfile::tempdir().unwrap();
    let (archive, earlier) = (folder.path().join("nan.h5"), folder.path().join("out.h5"));
    std::fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join("data/headon_q1_small.h5"), &archive).unwrap();
    let spoil = |file: hdf5::File| {
        file.dataset("slices/00042/patch1/lapse").unwrap().write_slice(&[f32::NAN], (3, 0, 4..5)).unwrap()
    };
    spoil(hdf5::File::open_rw(&archive).unwrap());
    let result = include_bytes!("released/0.1/result.h5");
    std::fs::write(&earlier, result).unwrap();
    let file = |path: &str, more: &str| {
        format!("metric = {{ source = 'file', path = '{path}' }}\nmesh.level = 2\nstart.radius = 1.03\n{more}")
    };
    let cases = [
        (file("absent.h5", ""), "absent.h5"),
        (file("run.toml", ""), "run.toml"),
        (file("nan.h5", ""), "00042/patch1: at index [4, 0, 3]"),
        (file("nan.h5", "start.time = 40"), "start.time = 40 is outside the data"),
        (file("nan.h5", "trace.end_time = 36"), "trace.end_time"),
        (file("nan.h5", "trace.tolerence = 1e-9"), "tolerence"),
        (file("nan.h5", "start.semi_axes = [1, 1, 1]"), "give only one"),
        (file("nan.h5", "record.dt_fine = 1e-9"), "recording times"),
        (pair().replace("level = 4", "level = 30"), "mesh.level = 30"),
        (pair().replace("source = 'kastor-traschen',", "source = 'kastor-traschen', hubble = -1,"), "hubble"),
        (pair().replace(&format!("radius = {KT_RADIUS}"), "harmonics = [[0, 0, 1], [2, 0, 9]]"), "radius"),
        (String::new(), "[metric]"),
    ];
    for (run, cause) in cases {
        let (status, said) = lastlight(folder.path(), &run, "find run.toml -o out.h5");
        assert!(status == 2 && said.contains(cause), "{run}\ngave {status}: {said}");
    }
    for (arguments, cause) in [
        ("find none.toml -o out.h5", "none.toml"),
        ("find run.toml -o no/out.h5", "no/out.h5"),
        ("find run.toml -o nan.h5", "an input"),
        ("find run.toml -o", "--output"),
        ("find nan.h5 -o nan.h5", "an input"),
    ] {
        let (status, said) = lastlight(folder.path(), &file("nan.h5", ""), arguments);
        assert!(status == 2 && said.contains(cause), "{arguments} gave {status}: {said}");
    }
    assert!(std::fs::read(earlier).unwrap() == result);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 3);
}
