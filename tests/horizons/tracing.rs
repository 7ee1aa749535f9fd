//! Paths through exact spacetimes.

use crate::common::four_metric::*;
use crate::common::*;
use lastlight::Finder;
use nalgebra::Matrix4;

type Metric<'a> = &'a dyn Fn(Event) -> Matrix4<f64>;

const TILTED: Kerr = Kerr { spin: Vector::new(0.3, -0.4, 0.5), velocity: Vector::new(0.2, 0.1, -0.3) };
const FAST: Kerr = Kerr { spin: Vector::new(0.0, 0.0, 0.9), velocity: Vector::new(0.0, 0.0, 0.0) };

/// Starts at t = 0 on the horizon scaled by `scale`.
fn kerr(hole: Kerr, scale: f64, settings: &str) -> Finder {
    let mut finder = finder(&format!("{}start.time = 0\n{settings}", hole.run()));
    finder
        .set_generators(&star_seeds(&finder, Rotation3::identity(), |direction| scale * hole.horizon_along(direction)))
        .unwrap();
    finish(finder)
}

fn offset(finder: &Finder, hole: Kerr, record: usize) -> f64 {
    let time = values(finder, "/times")[record];
    worst(
        frame(finder, "/generators/position", record)
            .iter()
            .map(|x| hole.radius(x.insert_row(0, time)) - hole.outer_radius()),
    )
}

fn rotation_errors(tolerance: f64, level: u32) -> (Vec<f64>, Finder) {
    let finder = kerr(
        FAST,
        1.0,
        &format!("trace = {{ end_time = -100, tolerance = {tolerance:e} }}\nmesh.level = {level}\nrecord.dt_fine = 4"),
    );
    let turn = Rotation3::from_euler_angles(0.0, 0.0, -100.0 * 0.9 / (2.0 * FAST.outer_radius()));
    let [end, start] = [0, 25].map(|record| frame(&finder, "/generators/position", record));
    (end.iter().zip(start).map(|(end, start)| (end - turn * start).norm()).collect(), finder)
}

#[test]
fn kerr_generators_turn_rigidly_and_keep_the_area() {
    let (errors, finder) = rotation_errors(1e-10, 6);
    let error = worst(errors);
    let area_error = worst(values(&finder, "/horizon/area").iter().map(|area| area / FAST.area() - 1.0));
    println!("position {error:.1e}, area {area_error:.1e}");
    assert!(error < 1e-7 && area_error < 1e-8);
    assert!(error < worst(values(&finder, "/generators/step_error")));
    let summary = finder.summary().unwrap();
    assert!(summary.caustics + summary.crossovers == 0 && summary.events.is_empty(), "{summary:?}");
}

#[test]
fn the_stepper_converges_at_eighth_order() {
    let [(coarse, few), (fine, many)] = [1e-7, 1e-11]
        .map(|tolerance| rotation_errors(tolerance, 2))
        .map(|(errors, finder)| (errors, values(&finder, "/generators/steps")));
    // Each generator has its own step, so each has its own order.
    let orders =
        (0..few.len()).filter(|&i| many[i] > few[i]).map(|i| (coarse[i] / fine[i]).ln() / (many[i] / few[i]).ln());
    let order = quantile(orders, 0.5);
    println!("order {order:.2}");
    assert!((order - 8.0).abs() < 0.7, "order {order}");
}

#[test]
fn kerr_draws_any_start_in_at_the_rate_kappa_with_no_joins() {
    for (hole, scale) in [(FAST, 0.95), (FAST, 1.05), (TILTED, 0.9), (TILTED, 1.0), (TILTED, 1.1)] {
        let finder =
            kerr(hole, scale, "trace = { end_time = -90, tolerance = 1e-12 }\nmesh.level = 4\nrecord.dt_fine = 1");
        let summary = finder.summary().unwrap();
        assert_eq!(summary.caustics + summary.crossovers, 0);
        let (areas, estimates) = (values(&finder, "/horizon/area"), vectors(&values(&finder, "/horizon/area_error")));
        assert!(areas.iter().zip(estimates).all(|(area, estimate)| (area - hole.area()).abs() < estimate.sum()));
        assert_eq!(
            summary.warnings.iter().any(|warning| warning.contains("area falls")),
            scale < 1.0,
            "{:?}",
            summary.warnings
        );
        if scale == 1.0 {
            assert!(offset(&finder, hole, 0) < 1e-9 && (areas[0] / hole.area() - 1.0).abs() < 1e-6);
            continue;
        }
        // A moving hole's clock runs slow.
        let kappa = (1.0 - 1.0 / hole.outer_radius()) / 2.0 * (1.0 - hole.velocity.norm_squared()).sqrt();
        let rate = (offset(&finder, hole, 30) / offset(&finder, hole, 0)).ln() / 30.0;
        println!("rate / kappa = {:.4}", rate / kappa);
        assert!((rate / kappa - 1.0).abs() < 0.01);
    }
}

#[test]
fn the_vaidya_horizon_grows_before_the_matter_arrives() {
    let finder = find(
        "metric.source = 'vaidya'\nstart = { time = 40, radius = 2 }\ntrace = { end_time = 0, tolerance = 1e-10 }\nmesh.level = 4\nrecord.dt_fine = 0.25",
    );
    for (time, radius) in [(0.0, 1.031_399_81), (5.0, 1.329_376_22), (8.0, 1.913_350_20), (10.0, 1.997_975_36_f64)] {
        let record = (4.0 * time) as usize;
        let error =
            worst(frame(&finder, "/generators/position", record).iter().map(|position| position.norm() - radius));
        println!("{error:.1e}");
        assert!(error < 1e-7);
        let mass = 0.75 + 0.25 * (time + radius - 10.0).tanh();
        let expansions = finder.dataset("/generators/expansion").unwrap().rows(record..record + 1).unwrap();
        assert!(
            worst(expansions.iter().map(|found| found - 2.0 * (radius - 2.0 * mass) / (radius + 2.0 * mass) / radius))
                < 1e-4
        );
    }
}

#[test]
fn paths_agree_with_the_papers_other_forms_of_the_equation() {
    let ring = Merger::ring(orientations()[1]);
    let off_centre = "start = { time = 9, semi_axes = [2.3, 2.6, 2.9], center = [2, 1, -2.5] }\ntrace.end_time = 5\n";
    let cases: [(String, Metric); 3] = [
        (TILTED.run() + off_centre, &|event| TILTED.metric(event)),
        (format!("metric.source = 'vaidya'\n{}", off_centre.replace("[2, 1, -2.5]", "[0.3, 0.1, 0]")), &vaidya),
        (ring.run(2.0).replace("time = 60", "time = 6"), &|event| {
            kastor_traschen(&ring.positions.iter().map(|x| ring.turn * x).collect::<Vec<_>>(), event)
        }),
    ];
    for ((run, metric), simd) in cases.iter().flat_map(|case| [(case, true), (case, false)]) {
        let mut finder = finder(&format!(
            "{run}trace.tolerance = 1e-12\ntrace.log_energy = true\ntrace.simd = {simd}\nmesh.level = 0"
        ));
        finder.step().unwrap();
        let times = values(&finder, "/times");
        let [[end, start], [final_momenta, momenta]] = ["position", "momentum"]
            .map(|name| [0, times.len() - 1].map(|record| frame(&finder, &format!("/generators/{name}"), record)));
        for vertex in [0, 4, 11] {
            let span = [times[times.len() - 1], times[0]];
            let (position, momentum, log_energy) = trace_momentum(metric, span, start[vertex], momenta[vertex]);
            let errors = [
                (trace_velocity(metric, span, start[vertex], momenta[vertex]) - end[vertex]).norm(),
                (position - end[vertex]).norm(),
                (momentum - final_momenta[vertex]).norm(),
                log_energy - values(&finder, "/generators/log_energy")[vertex],
            ];
            assert!(worst(errors) < 1e-8, "{run}: {errors:?}");
        }
    }
}

#[test]
fn threads_and_the_memory_budget_change_no_bit() {
    let run = |resources: &str| {
        find(&format!(
            "{}mesh.level = 4\nrecord = {{ dt_fine = 0.1, t_fine = 0 }}\nresources = {{ {resources} }}",
            Merger::ring(orientations()[1]).run(-3.0)
        ))
    };
    let (one, two) = (run("threads = 1"), run("threads = 2, memory_mib = 1"));
    assert!(one.summary().unwrap().crossovers > 100);
    for dataset in one.datasets() {
        assert!(bits(&one, dataset.name()) == bits(&two, dataset.name()), "{} differs", dataset.name());
    }
}

#[test]
fn with_no_start_surface_the_apparent_horizon_is_found() {
    for (hole, time) in [(FAST, 0.0), (TILTED, 100.0)] {
        let finder = find(&format!(
            "{}start.time = {time}\ntrace.end_time = {}\nmesh.level = 3\nrecord.dt_fine = 0.5",
            hole.run(),
            time - 2.0
        ));
        println!("{:.1e}", offset(&finder, hole, 4));
        assert!(offset(&finder, hole, 4) < 1e-6);
        // The apparent horizon of a hole that does not change is its event horizon.
        assert!(finder.summary().unwrap().converged);
    }
    let merged = find(
        &(Merger::pair(orientations()[1]).run(58.0).replace(&format!(", radius = {KT_RADIUS}"), "")
            + "mesh.level = 2\nrecord.dt_fine = 0.5"),
    );
    assert!(worst(frame(&merged, "/generators/position", 4).iter().map(|position| position.norm() - KT_RADIUS)) < 1e-6);
    let flat = finder("metric.source = 'minkowski'\nstart.time = 1\ntrace.end_time = 0").step().unwrap_err();
    assert!(flat.to_string().contains("no apparent horizon"));
}
