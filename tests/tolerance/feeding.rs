//! A replaying host feeds each slice once, however many rounds there are.

use crate::common::*;
use lastlight::{CartesianPatch, Error, Finder, Grid, Refinement, Step};

/// An ellipsoid in flat space, which is born at t = -1 and takes several rounds.
const RUN: &str = "start.semi_axes = [1.5, 1.2, 1]\ntrace.end_time = -1.2\nmesh.level = 3\n";
const ROUNDS: &str = "accuracy.tolerance = 1e-3\n";
const SLICES: usize = 8;

fn feed(finder: &mut Finder, index: usize) {
    // Not single precision, so that a slice takes its full room.
    let flat = |_| [1.0, 0.0, 0.0, 0.0, 1.0, 1e-17, 0.0, 1.0, 0.0, 1.0];
    let grid = Grid { origin: [-3.375; 3], spacing: [0.25; 3], shape: [28; 3] };
    finder.feed_metric_slice(-0.25 * index as f64, &[CartesianPatch { grid, level: 0, fields: &flat }]).unwrap();
}

/// The loop of the README or, if the host `can_repeat`, one that heeds `before`. Returns how many slices were fed.
fn replay(finder: &mut Finder, can_repeat: bool) -> Result<usize, Error> {
    let (mut next, mut fed) = (0, 0);
    while let Step::NeedsSlice { before } = finder.step()? {
        next = if can_repeat && before.is_infinite() { 0 } else { next };
        if next < SLICES {
            feed(finder, next);
            (next, fed) = (next + 1, fed + 1);
        } else {
            finder.finish_feed()?;
        }
    }
    finder.detect_joins().map(|()| fed)
}

#[test]
fn slices_are_kept_in_memory_or_in_scratch_and_else_asked_for_again() {
    let mut roomy = finder(&format!("{RUN}{ROUNDS}"));
    assert_eq!(replay(&mut roomy, true), Ok(SLICES));
    let (summary, rounds) = (roomy.summary().unwrap(), roomy.dataset("/working/rounds").unwrap().shape()[0]);
    assert!(rounds > 1 && summary.converged && (summary.events[0].time + 1.0).abs() < 1e-4, "{summary:?}");

    let mut cramped = finder(&format!("{RUN}{ROUNDS}resources.memory_mib = 1"));
    assert_eq!(replay(&mut cramped, false), Ok(SLICES));
    assert!(bits(&cramped, "/generators/position") == bits(&roomy, "/generators/position"));

    // This budget holds the paths and the slices in use, but not all slices; and the scratch folder is gone.
    let without_scratch = || {
        let scratch = tempfile::tempdir().unwrap();
        let resources = format!("resources = {{ memory_mib = 100, scratch = {:?} }}", scratch.path());
        finder(&format!("{RUN}{ROUNDS}record.dt_fine = 0.05\n{resources}"))
    };
    let mut repeating = without_scratch();
    let fed = replay(&mut repeating, true).unwrap();
    assert!(fed == SLICES * repeating.dataset("/working/rounds").unwrap().shape()[0] && fed > SLICES);
    assert!(repeating.summary().unwrap().converged);
    let refusal = replay(&mut without_scratch(), false).unwrap_err().to_string();
    assert!(refusal.contains("another round needs the slices") && refusal.contains("resources.scratch"), "{refusal}");
}

#[test]
fn after_a_refinement_a_host_may_feed_again_unasked_or_not_at_all() {
    let [kept, fed_again] = [false, true].map(|feeds_again| {
        let mut finder = finder(RUN);
        assert_eq!(replay(&mut finder, false), Ok(SLICES));
        finder.refine(Refinement::Everywhere(1)).unwrap();
        if feeds_again {
            (0..SLICES).for_each(|index| feed(&mut finder, index));
            finder.finish_feed().unwrap();
        }
        finish(finder)
    });
    assert!(kept.summary().unwrap().generators == 812);
    assert!(bits(&kept, "/generators/position") == bits(&fed_again, "/generators/position"));
}
