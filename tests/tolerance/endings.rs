//! Every run ends, and one that falls short names the true cause.

use crate::command::{Folder, Resource, check};
use crate::common::*;
use crate::oracle::Holes;
use lastlight::options::{CallbackMetric, Metric};
use lastlight::{Finder, MetricCallback, Options};

fn vaidya(keys: &str) -> String {
    format!(
        "metric = {{ source = 'vaidya', {keys} }}\nstart.time = 50\ntrace.end_time = 0\nmesh.level = 3\naccuracy = {{}}"
    )
}

/// Inside a thin shell space is flat, so the horizon leaves the centre 4 M before the shell gets there.
#[test]
fn a_collapse_from_nothing_gives_its_birth_or_a_quick_refusal() {
    let summary = find(&vaidya("initial_mass = 0, width = 0.02")).summary().unwrap();
    let [birth] = summary.events[..] else { panic!("{summary:?}") };
    assert!(summary.converged && birth.components == [0, 1] && (birth.time - 6.0).abs() < 2e-4, "{summary:?}");
    for keys in ["initial_mass = 0", "initial_mass = 1e-7, width = 0.1"] {
        Folder::new(&vaidya(keys)).expect("find run.toml", 2, "this hole has no birth");
    }
}

/// The shift of this flat space ripples ever faster as t falls to zero.
#[test]
fn a_metric_that_needs_endless_steps_ends_the_result() {
    let mut options = Options::parse("start = { time = 1, radius = 5 }\ntrace.end_time = 0\nmesh.level = 0").unwrap();
    let mut callback = CallbackMetric::default();
    callback.function = Some(MetricCallback::new(|time, _, values| {
        let ripple = 0.1 * (1.0 / (time + 1e-4).powi(3)).sin();
        values.fill([[1.0, ripple, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0], [0.0; 10], [0.0; 10], [0.0; 10]]);
        Ok(())
    }));
    options.metric = Metric::Callback(callback);
    let summary = finish(Finder::new(options).unwrap()).summary().unwrap();
    assert!(!summary.converged && summary.warnings.concat().contains("changes so fast"), "{summary:?}");
    assert!((0.005..0.2).contains(&summary.times[0]), "{summary:?}");
}

fn pair(end_time: f64) -> String {
    let holes =
        Holes { masses: vec![0.6, 0.4], positions: [[0.1, 0.2, 0.33], [-0.15, -0.3, -0.495]].map(Vector::from).into() };
    holes.run(Rotation3::identity(), [end_time, 60.0])
}

/// The holes fly apart as exp(-t / 5).
#[test]
fn a_span_that_doubles_cannot_resolve_is_cut_short() {
    let summary = find(&(pair(-300.0) + "mesh.level = 5\naccuracy.tolerance = 1e-2")).summary().unwrap();
    assert!(!summary.converged && summary.warnings.concat().contains("double precision"), "{summary:?}");
    let exact: f64 = [0.6, 0.4_f64].iter().map(|mass| ((1.0 - (1.0 - 0.8 * mass).sqrt()) / 0.4).powi(2)).sum();
    let error = summary.areas[0] / (4.0 * std::f64::consts::PI * exact) - 1.0;
    assert!((-80.0..-40.0).contains(&summary.times[0]) && error.abs() < 1e-2, "{summary:?}");
    let late = "metric.source = 'kerr-schild'\nstart.time = 1.0000000001e14\ntrace.end_time = 1e14";
    Folder::new(late).expect("find run.toml", 2, "double precision cannot resolve");
}

#[test]
fn the_budget_and_the_mesh_bow_to_a_cap_on_memory() {
    let folder = Folder::new(&pair(-10.0));
    check(folder.capped("find run.toml --threads 1", Resource::Memory, 330 << 20), 0, "merger       t = ");
    let output = folder.capped("find run.toml --threads 1 --tolerance 1e-7", Resource::Memory, 200 << 20);
    check(output, 3, "the memory that this process may use holds only");
}

#[test]
fn a_shortfall_names_its_own_cause() {
    let run = "metric = { source = 'kerr-schild', spin = [0.3, 0.4, 0.5] }\nstart.time = 5\ntrace.end_time = 0\nmesh.level = 3\n";
    for (keys, cause) in [
        ("accuracy.tolerance = 1e-12", "rounding limits the answer"),
        ("accuracy = { tolerance = 1e-7, max_generators = 272 }", "accuracy.max_generators = 272"),
        ("accuracy = { tolerance = 1e-7, max_rounds = 1 }", "accuracy.max_rounds = 1"),
    ] {
        let summary = find(&format!("{run}{keys}")).summary().unwrap();
        let [warning] = &summary.warnings[..] else { panic!("{summary:?}") };
        assert!(!summary.converged && warning.contains(cause), "{warning}");
        assert_eq!(warning.contains("max_generators"), keys.contains("max_generators"));
    }
}
