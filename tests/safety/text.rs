//! Text from users' files stays text in what lastlight writes and prints.

use crate::command::{Folder, check};
use crate::modes::Host;
use lastlight::Options;
use lastlight::options::Metric;
use std::os::unix::ffi::OsStrExt;

const NAME: &str = "a\"b'''c\\d\n[mesh]\nlevel = 9 # <b>&amp;%s{}$(x)\u{1b}[2J\u{9b}é";

fn is_inert(text: &str) -> bool {
    !text.contains(|letter: char| letter.is_control() && letter != '\n') && !text.contains("\n[mesh]\nlevel = 9")
}

#[test]
fn odd_names_come_back_unchanged_from_run_files_and_results_and_never_act_on_a_terminal() {
    let folder = Folder::new("");
    let place = folder.path("");
    Host::new("file", &place).evolve();
    std::fs::rename(folder.path("archive"), folder.path(NAME)).unwrap();
    folder.write(&format!("{NAME}/{NAME}Coefs.dat"), format!("# {}\n4 0 0 0 5.66\n", NAME.replace('\n', "\n# ")));
    assert!(is_inert(&check(folder.command("inspect -o new.toml").arg(NAME).output().unwrap(), 0, "new.toml")));
    let run = format!("mesh.level = 1\n{}", std::fs::read_to_string(folder.path("new.toml")).unwrap());
    folder.write("run.toml", &run);
    assert!(is_inert(&folder.expect("find run.toml -o out.h5", 3, "does not say which frame")));
    assert!(is_inert(&folder.expect("inspect out.h5", 0, "does not say which frame")));

    let text = |name: &str| -> hdf5::types::VarLenUnicode {
        hdf5::File::open(folder.path("out.h5")).unwrap().attr(name).unwrap().read_scalar().unwrap()
    };
    let stored = Options::parse(&text("run_file")).unwrap();
    assert!(matches!(&stored.metric, Metric::File(file) if file.path.as_os_str() == NAME));
    assert_eq!((stored.start.horizon.as_deref(), stored.mesh.level), (Some(NAME), Some(1)));
    assert!(is_inert(&text("warnings")));

    folder.write(&format!("{NAME}/{NAME}Coefs.dat"), "4 0 0 0 5.7\n5 0 0 0 \u{1b}[2J\n");
    assert!(is_inert(&folder.expect("find run.toml -o out.h5", 3, "not a number")));
    folder.write("run.toml", format!("{run}\n\"\\u001b[2J\" = 1"));
    assert!(is_inert(&folder.expect("find run.toml -o out.h5", 2, "unknown key")));
}

#[test]
fn a_folder_whose_name_is_not_unicode_does_not_cost_the_result() {
    let folder = Folder::new("reslice = { amplitude = 0.05, time = 2 }");
    let latin = folder.path("").join(std::ffi::OsStr::from_bytes(b"caf\xe9"));
    let run = Host::new("kerr-schild", &latin).run_file().replace("radius = 2.05", "path = 'AhCCoefs.dat'");
    std::fs::create_dir(&latin).unwrap();
    std::fs::write(latin.join("run.toml"), run).unwrap();
    std::fs::write(latin.join("AhCCoefs.dat"), "4 0 0 0 5.7\n").unwrap();
    let find = |output: &std::path::Path| {
        folder.command("find").arg(latin.join("run.toml")).arg("-o").arg(output).current_dir(&latin).output().unwrap()
    };
    check(find("out.h5".as_ref()), 0, "merger");
    check(find(&latin.join("out.h5")), 2, "not Unicode");
    std::fs::rename(latin.join("out.h5"), folder.path("out.h5")).unwrap();
    folder.expect("reslice out.h5 run.toml -o again.h5", 0, "merger");
}
