//! What an output may take the place of.

use crate::command::Folder;
use crate::writes::evolved;
use lastlight::{Error, Finder, Options};
use std::fs::{hard_link, read, read_to_string};
use std::os::unix::fs::symlink;

/// Each command that writes, and the last of its files.
const WRITERS: [(&str, &str); 8] = [
    ("find run.toml -o new.h5", "new.h5"),
    ("reslice out.h5 slicing.toml -o resliced.h5", "resliced.h5"),
    ("convert archive -o small.h5", "small.h5"),
    ("inspect archive -o new.toml", "new.toml"),
    ("export out.h5", "out-future.vtkhdf"),
    ("plot out.h5 --times 2", "out-joins.png"),
    ("movie out.h5 --frames 2", "out.gif"),
    ("movie out.h5 --frames 2 -o film.png", "film.png"),
];
const SLICE: &str = "archive/run000-0000003.h5";

/// With the result `out.h5`, and a `slicing.toml` for it.
fn found() -> Folder {
    let folder = evolved();
    folder.write("slicing.toml", "reslice = { amplitude = 0.05, time = 2 }");
    folder.expect("find run.toml -o out.h5", 0, "merger");
    folder
}

#[track_caller]
fn assert_spared(folder: &Folder, command: &str, name: &str, words: &str) {
    let (names, bytes) = (folder.names(), read(folder.path(name)).unwrap());
    folder.expect(command, 2, words);
    assert!(folder.names() == names && read(folder.path(name)).unwrap() == bytes, "{command}");
}

/// A black PNG with no metadata.
fn bare_png([width, height]: [u32; 2], is_film: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    if is_film {
        encoder.set_animated(1, 0).unwrap();
    }
    encoder.write_header().unwrap().write_image_data(&vec![0; (3 * width * height) as usize]).unwrap();
    bytes
}

fn bare_gif([width, height]: [u16; 2]) -> Vec<u8> {
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[]).unwrap();
    encoder.set_repeat(gif::Repeat::Infinite).unwrap();
    encoder.into_inner().unwrap()
}

#[test]
fn every_command_replaces_an_empty_file_and_its_own_and_any_other_only_by_force() {
    let folder = found();
    for (command, name) in WRITERS {
        folder.write(name, "a thesis");
        assert_spared(&folder, command, name, "--force");
        folder.expect(&format!("{command} --force"), 0, name);
        folder.expect(command, 0, name);
        folder.write(name, "");
        folder.expect(command, 0, name);
        assert!(!read(folder.path(name)).unwrap().is_empty(), "{command}");
    }
}

#[test]
fn a_file_of_the_same_format_from_elsewhere_is_spared() {
    let folder = found();
    let (slice, result) = (read(folder.path(SLICE)).unwrap(), read(folder.path("out.h5")).unwrap());
    let others = [
        slice.clone(),
        slice.clone(),
        slice,
        read(folder.path("run.toml")).unwrap(),
        result,
        bare_png([800, 600], false),
        bare_gif([640, 480]),
        bare_png([640, 440], true),
    ];
    for ((command, name), other) in WRITERS.into_iter().zip(others) {
        folder.write(name, other);
        assert_spared(&folder, command, name, "--force");
    }
    folder.expect("inspect archive -o mine.toml", 0, "mine.toml");
    folder.write("mine.toml", read_to_string(folder.path("mine.toml")).unwrap() + "# as in the paper\n");
    assert_spared(&folder, "inspect archive -o mine.toml", "mine.toml", "--force");
}

#[test]
fn the_results_of_earlier_releases_are_replaced() {
    let folder = found();
    let earlier = [
        ("find run.toml -o new.h5", "new.h5", include_bytes!("../released/0.1/result.h5").to_vec()),
        ("find run.toml -o new.h5", "new.h5", include_bytes!("../released/2026-12/result.h5").to_vec()),
    ];
    for (command, name, bytes) in earlier {
        folder.write(name, &bytes);
        folder.expect(command, 0, name);
        assert!(read(folder.path(name)).unwrap() != bytes, "{name}");
    }
}

#[test]
fn not_even_force_replaces_an_input_by_any_of_its_names() {
    let folder = found();
    symlink(SLICE, folder.path("soft.h5")).unwrap();
    symlink("archive", folder.path("linked")).unwrap();
    hard_link(folder.path(SLICE), folder.path("hard.h5")).unwrap();
    for command in
        ["find run.toml", "find archive", "reslice out.h5 slicing.toml", "convert archive", "inspect archive"]
    {
        for name in [SLICE, "soft.h5", "hard.h5", "linked/run000-0000003.h5"] {
            assert_spared(&folder, &format!("{command} -o {name} --force"), name, "is an input");
        }
    }
    folder.expect("convert archive -o small.h5", 0, "small.h5");
    symlink("out.h5", folder.path("out.gif")).unwrap();
    symlink("out.h5", folder.path("out-area.png")).unwrap();
    folder.write("archive/AhCCoefs.dat", "4 0 0 0 5.7\n");
    for (command, name) in [
        ("convert small.h5 -o small.h5", "small.h5"),
        ("find run.toml -o run.toml", "run.toml"),
        ("find archive -o archive/AhCCoefs.dat", "archive/AhCCoefs.dat"),
        ("reslice out.h5 slicing.toml -o slicing.toml", "slicing.toml"),
        ("movie out.h5", "out.h5"),
        ("plot out.h5", "out.h5"),
    ] {
        assert_spared(&folder, &format!("{command} --force"), name, "is an input");
    }
    folder.expect("reslice out.h5 slicing.toml -o out.h5", 0, "out.h5");
    folder.write("archive/mine.toml", "# mine");
    folder.expect("inspect archive -o archive/mine.toml --force", 0, "mine.toml");
}

#[test]
fn reslicing_from_another_folder_spares_the_stored_metric() {
    let folder = evolved();
    folder.expect("convert archive -o small.h5", 0, "small.h5");
    folder.write("run.toml", "metric = { source = 'file', path = 'small.h5' }\nstart.radius = 2\nmesh.level = 1");
    folder.expect("find run.toml -o out.h5", 0, "merger");
    folder.write("slicing.toml", "reslice = { amplitude = 0.05, time = 2 }");
    let mut command = folder.command("reslice ../out.h5 ../slicing.toml -o ../small.h5 --force");
    crate::command::check(command.current_dir(folder.path("archive")).output().unwrap(), 2, "is an input");
}

#[test]
fn a_link_stands_for_the_file_that_it_leads_to() {
    let folder = evolved();
    symlink("far.h5", folder.path("near.h5")).unwrap();
    folder.expect("find run.toml -o near.h5", 2, "leads nowhere");
    folder.write("far.h5", "a thesis");
    assert_spared(&folder, "find run.toml -o near.h5", "far.h5", "--force");
    folder.write("far.h5", "");
    folder.expect("find run.toml -o near.h5", 0, "merger");
    assert!(folder.path("near.h5").is_symlink() && !folder.arrays("far.h5").is_empty());
}

#[test]
fn the_library_replaces_only_a_result() {
    let folder = evolved();
    let finder = crate::common::finish(Finder::new(Options::read(folder.path("run.toml")).unwrap()).unwrap());
    folder.write("out.h5", "a thesis");
    for (name, words) in [("out.h5", "remove it"), (SLICE, "is an input")] {
        let (before, outcome) = (read(folder.path(name)).unwrap(), finder.write_result(folder.path(name)));
        assert!(matches!(&outcome, Err(Error::InvalidInput(said)) if said.contains(words)), "{outcome:?}");
        assert!(read(folder.path(name)).unwrap() == before);
    }
    folder.write("out.h5", include_bytes!("../released/0.1/result.h5"));
    finder.write_result(folder.path("out.h5")).unwrap();
}

#[test]
fn only_a_checkpoint_is_replaced_or_removed_under_the_name_of_an_old_one() {
    let (folder, checkpoint) = (evolved(), include_bytes!("../released/0.1/checkpoint"));
    folder.write("out.h5.checkpoint.old", "a thesis");
    folder.expect("find run.toml -o out.h5", 0, "merger");
    assert_eq!(read(folder.path("out.h5.checkpoint.old")).unwrap(), b"a thesis");
    folder.write("out.h5.checkpoint", checkpoint);
    assert_spared(&folder, "find run.toml -o out.h5 --force", "out.h5.checkpoint.old", "not a lastlight checkpoint");
    folder.write("out.h5.checkpoint.old", checkpoint);
    folder.expect("find run.toml -o out.h5", 0, "merger");
    assert_eq!(folder.names(), ["archive", "out.h5", "run.toml"]);
}

#[test]
fn a_result_never_takes_the_place_of_the_data_or_of_its_own_checkpoint() {
    let folder = evolved();
    folder.expect("find run.toml -o archive/run000-0000003.h5", 2, "is an input");
    folder.expect("find run.toml -o archive/result.h5", 0, "merger");
    folder.expect("find run.toml -o archive/result.h5", 0, "merger");
    let run = std::fs::read_to_string(folder.path("run.toml")).unwrap();
    folder.write("run.toml", run + "resources.checkpoint = 'archive/../out.h5'");
    folder.expect("find run.toml -o out.h5", 2, "is an input");
}
