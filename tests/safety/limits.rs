//! Input that is too large is refused before it is allocated: under this cap an attempt would abort.

use crate::command::{Folder, Resource::Memory, check};

const CAP: u64 = 4 << 30;
const FLAT: &str = "metric.source = 'minkowski'\ntrace.end_time = 0\nstart.time = 1\n";

#[track_caller]
fn assert_refused(folder: &Folder, run_file: &str, words: [&str; 2]) {
    let before = folder.names();
    let said = check(folder.capped(&format!("find {run_file} -o out.h5 --threads 2"), Memory, CAP), 2, words[0]);
    assert!(said.contains(words[1]) && folder.names() == before, "{said}");
}

#[test]
fn settings_past_a_limit_are_named() {
    for (keys, words) in [
        ("mesh.level = 14", ["mesh.level = 14", "limit is 20000000"]),
        ("mesh.level = 4294967295", ["mesh.level = 4294967295", "limit is 20000000"]),
        ("mesh.level = 13", ["mesh.level = 13", "GiB of memory"]),
        ("mesh.level = 11", ["mesh.level = 11", "GiB of memory"]),
        ("refine.depth = 255", ["depth = 255", "limit is 20000000"]),
        ("refine.rounds = 4294967295", ["rounds = 4294967295", "limit is 20000000"]),
        ("refine = { by = 'stretch', growth = 1e300 }", ["[refine]", "limit is 20000000"]),
        ("refine = { by = 'stretch', growth = 2000 }", ["[refine]", "GiB of memory"]),
        ("refine = { by = 'curvature', angle = 1e-9, depth = 40 }", ["[refine]", "limit is 20000000"]),
        ("record.dt_fine = 1e-7", ["record", "1000000 recording times"]),
        ("record.dt_fine = 5e-324", ["record", "1000000 recording times"]),
        ("record.dt_coarse = 1e-300", ["record", "1000000 recording times"]),
    ] {
        assert_refused(&Folder::new(&format!("{FLAT}start.radius = 2\n{keys}")), "run.toml", words);
    }
    for degree in [257, 100_000, u32::MAX] {
        let folder = Folder::new(&format!("{FLAT}start.harmonics = [[0, 0, 7], [{degree}, 0, 1e-9]]"));
        assert_refused(&folder, "run.toml", ["start.harmonics", "limit is 256"]);
    }
    check(Folder::new(FLAT).capped("find run.toml -o out.h5 --threads 4097", Memory, CAP), 2, "limit of 4096");
}

#[test]
fn text_files_past_a_limit_are_named() {
    let folder = Folder::new(&format!("{FLAT}start.path = 'points.txt'"));
    let sparse = |name: &str, bytes: u64| std::fs::File::create(folder.path(name)).unwrap().set_len(bytes).unwrap();
    sparse("huge.toml", 1 << 36);
    assert_refused(&folder, "huge.toml", ["huge.toml", "limit of 16777216 bytes"]);
    assert_refused(&folder, "/dev/zero", ["/dev/zero", "limit of 16777216 bytes"]);
    sparse("points.txt", 1 << 36);
    assert_refused(&folder, "run.toml", ["points.txt", "limit of 1073741824 bytes"]);
    sparse("points.txt", 1 << 30);
    assert_refused(&folder, "run.toml", ["points.txt", "GiB of memory"]);
    folder.write("points.txt", "1\n".repeat(40 << 20));
    assert_refused(&folder, "run.toml", ["points.txt", "GiB of memory"]);
    folder.write("points.txt", "1 ".repeat(9 << 20));
    assert_refused(&folder, "run.toml", ["points.txt", "line 1 is over the limit"]);
    folder.write("points.txt", format!("1 0 0 0 5{}\n", " 0".repeat(258 * 258 - 1)));
    assert_refused(&folder, "run.toml", ["L = 257", "limit of 256"]);
}

#[test]
fn a_patch_past_a_limit_is_named_though_its_file_is_small() {
    for (side, cause) in [(1 << 16, "limit of 268435456 points"), (600, "GiB of memory")] {
        let folder = Folder::new("metric = { source = 'file', path = 'vast.h5' }\nstart.radius = 1");
        let file = hdf5::File::create(folder.path("vast.h5")).unwrap();
        let text = |place: &hdf5::Location, name: &str, text: &str| {
            let text: hdf5::types::VarLenUnicode = text.parse().unwrap();
            place.new_attr_builder().with_data(&[text]).create(name).unwrap();
        };
        let numbers = |place: &hdf5::Location, name: &str, values: &[f64]| {
            place.new_attr_builder().with_data(values).create(name).unwrap();
        };
        text(&file, "format", "lastlight-metric");
        numbers(&file, "version", &[1.0]);
        for time in [0.0, 1.0] {
            let slice = file.create_group(&format!("slices/{time}")).unwrap();
            let patch = slice.create_group("box").unwrap();
            numbers(&slice, "time", &[time]);
            text(&patch, "kind", "cartesian");
            numbers(&patch, "origin", &[-3.0; 3]);
            numbers(&patch, "spacing", &[0.01; 3]);
            for (name, components) in [("lapse", &[][..]), ("shift", &[3]), ("spatial_metric", &[6])] {
                let shape = [components, &[side; 3]].concat();
                patch.new_dataset::<f32>().chunk(vec![1; shape.len()]).shape(shape).create(name).unwrap();
            }
        }
        file.close().unwrap();
        assert_refused(&folder, "run.toml", ["vast.h5", cause]);
    }
}
