//! The manual's run files and commands. `tests/cpp/manual.cpp`, `tests/python` and `scripts/test-install` run its
//! other samples.

use crate::command::Folder;
use crate::modes::Host;
use lastlight::{Finder, Options};
use std::path::Path;

/// The fenced blocks of one language, page by page.
fn samples(language: &str) -> Vec<String> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let mut pages: Vec<_> = docs.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    pages.sort();
    let text: String = pages.iter().filter_map(|page| std::fs::read_to_string(page).ok()).collect();
    let blocks = text.split("```").skip(1).step_by(2);
    blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).map(Into::into).collect()
}

#[test]
fn commands_and_run_files_work_on_a_small_simulation() {
    let folder = Folder::new("");
    let place = folder.path("");
    let grid = lastlight::Grid { origin: [-3.125; 3], spacing: [0.25; 3], shape: [26; 3] };
    let host = Host { grid, ..Host::new("live", &place) };
    let mut live = Finder::new(host.options()).unwrap();
    (395..=405).for_each(|time| host.feed(&mut live, time.into()).unwrap());
    std::fs::rename(folder.path("archive"), folder.path("my-simulation")).unwrap();
    folder.write("my-simulation/AhCCoefs.dat", "405 0 0 0 5.66\n");
    std::fs::remove_file(folder.path("run.toml")).unwrap();

    let commands = samples("sh").concat();
    let commands: Vec<&str> = commands.lines().filter_map(|line| line.strip_prefix("lastlight ")).collect();
    for command in &commands {
        folder.expect(command.split(" #").next().unwrap().trim(), 0, "");
    }
    assert!(commands.len() >= 5 && folder.path("result-horizon.vtkhdf").exists());

    let run_files = samples("toml");
    for sample in &run_files {
        let metric =
            if sample.contains("[metric]") { "" } else { "metric = { source = 'file', path = 'merger.h5' }\n" };
        folder.write("run.toml", format!("{metric}{sample}"));
        let mut options = Options::read(folder.path("run.toml")).unwrap();
        options.mesh.level = Some(2);
        let area = crate::common::finish(Finder::new(options).unwrap()).summary().unwrap().areas[0];
        assert!((area / (16.0 * std::f64::consts::PI) - 1.0).abs() < 0.02, "{sample} gives the area {area}");
    }
    assert!(run_files.len() >= 2);
}
