//! A second time coordinate in which the horizon has a hole, and the hole that it then has.
//!
//! Where two sheets first touch, the time `T` of the crease set is stationary. It grows as `z^2 / 2 rho c` along the
//! crease, where `1 / rho` is the sheets' curvature and `c` their speed. A bump of `G` there that is narrower than `rho`
//! makes a peak of `T + G`: a hole, which the rest of the crease encloses before it closes. A bump of width `sigma` may
//! be about `sigma / c` high, if its slices are to stay spacelike.

use super::events::{Event, History};
use super::touch::Touch;
use crate::error::Result;
use crate::front::{Front, interval_of};
use crate::joins::{Join, Kind};
use crate::mesh::Label;
use crate::numerics::Vector;
use crate::options::ResliceOptions;
use nalgebra::Matrix3;

/// The bump's width over `rho`. The hole lasts longest at a third, but its rim then nears the ends of the crease.
const WIDTH: f64 = 0.25;
/// Its centre is this part of its width beside the touch. In the middle, the symmetry of most examples would have the
/// hole open at the very time of the merger.
const OFFSET: f64 = 0.2;
/// Its width in time, over its height. Less steepens it, and more disturbs more of the horizon.
const DURATION: f64 = 4.0;
/// A narrower bump than this part of the horizon's radius would need more generators than it is worth.
const NARROWEST: f64 = 2e-5;
/// So many of its widths from the centre, `G` has fallen to a hundredth.
const REACH: f64 = 3.0;

/// A touch of two sheets on a crease.
#[derive(Clone)]
pub(crate) struct Site {
    touch: Touch,
    /// The greatest width that the horizon's size and the run's span leave room for.
    room: f64,
    /// That of the front there; NaN if the paths lack it.
    metric: Matrix3<f64>,
}

/// Why there is no site.
pub(crate) enum Lack {
    NoEvent,
    /// The generators there.
    Caustic(Vec<Label>),
    Corner,
}

/// A hole in the horizon.
#[derive(Clone, Copy)]
pub(crate) struct Hole {
    /// The events at which it opens and closes.
    pub events: [usize; 2],
    /// Across it when it opens, from that place through the one where it closes: proper, and in the coordinates.
    pub width: [f64; 2],
}

impl Site {
    /// The last merger that has one, or else the last other change. `errors` are those of the events' times.
    pub fn find(
        front: Front,
        joins: &[Join],
        history: &History,
        errors: &[f64],
    ) -> Result<std::result::Result<Self, Lack>> {
        let mut events: Vec<_> = history.events.iter().zip(errors).filter(|(event, _)| event.kind() != 4).collect();
        events.sort_by_key(|(event, _)| event.after[0] < event.before[0]);
        let (mut lack, times) = (None, front.times());
        for (event, &error) in events.into_iter().rev() {
            if event.touch.as_ref().is_some_and(|touch| touch.directions.len() > 2) {
                lack.get_or_insert(Lack::Corner);
                continue;
            }
            let frame = front.frames.frame(interval_of(times, event.time) + 1)?;
            let places = (0..frame.len()).filter(|&vertex| joins[vertex].on_horizon_at(event.time));
            let farthest = |most: f64, vertex: usize| most.max((frame[vertex].place() - event.position).norm());
            // A horizon that is just being born has no size yet.
            let size = places.fold(0.0, farthest).max(front.start_radius()? * f64::from(event.before[0] == 0));
            let metric =
                frame[front.mesh.vertex_at(&event.generators[0])].front_metric().unwrap_or(Matrix3::repeat(f64::NAN));
            let site = event.touch.clone().map(|touch| {
                let span = (touch.time - times[0]).min(0.2 * (times[times.len() - 1] - touch.time));
                Self { room: (0.15 * size).min(span * (touch.speed + touch.drift.norm())), touch, metric }
            });
            let on_crease = |site: &Self| {
                let bump = site.bump(1.0);
                site.touch
                    .generators()
                    .iter()
                    .all(|generator| joins[front.mesh.vertex_at(generator)].kind == Kind::Crossover)
                    && site.touch.curvatures[1] > 0.0
                    && bump.sigma_along > NARROWEST * size
                    && bump.amplitude > 10.0 * error
            };
            match site.filter(on_crease) {
                Some(site) => return Ok(Ok(site)),
                None => lack.get_or_insert(Lack::Caustic(event.generators.clone())),
            };
        }
        Ok(Err(lack.unwrap_or(Lack::NoEvent)))
    }

    /// With a `scale` below 1 it is narrower, and less steep too.
    pub fn bump(&self, scale: f64) -> ResliceOptions {
        let Touch { time, position, speed, drift, axis, curvatures: [least, greatest], .. } = self.touch;
        let fastest = speed + drift.norm();
        let [across, along] = [least, greatest].map(|curvature| scale * WIDTH * speed / (fastest * curvature));
        let sigma_along = along.min(scale * self.room);
        // Toward the holes of a merger the crease bends down by itself, and a wide bump needs fewer generators.
        let wide = (sigma_along / least.abs()).sqrt().min(if least > 0.0 { across } else { f64::INFINITY });
        let amplitude = scale.powf(0.25) * sigma_along / fastest;
        ResliceOptions {
            amplitude,
            time,
            center: (position + axis * (OFFSET * sigma_along)).into(),
            axis: axis.into(),
            sigma_time: DURATION * amplitude,
            sigma_along,
            sigma_across: wide.min(self.room).max(sigma_along),
            ..ResliceOptions::default()
        }
    }

    /// For each generator, its longest edge in the bump's widths if it passes through the bump, and else zero.
    pub fn edges(&self, front: Front, joins: &[Join], bump: &ResliceOptions) -> Result<Vec<f64>> {
        let mut window = crate::front::Window::default();
        window.move_to(front.frames, interval_of(front.times(), bump.time))?;
        let places =
            front.runtime.map(joins.len(), |vertex| scaled(bump, &window.generator(vertex, bump.time).0.place()));
        let own: Vec<usize> = self.touch.generators().iter().map(|it| front.mesh.vertex_at(it)).collect();
        let longest = |vertex: usize| {
            let passes = places[vertex].norm() < REACH && joins[vertex].on_horizon_at(bump.time + bump.amplitude);
            let edges = front.mesh.neighbours(vertex).map(|other| (places[other] - places[vertex]).norm());
            if passes || own.contains(&vertex) { edges.fold(0.0, f64::max) } else { 0.0 }
        };
        Ok(front.runtime.map(joins.len(), longest))
    }

    /// The hole that the bump has made in the resliced horizon, which has these joins and this history.
    pub fn hole(
        &self,
        bump: &ResliceOptions,
        mesh: &crate::mesh::Mesh,
        joins: &[Join],
        history: &History,
    ) -> Option<Hole> {
        let nearest = |change: i32| {
            let distance = |event: &Event| scaled(bump, &event.position).norm();
            let events = history.events.iter().enumerate().filter(|(_, event)| {
                (event.after[1] - event.before[1]).signum() == change
                    && distance(event) < 2.0 * REACH
                    && (event.time - bump.time).abs() < 2.0 * bump.amplitude
            });
            events.min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)))
        };
        let ((opens, opening), (closes, closing)) = (nearest(1)?, nearest(-1)?);
        let line = (opening.position - closing.position).try_normalize(0.0)?;
        // Downhill from the peak of the join time lies the hole, and nothing beyond its rim.
        let peak = mesh.vertex_at(&closing.generators[0]);
        let mut inside: Vec<usize> = mesh.neighbours(peak).chain([peak]).collect();
        let (mut seen, mut width) = (inside.iter().copied().collect::<std::collections::HashSet<_>>(), 0.0_f64);
        while let Some(vertex) = inside.pop() {
            let high = &joins[vertex];
            for other in mesh.neighbours(vertex).filter(|&it| high.time >= opening.time && joins[it].time < high.time) {
                let low = &joins[other];
                if low.time < opening.time {
                    let rim = high.position.lerp(&low.position, (high.time - opening.time) / (high.time - low.time));
                    width = width.max((opening.position - rim).dot(&line));
                } else if seen.insert(other) {
                    inside.push(other);
                }
            }
        }
        let width = [width * line.dot(&(self.metric * line)).sqrt(), width];
        (opens < closes).then_some(Hole { events: [opens, closes], width })
    }
}

/// From the bump's centre, in its widths.
fn scaled(bump: &ResliceOptions, place: &Vector) -> Vector {
    let (axis, offset) = (Vector::from(bump.axis), place - Vector::from(bump.center));
    let along = axis * axis.dot(&offset);
    along / bump.sigma_along + (offset - along) / bump.sigma_across
}
