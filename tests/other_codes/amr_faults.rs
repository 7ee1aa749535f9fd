//! Damaged files of GRChombo, GRTeclyn, AthenaK and CarpetX. None may cause a panic or a long wait.

use crate::amr::{change, replace, report, trace, written};
use crate::amr_horizons::{athenak_shapes, athenak_track, write_grchombo};
use crate::simulations::amr::{Amr, Code};
use crate::{assert_refused, edit, opened};
use lastlight::{Error, Result, tools};
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};
use tempfile::tempdir;

/// Too coarse to trace through.
fn tiny() -> Amr {
    Amr { ranks: 2, ..Amr::new(2, 1.5, 2, 1.0) }
}

/// Reads every value.
fn read_all(folder: &Path) -> Result<()> {
    report(folder)?;

    tools::convert(folder, &tempdir().unwrap().path().join("all.h5"), false, &Default::default(), &|_, _| {}).map(drop)
}

#[test]
fn a_truncated_file_is_named_before_any_ray_is_traced() {
    let files = [
        (Code::GrChombo, "hdf5/KerrPlot_000000.3d.hdf5"),
        (Code::GrTeclyn, "plt00000/Header"),
        (Code::GrTeclyn, "plt00000/Level_1/Cell_D_00001"),
        (Code::AthenaK, "bin/rank_00000000/kerr.z4c.00000.bin"),
        (Code::AthenaK, "bin/rank_00000001/kerr.z4c.00000.bin"),
        (Code::OpenPmd, "kerr.it00000000.h5"),
        (Code::Silo, "kerr.it00000000.silo"),
        (Code::Silo, "kerr.it00000000.silo.dir/kerr.it00000000.p000001.silo"),
    ];
    for (code, name) in files {
        let folder = written(&tiny(), code);
        let length = folder.path().join(name).metadata().unwrap().len() as usize;
        for kept in [length - 3, length / 3, 20, 0] {
            change(&folder.path().join(name), |bytes| bytes.truncate(kept));
            assert_refused(report(folder.path()), &[name]);
        }
    }
}

#[test]
fn a_damaged_output_is_left_out_if_it_is_the_last_or_lies_outside_the_run() {
    let files = [
        (Code::GrChombo, "hdf5/KerrPlot_00000#.3d.hdf5"),
        (Code::GrTeclyn, "plt0000#/Header"),
        (Code::GrTeclyn, "plt0000#/Level_1/Cell_D_00001"),
        (Code::AthenaK, "bin/rank_00000000/kerr.z4c.0000#.bin"),
        (Code::AthenaK, "bin/rank_00000001/kerr.z4c.0000#.bin"),
        (Code::OpenPmd, "kerr.it0000000#.h5"),
        (Code::Silo, "kerr.it0000000#.silo"),
    ];
    for (code, pattern) in files {
        let folder = written(&Amr { outputs: 0..6, ..tiny() }, code);
        let [last, middle] = ["5", "2"].map(|output| pattern.replace('#', output));
        for kept in [folder.path().join(&last).metadata().unwrap().len() as usize - 3, 20] {
            change(&folder.path().join(&last), |bytes| bytes.truncate(kept));
            let said = report(folder.path()).unwrap();
            assert!(said.contains("usable times 5, from t = 0 to 4") && said.contains(&last), "{said}");
        }
        change(&folder.path().join(&middle), |bytes| bytes.truncate(20));
        assert_refused(opened(folder.path(), ""), &[&middle, "at most 1,", "at least 3 "]);
        assert_eq!(opened(folder.path(), "start.time = 1"), Ok([0.0, 1.0]));
        assert_eq!(opened(folder.path(), "trace.end_time = 3"), Ok([3.0, 4.0]));
    }
}

#[test]
fn missing_blocks_are_refused() {
    const RECORD: usize = 40 + 48 + 12 * 8 * 4;
    for (rank, cause) in [(0, "do not fill the mesh"), (1, "stop short")] {
        let folder = written(&tiny(), Code::AthenaK);
        let path = folder.path().join(format!("bin/rank_0000000{rank}/kerr.z4c.00000.bin"));
        change(&path, |bytes| bytes.truncate(bytes.len() - RECORD));
        assert_refused(read_all(folder.path()), &["kerr.z4c.00000.bin", cause]);
        fs::remove_file(path).unwrap();
        assert_refused(report(folder.path()), &["kerr.z4c.00000.bin", "missing"]);
    }
    let folder = written(&tiny(), Code::Silo);
    fs::remove_file(folder.path().join("kerr.it00000000.silo.dir/kerr.it00000000.p000001.silo")).unwrap();
    assert_refused(read_all(folder.path()), &["kerr.it00000000.silo", "a rank's file may be missing"]);
}

#[test]
fn zeros_in_a_plotfile_are_noticed() {
    let run = Amr::small();
    let folder = written(&run, Code::GrTeclyn);
    change(&folder.path().join("plt00001/Level_1/Cell_D_00000"), |bytes| {
        let size = bytes.len() / 64;
        // A part of shift3, for which zero is no odd value.
        bytes.chunks_mut(size).for_each(|fab| fab.iter_mut().rev().take(80).for_each(|byte| *byte = 0));
    });
    assert_refused(trace(folder.path(), &run, ""), &["plt00001/Level_1/Cell_D_00000", "damaged"]);
}

#[test]
fn oversized_claims_are_refused_by_name() {
    let claims = [
        (Code::GrTeclyn, "plt00000/Header", "\n12\n", "\n4000000000\n"),
        (Code::GrTeclyn, "plt00000/Header", "\n0 64 ", "\n0 4000000000 "),
        (Code::GrTeclyn, "plt00000/Level_0/Cell_H", "(1,1,1)", "(99999,99999,99999)"),
        (Code::AthenaK, "bin/rank_00000000/kerr.z4c.00000.bin", "offset=", "offset=99999999"),
        (Code::AthenaK, "bin/rank_00000000/kerr.z4c.00000.bin", "nx1    = 8\nx1min  = 0.0", "nx1=2000000000\nx1min= 0"),
    ];
    for (code, name, old, new) in claims {
        let folder = written(&tiny(), code);
        change(&folder.path().join(name), |bytes| replace(bytes, old, new));
        assert_refused(report(folder.path()), &[name, if new.contains("\n0 4") { "at most" } else { "limit" }]);
    }
    let folder = written(&tiny(), Code::GrChombo);
    edit(folder.path().join("hdf5/KerrPlot_000001.3d.hdf5"), |file| {
        file.unlink("level_1/data:offsets=0")?;
        file.new_dataset::<i64>().chunk(1024).shape(1 << 40).create("level_1/data:offsets=0").map(drop)
    });
    assert_refused(report(folder.path()), &["KerrPlot_000001.3d.hdf5", "limit"]);
}

/// Damages and restores the files in turn. Returns how many rounds were refused.
fn fuzz(folder: &Path, names: &[&str], rounds: usize, damage: impl Fn(&Path, &mut fastrand::Rng)) -> usize {
    let mut random = fastrand::Rng::with_seed(15);
    read_all(folder).unwrap();
    let round = |&round: &usize| {
        let path = folder.join(names[round % names.len()]);
        let (whole, start) = (fs::read(&path).unwrap(), Instant::now());
        damage(&path, &mut random);
        let outcome = read_all(folder);
        assert!(start.elapsed() < Duration::from_secs(20), "round {round} was slow");
        assert!(
            matches!(outcome, Ok(()) | Err(Error::InvalidInput(_) | Error::MissingData(_))),
            "{round}: {outcome:?}"
        );
        fs::write(path, whole).unwrap();
        outcome.is_err()
    };
    (0..rounds).filter(round).count()
}

/// Most of what is parsed is near the start.
fn damage_bytes(path: &Path, random: &mut fastrand::Rng) {
    const WORDS: [&str; 9] = ["0", "-1", "nan", "1e308", "2147483647", "18446744073709551615", "", "\n", "1 1"];
    change(path, |bytes| {
        let reach = 1 << random.u32(7..12);
        let at = random.usize(..bytes.len().min(reach));
        let digits = bytes[at..].iter().position(u8::is_ascii_digit).map_or(at, |ahead| at + ahead);
        match random.u8(..5) {
            0 => bytes.truncate(at),
            1 => bytes[at] = random.u8(..),
            2 => bytes[digits] = b'0' + random.u8(..10),
            _ => {
                let end = digits + bytes[digits..].iter().take_while(|byte| b"0123456789.".contains(byte)).count();
                bytes.splice(digits..end, WORDS[random.usize(..WORDS.len())].bytes());
            }
        }
    });
}

#[test]
fn fuzzed_text_and_binary_files_are_read_or_refused() {
    let run = Amr { parameters: "<fastflow>\nuse_puncture_0 = 0\n".into(), ..tiny().with_mirror() };
    let (plotfiles, athenak) = (written(&run, Code::GrTeclyn), written(&run, Code::AthenaK));
    let names = ["plt00001/Header", "plt00001/Level_0/Cell_H", "plt00001/Level_1/Cell_D_00000"];
    assert!(fuzz(plotfiles.path(), &names, 150, damage_bytes) > 50);
    let position = |time| run.hole.position(time);
    fs::write(athenak.path().join("kerr.horizon_shape_0.txt"), athenak_shapes(&run.hole, &[0.0, 1.0], position))
        .unwrap();
    fs::write(athenak.path().join("kerr.co_0.txt"), athenak_track(&[0.0, 1.0], position)).unwrap();
    let names = ["bin/rank_00000000/kerr.z4c.00001.bin", "kerr.horizon_shape_0.txt", "kerr.co_0.txt"];
    assert!(fuzz(athenak.path(), &names, 150, damage_bytes) > 30);
    write_grchombo(&run.hole, &[1.0], None, plotfiles.path());
    let names = ["data/stats_AH1.dat", "data/coords/coords_AH1_000000.dat"];
    assert!(fuzz(plotfiles.path(), &names, 30, damage_bytes) > 3);
}

/// HDF5 itself is not proof against random bytes, so one attribute or dataset gets them, or is removed.
fn damage_hdf5(path: &Path, random: &mut fastrand::Rng) {
    fn scramble(container: &hdf5::Container, is_attribute: bool, random: &mut fastrand::Rng) {
        use hdf5_sys::{h5a, h5d, h5p::H5P_DEFAULT, h5s::H5S_ALL};
        let kind = container.dtype().unwrap();
        let mut bytes = vec![0_u8; container.size() * kind.size()];
        let (id, buffer) = (container.id(), bytes.as_mut_ptr().cast());
        let (at, byte) = (random.usize(..bytes.len().min(128)), [0, 1, 0x7f, 0xff, random.u8(..)][random.usize(..5)]);
        // SAFETY: the buffer has the size of the stored values, none of which has a variable length.
        hdf5::sync::sync(|| unsafe {
            match is_attribute {
                true => h5a::H5Aread(id, kind.id(), buffer),
                false => h5d::H5Dread(id, kind.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer),
            };
            buffer.cast::<u8>().add(at).write(byte);
            match is_attribute {
                true => h5a::H5Awrite(id, kind.id(), buffer),
                false => h5d::H5Dwrite(id, kind.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer),
            };
        });
    }
    edit(path, |file| {
        let mut group = file.as_group()?;
        loop {
            let (members, attributes) = (group.member_names()?, group.attr_names()?);
            if members.is_empty() || !attributes.is_empty() && random.u8(..3) == 0 {
                scramble(&*group.attr(&attributes[random.usize(..attributes.len())])?, true, random);
                return Ok(());
            }
            let name = &members[random.usize(..members.len())];
            match (group.group(name), group.dataset(name)) {
                _ if random.u8(..10) == 0 => return group.unlink(name),
                (Ok(inner), _) => group = inner,
                (_, Ok(dataset)) => break scramble(&dataset, false, random),
                _ => break scramble(&*group.committed_datatype(name)?.attr("silo")?, true, random),
            }
        }
        Ok(())
    });
}

#[test]
fn fuzzed_hdf5_files_are_read_or_refused() {
    let cases: [(Code, &[&str], usize); 3] = [
        (Code::GrChombo, &["hdf5/KerrPlot_000000.3d.hdf5"], 40),
        (Code::OpenPmd, &["kerr.it00000000.h5"], 20),
        (Code::Silo, &["kerr.it00000000.silo", "kerr.it00000000.silo.dir/kerr.it00000000.p000000.silo"], 40),
    ];
    for (code, names, rounds) in cases {
        assert!(fuzz(written(&tiny().with_mirror(), code).path(), names, rounds, damage_hdf5) > 2, "{code:?}");
    }
}
