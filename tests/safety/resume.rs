//! Checkpoints in the library. The file only grows, so cutting it short is what a kill at that moment leaves.

use crate::common::{Merger, orientations};
use crate::modes::*;
use lastlight::{Error, Finder, Options, Phase, Refinement};
use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

const REFINED: &str = "refine = { by = 'stretch', growth = 1.4, rounds = 2 }
                       reslice = { amplitude = 0.05, time = 2, sigma_across = 1 }";

/// It takes several rounds, and the data cannot give it.
const TO_TOLERANCE: &str = "accuracy = { tolerance = 1e-7, max_generators = 300 }\noutput.times = [1.23]";

fn cuts(checkpoint: &Path, count: usize, resume: impl Fn(usize)) {
    let (whole, mut random) = (std::fs::read(checkpoint).unwrap(), fastrand::Rng::with_seed(7));
    for cut in (0..count).map(|part| (part * whole.len() + random.usize(..whole.len())) / count).chain([whole.len()]) {
        std::fs::write(checkpoint, &whole[..cut]).unwrap();
        resume(cut);
    }
}

#[test]
fn a_run_cut_anywhere_resumes_to_the_same_bits_in_every_mode() {
    for (mode, keys) in MODES.into_iter().flat_map(|mode| [(mode, REFINED), (mode, TO_TOLERANCE)]) {
        let folder = tempfile::tempdir().unwrap();
        let (host, checkpoint) = (Host { keys, ..Host::new(mode, folder.path()) }, folder.path().join("kept"));
        host.evolve();
        let expected = host.find(None).unwrap();
        assert!(host.find(Some(&checkpoint)).unwrap() == expected, "{mode}");
        cuts(&checkpoint, 6, |cut| assert!(host.find(Some(&checkpoint)).unwrap() == expected, "{mode}, byte {cut}"));
    }
}

#[test]
fn a_merger_cut_anywhere_resumes_to_the_same_bits_on_other_threads() {
    resume_merger("record = { dt_fine = 0.1, t_fine = 0 }\nrefine = { depth = 1, width = 0.1 }");
    resume_merger("accuracy.tolerance = 1e-2");
}

fn resume_merger(keys: &str) {
    let folder = tempfile::tempdir().unwrap();
    let checkpoint = folder.path().join("kept");
    let run = Merger::pair(orientations()[1]).run(-3.0) + "mesh.level = 3\n" + keys;
    let find = |threads: usize| {
        let mut options = Options::parse(&run).unwrap();
        let resources = &mut options.resources;
        (resources.checkpoint, resources.resume, resources.threads) = (Some(checkpoint.clone()), true, Some(threads));
        let finder = crate::common::finish(Finder::new(options).unwrap());
        assert!(finder.summary().unwrap().merger().is_some() && finder.mesh().directions().len() > 272);
        contents(&finder)
    };
    let expected = find(1);
    cuts(&checkpoint, 4, |cut| assert!(find(2) == expected, "byte {cut}"));
}

#[test]
fn a_cancelled_call_goes_on_to_the_same_bits_in_every_mode() {
    for (mode, keys) in MODES.into_iter().flat_map(|mode| [(mode, REFINED), (mode, TO_TOLERANCE)]) {
        let folder = tempfile::tempdir().unwrap();
        let host = Host { keys, ..Host::new(mode, folder.path()) };
        host.evolve();
        for checkpoint in [None, Some(&*folder.path().join("kept"))] {
            let (mut finder, mut reports, mut cancelled) = (host.finder(checkpoint).unwrap(), 0_u32, 0);
            // Ever more rarely after tracing, so that every part of the analysis is hit and it still ends.
            finder.observe(move |phase, _| {
                reports += u32::from(phase != Phase::Trace);
                if phase == Phase::Trace || reports.isqrt().pow(2) == reports { Break(()) } else { Continue(()) }
            });
            while let Err(error) = host.drive(&mut finder) {
                assert!(matches!(error, Error::Cancelled(_)), "{mode}: {error}");
                cancelled += 1;
            }
            assert!(cancelled > 42 && contents(&finder) == host.find(None).unwrap(), "{mode}, {keys}: {cancelled}");
        }
    }
}

#[test]
fn what_was_traced_before_a_cancel_is_not_traced_again() {
    let folder = tempfile::tempdir().unwrap();
    let (host, checkpoint) = (Host::new("callback", folder.path()), folder.path().join("kept"));
    let expected = host.find(None).unwrap();
    let whole = host.asked.swap(0, Relaxed);
    let mut stopped = host.finder(Some(&checkpoint)).unwrap();
    stopped.observe(|_, done| if done > 0.7 { Break(()) } else { Continue(()) });
    assert!(matches!(stopped.step(), Err(Error::Cancelled(_))));
    drop(stopped);
    host.asked.store(0, Relaxed);
    assert!(host.find(Some(&checkpoint)).unwrap() == expected);
    let repeated = host.asked.load(Relaxed);
    assert!(repeated < whole * 3 / 10, "{repeated} of {whole} points");
}

fn assert_refused<T>(outcome: lastlight::Result<T>, cause: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("nothing was refused for {cause:?}"));
    assert!(matches!(&error, Error::InvalidInput(message) if message.contains(cause)), "{error}");
}

#[test]
fn a_checkpoint_from_other_settings_or_data_is_refused_and_left_as_it_was() {
    for mode in MODES {
        let folder = tempfile::tempdir().unwrap();
        let (host, checkpoint) = (Host::new(mode, folder.path()), folder.path().join("kept"));
        host.evolve();
        host.find(Some(&checkpoint)).unwrap();
        let kept = std::fs::read(&checkpoint).unwrap();
        let other = Host { keys: "trace.tolerance = 0.001", ..Host::new(mode, folder.path()) };
        assert_refused(other.find(Some(&checkpoint)), "trace.tolerance was unset, and is now 0.001");
        let mut finer = host.finder(Some(&checkpoint)).unwrap();
        finer.refine(Refinement::Triangles(&[5], 1)).unwrap();
        assert_refused(host.drive(&mut finer), "another mesh");
        drop(finer);

        let changed = Host { early_mass: 1.0 + 1e-9, ..Host::new(mode, folder.path()) };
        std::fs::remove_dir_all(folder.path().join("archive")).unwrap();
        changed.evolve();
        assert_refused(
            changed.find(Some(&checkpoint)),
            if mode == "kerr-schild" { "metric.mass" } else { "other data" },
        );
        assert!(std::fs::read(&checkpoint).unwrap() == kept, "{mode}");
    }
}

#[test]
fn data_may_move_and_gain_a_result_beside_them() {
    let [first, second] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (host, checkpoint) = (Host::new("file", first.path()), first.path().join("kept"));
    host.evolve();
    let mut finder = host.finder(Some(&checkpoint)).unwrap();
    host.drive(&mut finder).unwrap();
    finder.write_result(first.path().join("archive/result.h5")).unwrap();
    let expected = contents(&finder).1;
    drop(finder);
    std::fs::rename(first.path().join("archive"), second.path().join("archive")).unwrap();
    assert!(Host::new("file", second.path()).find(Some(&checkpoint)).unwrap().1 == expected);
}

#[test]
fn no_file_is_lost_to_a_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let (host, path) = (Host::new("kerr-schild", folder.path()), folder.path().join("kept"));
    std::fs::write(&path, "a thesis").unwrap();
    assert_refused(host.finder(Some(&path)), "not a lastlight checkpoint");
    assert_eq!(std::fs::read(&path).unwrap(), b"a thesis");
    std::fs::remove_file(&path).unwrap();
    assert_refused(host.finder(Some(folder.path())), "not an ordinary file");

    let mut running = host.finder(Some(&path)).unwrap();
    running.step().unwrap();
    assert_refused(host.finder(Some(&path)), "in use by another run");
    drop(running);
    let (kept, mut afresh) = (std::fs::read(&path).unwrap(), host.options());
    afresh.resources.checkpoint = Some(path);
    Finder::new(afresh).unwrap();
    assert!(std::fs::read(folder.path().join("kept.old")).unwrap() == kept);
}
