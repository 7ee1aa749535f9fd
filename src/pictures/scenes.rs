//! The shaded pictures: the horizon in space, and its "pair of pants" in spacetime.

use super::canvas::{Camera, Canvas};
use super::figure::{Drawn, Figure, ORANGE, PURPLE, Pen, decimals, direction_name, ticks};
use super::stored::{Ray, Stored};
use super::surface::{Cutter, Part, between};
use crate::error::Result;
use crate::numerics::{Vector, round_number_below};
use nalgebra::Matrix3;
use plotters::style::text_anchor::HPos;

pub(super) const MOST_PANELS: usize = 30;
pub(super) const PANEL: [usize; 2] = [400, 270];
const COLUMNS: usize = 3;
/// Pixels on either side of a panel, which part the close views that fill theirs.
const MARGIN: usize = 10;
/// The part of the future generators that may be outside the data before none is drawn.
const TORN: f32 = 0.02;
/// The times at which the pants are cut across.
const RIBBONS: usize = 480;

/// Where the horizon lies while it changes, and its directions from longest to shortest.
pub(super) struct Axes {
    center: Vector,
    pub directions: [Vector; 3],
}

impl Axes {
    /// That of a camera which looks from `view`, or else from near the shortest axis.
    pub fn rotation(&self, view: Option<Vector>) -> Matrix3<f64> {
        let [long, middle, short] = self.directions;
        Camera::rotation(&view.unwrap_or(short - middle * 0.45 + long * 0.15), &long)
    }
}

/// From the first time to a while after the last event.
pub(super) fn eventful_span(stored: &Stored) -> [f64; 2] {
    let [first, last] = stored.span();
    let end = |time: f64| time + (time - first).max(2.0 * areal_radius(stored));
    [first, stored.horizon.events.last().map_or(last, |event| end(event.time).clamp(stored.times[1], last))]
}

pub(super) fn areal_radius(stored: &Stored) -> f64 {
    (stored.horizon.areas.iter().copied().fold(0.0, f64::max) / (4.0 * std::f64::consts::PI)).sqrt()
}

pub(super) fn principal_axes(stored: &Stored) -> Result<Axes> {
    const SAMPLED_TIMES: usize = 8;
    let ([first, last], cutter) = (eventful_span(stored), Cutter::new(stored)?);
    let (mut total, mut sum, mut products) = (0.0, Vector::zeros(), Matrix3::zeros());
    for time in (0..=SAMPLED_TIMES).map(|step| first + (last - first) * step as f64 / SAMPLED_TIMES as f64) {
        let surface = cutter.cut(&stored.rays(time)?, time, Part::Horizon);
        for [a, b, c] in surface.corners().map(|corners| corners.map(|ray| ray.position)) {
            let (area, middle) = ((b - a).cross(&(c - a)).norm(), (a + b + c) / 3.0);
            (total, sum, products) = (total + area, sum + middle * area, products + middle * middle.transpose() * area);
        }
    }
    let center = sum / total;
    let spread = products / total - center * center.transpose();
    // The bias settles ties, as for a round or an axisymmetric horizon, in favour of the coordinate axes.
    let biased = spread / spread.trace() + Matrix3::from_diagonal(&Vector::new(0.01, 0.005, 0.0));
    let Some(eigen) = biased.sum().is_finite().then(|| biased.symmetric_eigen()) else {
        return Ok(Axes { center: Vector::zeros(), directions: [Vector::x(), Vector::y(), Vector::z()] });
    };
    let [long, short] = [eigen.eigenvalues.imax(), eigen.eigenvalues.imin()].map(|index| {
        let direction: Vector = eigen.eigenvectors.column(index).into();
        direction * direction[direction.iamax()].signum()
    });
    let middle = short.cross(&long);
    let middle = middle * middle[middle.iamax()].signum();
    // Creases often lie in a plane of symmetry, and a section just beside it passes them cleanly.
    let center = center + short * 0.005 * spread.trace().sqrt();
    Ok(Axes { center, directions: [long, middle, long.cross(&middle)] })
}

/// The first time, then before, at and after each event, then later times to fill the last row.
fn panel_times(stored: &Stored) -> Vec<f64> {
    let [first, last] = stored.span();
    let events: Vec<f64> = stored.horizon.events.iter().map(|event| event.time).take(MOST_PANELS / 3 - 1).collect();
    let (reach, mut times) = (0.4 * areal_radius(stored), vec![first]);
    for (index, &event) in events.iter().enumerate() {
        let previous = if index == 0 { first } else { events[index - 1] };
        let next = events.get(index + 1).copied().unwrap_or(last);
        let (before, after) = (reach.min((event - previous) / 2.0), reach.min((next - event) / 2.0));
        times.extend([event - before, event, event + after]);
    }
    times.iter_mut().for_each(|time| *time = time.clamp(first, last));
    times.dedup_by(|a, b| (*a - *b).abs() < 1e-9 * (last - first));
    let (latest, missing) = (times[times.len() - 1], (times.len() + 1).max(6).next_multiple_of(COLUMNS) - times.len());
    let end = eventful_span(stored)[1].max(latest);
    times.extend(
        (1..missing).map(|step| latest + (end - latest) * step as f64 / (missing + 2 * events.len().min(1)) as f64),
    );
    times.push(last);
    times
}

pub(super) fn horizon(stored: &Stored, axes: &Axes, times: &[f64], view: Option<Vector>) -> Result<Figure> {
    let times = if times.is_empty() { panel_times(stored) } else { times.to_vec() };
    let (rotation, cutter) = (axes.rotation(view), Cutter::new(stored)?);
    let room = [PANEL[0] as f64 - 30.0, PANEL[1] as f64 - 30.0];
    let frame = |&time: &f64| {
        let rays = stored.rays(time)?;
        let mut surface = cutter.cut(&rays, time, Part::Horizon);
        if surface.vertices.is_empty() {
            surface = cutter.cut(&rays, time, Part::Future);
        }
        Ok(Camera::framing(rotation, surface.vertices.iter().map(|vertex| vertex.ray.position), room))
    };
    let cameras = times.iter().map(frame).collect::<Result<Vec<_>>>()?;
    let common = cameras.iter().map(|camera| camera.scale).fold(f64::INFINITY, f64::min);
    // One scale serves all panels, unless it would make one tiny, as in a contracting universe.
    let scaled = |camera: Camera| match camera.scale < 3.0 * common || !camera.scale.is_finite() {
        true => Camera { scale: common, ..camera },
        false => camera,
    };
    panels(stored, &times.into_iter().zip(cameras.into_iter().map(scaled)).collect::<Vec<_>>(), true)
}

/// The horizon at one time, and perhaps the future generators as a veil.
pub(super) fn shot(
    stored: &Stored,
    cutter: &Cutter,
    (time, camera): (f64, Camera),
    size: [usize; 2],
    is_veiled: bool,
) -> Result<Canvas> {
    let rays = stored.rays(time)?;
    let draw = |part: Part, color: Vector| {
        let mut canvas = Canvas::new(size, camera);
        for corners in cutter.cut(&rays, time, part).corners() {
            canvas.lit_triangle(corners.map(|ray| ray.position), corners.map(|ray| ray.normal), color);
        }
        canvas
    };
    let mut solid = draw(Part::Horizon, ORANGE);
    // Generators that have left the data tear the veil, so it fades as they go.
    let future = || rays.iter().zip(&stored.joins).filter(|(_, join)| join.time >= time);
    let lost = future().filter(|(ray, _)| ray.position.sum().is_nan()).count() as f32 / future().count().max(1) as f32;
    if is_veiled && lost < TORN {
        solid.cover(&draw(Part::Future, PURPLE * 1.2), 0.4 * (1.0 - lost / TORN));
    }
    Ok(solid)
}

/// A panel for each time and camera.
pub(super) fn panels(stored: &Stored, times: &[(f64, Camera)], is_veiled: bool) -> Result<Figure> {
    let (cutter, rotation) = (Cutter::new(stored)?, times[0].1.rotation);
    let common = times.iter().map(|shot| shot.1.scale).fold(f64::INFINITY, f64::min);
    let clock = if stored.slicing.is_some() { "t + G" } else { "t" };
    let gaps = times.windows(2).map(|pair| (pair[1].0 - pair[0].0).abs()).filter(|&gap| gap > 0.0);
    let digits = decimals(gaps.fold(1.0, f64::min) / 10.0).max(3);
    let [width, height] = [PANEL[0], PANEL[1] + 45];
    let size = [width * times.len().min(COLUMNS), height * times.len().div_ceil(COLUMNS) + 45];
    Figure::draw(size, |pen| {
        for (index, &(time, camera)) in times.iter().enumerate() {
            let solid = shot(stored, &cutter, (time, camera), [PANEL[0] - 2 * MARGIN, PANEL[1]], is_veiled)?;
            let [left, top] = [index % COLUMNS * width, index / COLUMNS * height].map(|pixels| pixels as f64);
            pen.paste(&solid, [left + MARGIN as f64, top + 5.0])?;
            let caption = top + PANEL[1] as f64 + 20.0;
            pen.text(&format!("{clock} = {time:.digits$}"), [left + width as f64 / 2.0, caption], HPos::Center, 21.0)?;
            if index == 0 || camera.scale != common {
                scale_bar(pen, [left + 20.0, caption], camera.scale)?;
            }
        }
        let bottom = size[1] as f64 - 22.0;
        pen.key([20.0, bottom], ORANGE, "event horizon")?;
        if is_veiled {
            pen.key([160.0, bottom], PURPLE, "future generators")?;
        }
        let arrows = (0..3).map(|axis| (direction_name(&Vector::ith(axis, 1.0)), rotation.column(axis).into()));
        pen.compass([size[0] as f64 - 50.0, bottom - 26.0], arrows)
    })
}

pub(super) fn scale_bar(pen: &Pen, [x, y]: [f64; 2], scale: f64) -> Drawn {
    let length = round_number_below(75.0 / scale);
    if length.is_normal() {
        pen.line([x, y], [x + length * scale, y])?;
        pen.text(&format!("{length:.*}", decimals(length)), [x + length * scale + 6.0, y], HPos::Left, 15.0)?;
    }
    Ok(())
}

/// Where the horizon meets the plane of the two longest axes, as segments in those axes.
fn section(stored: &Stored, cutter: &Cutter, axes: &Axes, time: f64) -> Result<Vec<[Ray; 2]>> {
    let (rays, turn) = (stored.rays(time)?, Matrix3::from_columns(&axes.directions).transpose());
    let height = |ray: &Ray| (ray.position - axes.center).dot(&axes.directions[2]);
    // A cut moves a corner by less than an edge, so triangles well to one side of the plane stay there.
    let near = |triangle: &[usize; 3]| {
        let [a, b, c] = triangle.map(|corner| &rays[corner]);
        let reach = (b.position - a.position).norm() + (c.position - a.position).norm();
        height(a).abs() < 2.0 * reach || reach.is_nan()
    };
    let crossing = |corners: [Ray; 3]| {
        let mut ends = (0..3).map(|edge| (corners[edge], corners[(edge + 1) % 3])).filter_map(|(from, to)| {
            // Both triangles of an edge then find the very same point.
            let (from, to) = if height(&from) < height(&to) { (from, to) } else { (to, from) };
            let [low, high] = [height(&from), height(&to)];
            let ray = ((low < 0.0) != (high < 0.0)).then(|| between(&from, &to, low / (low - high)))?;
            let position = turn * (ray.position - axes.center);
            Some(Ray { position, normal: turn * ray.normal, velocity: turn * ray.velocity, ..ray })
        });
        Some([ends.next()?, ends.next()?])
    };
    Ok(closed(cutter.cut_where(&rays, time, Part::Horizon, near).corners().filter_map(crossing).collect()))
}

/// A section has no ends, but the mesh leaves a gap at a thin seam. This joins each loose end to the nearest other.
fn closed(mut segments: Vec<[Ray; 2]>) -> Vec<[Ray; 2]> {
    let mut ends = std::collections::BTreeMap::new();
    for &ray in segments.iter().flatten() {
        let key: [u64; 3] = ray.position.map(f64::to_bits).into();
        if ends.remove(&key).is_none() {
            ends.insert(key, ray);
        }
    }
    let mut loose: Vec<Option<Ray>> = ends.into_values().map(Some).collect();
    let pairs = (0..loose.len()).flat_map(|one| (0..one).map(move |other| [one, other]));
    let gap = |pair: [usize; 2]| Some(((loose[pair[0]]?.position - loose[pair[1]]?.position).norm(), pair));
    let mut gaps: Vec<_> = pairs.filter_map(gap).collect();
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, [one, other]) in gaps {
        if let (Some(from), Some(to)) = (loose[one], loose[other]) {
            segments.push([from, to]);
            (loose[one], loose[other]) = (None, None);
        }
    }
    segments
}

/// Each section is swept through its share of time at the speed of the surface.
pub(super) fn pants(stored: &Stored, axes: &Axes) -> Result<Figure> {
    const SIZE: [usize; 2] = [760, 760];
    let ([first, last], cutter) = (eventful_span(stored), Cutter::new(stored)?);
    let step = (last - first) / RIBBONS as f64;
    let times = || (0..RIBBONS).map(|ribbon| first + (ribbon as f64 + 0.5) * step);
    let sections = times().map(|time| section(stored, &cutter, axes, time)).collect::<Result<Vec<_>>>()?;
    let places = || sections.iter().flatten().flatten().map(|ray| ray.position.xy());
    let half_width = places().map(|place| place.amax()).fold(1e-100, f64::max);
    // Time is drawn upward, stretched to make the diagram about square.
    let stretch = 2.0 * half_width / (last - first);
    let lift = |place: Vector, time: f64| Vector::new(place.x, place.y, (time - first) * stretch);
    let rotation = Camera::rotation(&Vector::new(0.0, -1.0, 0.3), &Vector::x());
    let depth = places().map(|place| place.y.abs()).fold(0.0, f64::max);
    let corners = [lift(-Vector::new(half_width, depth, 0.0), first), lift(Vector::new(half_width, depth, 0.0), last)];
    let camera = Camera::framing(rotation, corners.into_iter(), [SIZE[0] as f64 - 200.0, SIZE[1] as f64 - 150.0]);
    let mut canvas = Canvas::new(SIZE, camera);
    let marks: Vec<(f64, String)> = ticks([first, last], 5).collect();
    for (time, segments) in times().zip(&sections) {
        let covers = |other: f64| (other - time).abs() <= step;
        let color = match stored.horizon.events.iter().any(|event| covers(event.time)) {
            true => PURPLE,
            false => ORANGE * if marks.iter().any(|mark| covers(mark.0)) { 0.8 } else { 1.0 },
        };
        for ends in segments {
            let [a, b] = ends.map(|ray| {
                let across = Vector::new(ray.normal.x, ray.normal.y, 0.0);
                let speed = Some(ray.normal.dot(&ray.velocity)).filter(|speed| speed.is_finite()).unwrap_or(0.0);
                // A little overlap closes the seams; the section runs away where the surface grazes the plane.
                let shift = across * (0.75 * step * speed / across.norm_squared().max(0.1));
                let edge = |side: f64| lift(ray.position + shift * side, time + 0.75 * step * side);
                (edge(-1.0), edge(1.0), across - Vector::z() * speed / stretch)
            });
            canvas.lit_triangle([a.0, b.0, b.1], [a.2, b.2, b.2], color);
            canvas.lit_triangle([a.0, b.1, a.1], [a.2, b.2, a.2], color);
        }
    }
    let at = |x: f64, y: f64, time: f64| {
        let spot = camera.project(&lift(Vector::new(x, y, 0.0), time));
        [spot.x + SIZE[0] as f64 / 2.0, spot.y + SIZE[1] as f64 / 2.0]
    };
    Figure::draw(SIZE, |pen| {
        pen.paste(&canvas, [0.0; 2])?;
        let [left, floor] = [at(-half_width, 0.0, first)[0] - 20.0, at(0.0, -depth, first)[1] + 12.0];
        let level = |time: f64| at(0.0, 0.0, time)[1];
        pen.line([left, level(first)], [left, level(last)])?;
        pen.text("t", [left, level(last) - 18.0], HPos::Center, 21.0)?;
        for (time, label) in &marks {
            pen.line([left - 5.0, level(*time)], [left, level(*time)])?;
            pen.text(label, [left - 9.0, level(*time)], HPos::Right, 17.0)?;
        }
        let [along, across] = [0, 1].map(|axis| direction_name(&axes.directions[axis]));
        let offset = axes.center.dot(&axes.directions[0]);
        let column = |x: f64| at(x - offset, 0.0, first)[0];
        pen.line([column(offset - half_width), floor], [column(offset + half_width), floor])?;
        for (x, label) in ticks([offset - half_width, offset + half_width], 4) {
            pen.line([column(x), floor], [column(x), floor + 5.0])?;
            pen.text(&label, [column(x), floor + 17.0], HPos::Center, 17.0)?;
        }
        pen.text(&along, [SIZE[0] as f64 / 2.0, floor + 42.0], HPos::Center, 21.0)?;
        let title = format!("The horizon in the plane of {along} and {across}");
        pen.text(&title, [SIZE[0] as f64 / 2.0, 24.0], HPos::Center, 21.0)?;
        if stored.horizon.events.is_empty() {
            Ok(())
        } else {
            pen.key([SIZE[0] as f64 - 180.0, SIZE[1] as f64 - 20.0], PURPLE, "change of topology")
        }
    })
}
