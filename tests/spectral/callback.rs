//! Callback mode.

use crate::common::bits;
use crate::host::*;
use lastlight::options::Metric;
use lastlight::{FieldSet, Finder, MetricCallback, Options, Refinement};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// `meddle` sees each answer last.
fn finder(keys: &str, meddle: impl Fn(f64, &mut [f64]) -> Result<(), String> + Send + 'static) -> Finder {
    let run = format!("metric = {{ source = 'callback'{keys} }}\n{}resources.threads = 2", run(MOVING, 4.0));
    let (mut options, caller) = (Options::parse(&run).unwrap(), std::thread::current().id());
    let Metric::Callback(callback) = &mut options.metric else { unreachable!() };
    let (set, parts): (FieldSet, _) = (callback.fields, if callback.difference_step.is_some() { 1 } else { 4 });
    callback.function = Some(MetricCallback::new(move |time, points, answers| {
        assert_eq!(std::thread::current().id(), caller);
        points.iter().zip(answers).try_for_each(|(&point, answer)| {
            MOVING.fill(set, time, point.into(), answer[..parts].as_flattened_mut());
            meddle(time, answer.as_flattened_mut())
        })
    }));
    Finder::new(options).unwrap()
}

#[test]
fn a_callback_gives_the_exact_front_on_the_calling_thread_in_every_pass() {
    let refine = |finder: &mut Finder| {
        finder.refine(Refinement::Everywhere(1)).unwrap();
        finder.step().unwrap();
    };
    let mut expected = exact(MOVING, &run(MOVING, 4.0));
    refine(&mut expected);
    for keys in ["", ", fields = 'spacetime'", ", difference_step = 1e-3"] {
        let mut found = finder(keys, |_, _| Ok(()));
        found.step().unwrap();
        refine(&mut found);
        assert!(distance(&found, &expected) < 1e-9, "{keys}: {:e}", distance(&found, &expected));
    }
}

#[test]
fn after_a_failing_callback_the_pass_goes_on_to_the_same_bits() {
    static FAILED: AtomicBool = AtomicBool::new(false);
    let mut troubled =
        finder("", |time, _| if time < 1.5 && !FAILED.swap(true, Relaxed) { Err("no file".into()) } else { Ok(()) });
    refused(troubled.step(), &["callback failed at t = 1.4", "the first is (", "no file"]);
    troubled.step().unwrap();
    let mut calm = finder("", |_, _| Ok(()));
    calm.step().unwrap();
    assert_eq!(bits(&troubled, "/generators/position"), bits(&calm, "/generators/position"));
}

#[test]
fn a_wrong_or_missing_answer_is_reported() {
    let spoil = |range: std::ops::Range<usize>, value: f64| {
        finder("", move |time, answer| {
            answer[range.clone()].iter_mut().filter(|_| time < 2.0).for_each(|slot| *slot = value);
            Ok(())
        })
    };
    refused(spoil(4..5, -1.0).step(), &["t = 1.9", "x = (", "positive definite"]);
    refused(spoil(10..40, f64::NAN).step(), &["t = 1.9", "derivatives along x"]);
    let mut unanswered = spoil(0..40, f64::NAN);
    unanswered.step().unwrap();
    crate::host::cut_short(&mut unanswered, &["callback has no data"]);
    refused(
        Finder::new(Options::parse(&format!("metric.source = 'callback'\n{}", run(MOVING, 4.0))).unwrap()),
        &["function"],
    );
}
