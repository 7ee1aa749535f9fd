//! The run files.

pub const KERR: &str = "metric = { source = 'kerr-schild', spin = [0, 0, 0.9] }
    start = { time = 400, semi_axes = [1.694632641225861, 1.694632641225861, 1.435889894354067] }
    trace.end_time = 0\n";

/// 130 recording times.
pub const REMNANT: &str = "start = { time = 60, radius = 0.3819660112501053 }
    trace.end_time = -4
    record = { dt_fine = 0.05, dt_coarse = 2, t_fine = -0.25, t_coarse = 5.75 }\n";

pub const PAIR: &str = "metric = { source = 'kastor-traschen', holes = [
    { mass = 0.5, position = [0.1, 0.2, 0.4472135955] }, { mass = 0.5, position = [-0.1, -0.2, -0.4472135955] }] }\n";

pub const RING: &str = "metric = { source = 'kastor-traschen', holes = [
    { mass = 0.333333333333, position = [0.5, 0, 0] },
    { mass = 0.333333333333, position = [-0.25, 0.433012701892, 0] },
    { mass = 0.333333333333, position = [-0.25, -0.433012701892, 0] }] }\n";

pub fn headon() -> String {
    format!(
        "metric = {{ source = 'file', path = '{}/data/headon_q1_small.h5' }}\nstart.radius = 1.0323\nrecord.dt_fine = 0.25\n",
        env!("CARGO_MANIFEST_DIR")
    )
}

/// A pilot of 21,872 generators, refined around the joins in the last `width` of time.
pub fn neck(width: f64) -> String {
    format!("mesh.level = 7\nrefine = {{ depth = 2, width = {width} }}\n")
}

/// The widths that give about 250,000 generators.
pub const PAIR_NECK: f64 = 0.18;
pub const RING_NECK: f64 = 0.235;
