//! The flat pictures: area against time, and the joins over the reference sphere.

use super::canvas::{Camera, Canvas, Tint, blend};
use super::figure::{FONT, Figure, INK, ORANGE, PURPLE, decimals, direction_name, rgb, ticks, zoomed};
use super::scenes::Axes;
use super::stored::Stored;
use crate::error::Result;
use crate::numerics::Vector;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

/// Beyond this many, events are marked but not described.
const MOST_LABELS: usize = 8;
const MOST_DOTS: usize = 60;
/// The joins are mapped on so many reference spheres at most, one below another, each with so many rows of pixels.
const MOST_SPHERES: usize = 8;
const SPHERE_HEIGHT: usize = 800;
const BLUES: [Tint; 3] = [Tint::new(0.1, 0.4, 0.8), Tint::new(0.1, 0.7, 0.7), Tint::new(0.1, 0.15, 0.4)];
const GREY: Tint = Tint::new(0.86, 0.86, 0.88);
const KINDS: [(&str, Tint); 3] = [("on the horizon throughout", GREY), ("caustic", PURPLE), ("crossover", ORANGE)];

/// The range of the finite values, widened to at least `least` times their size.
fn range(values: impl Iterator<Item = f64>, least: f64) -> Option<[f64; 2]> {
    let finite = values.filter(|value| value.abs() < 1e100).map(|value| [value; 2]);
    let [low, high] = finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
    let size = Some(low.abs().max(high.abs())).filter(|size| size.is_normal()).unwrap_or(1.0);
    let lacking = (least * size - (high - low)).max(0.0);
    Some([low - lacking / 2.0, high + lacking / 2.0])
}

/// For one of about eight ticks over `span`. Rounding leaves no minus sign on zero.
fn label(value: f64, span: f64) -> String {
    format!("{:.*}", decimals(span / 8.0), if value.abs() < 1e-9 * span { 0.0 } else { value })
}

pub(super) fn area(stored: &Stored) -> Result<Figure> {
    let mut curves = vec![(&stored.horizon, ORANGE, "")];
    curves.extend(stored.resliced.as_ref().map(|resliced| (resliced, PURPLE, "re-sliced, ")));
    let (pieces, apparent) = (stored.piece_areas()?, stored.apparent_areas()?);
    // A constant area is drawn as a flat line, not as its rounding errors.
    let areas = curves.iter().flat_map(|curve| curve.0.areas.iter().copied());
    let others = pieces.iter().chain(apparent.iter().map(|curve| &curve.1)).flatten().map(|point| point.1);
    let [low, high] = range(areas.chain(others), 1e-4).unwrap_or([0.0, 1.0]);
    let ([first, last], margin) = (stored.span(), 0.05 * (high - low));
    let (low, high) = (low - margin, high + margin);
    Figure::draw([900, 560], |pen| {
        let mut chart = (ChartBuilder::on(&pen.area).margin(zoomed(20.0)))
            .x_label_area_size(zoomed(50.0))
            .y_label_area_size(zoomed(85.0))
            .build_cartesian_2d(first..last, low..high)?;
        (chart.configure_mesh().x_desc("t").y_desc("area of the horizon").x_labels(8).y_labels(8))
            .x_label_formatter(&|&time| label(time, last - first))
            .y_label_formatter(&|&area| label(area, high - low))
            .max_light_lines(0)
            .bold_line_style(rgb(GREY))
            .axis_style(INK.stroke_width(2))
            .label_style((FONT, zoomed(17.0)).into_font().color(&INK))
            .axis_desc_style((FONT, zoomed(21.0)))
            .draw()?;
        let mut keys = Vec::new();
        for &(measures, color, name) in curves.iter().rev() {
            for event in measures.events.iter().filter(|event| (first..=last).contains(&event.time)) {
                let ends = [(event.time, low), (event.time, high)];
                chart.draw_series(DashedLineSeries::new(ends, 12, 8, rgb(color).stroke_width(3)))?;
            }
            let points = stored.times.iter().copied().zip(measures.areas.iter().copied());
            chart.draw_series(LineSeries::new(
                points.filter(|point| point.1.abs() < 1e100),
                rgb(color).stroke_width(5),
            ))?;
            keys.extend(measures.events.iter().take(MOST_LABELS).rev().map(|event| (color, format!("{name}{event}"))));
            keys.extend((measures.events.is_empty() && curves.len() > 1).then(|| (color, format!("{name}no event"))));
        }
        for points in &pieces {
            chart.draw_series(LineSeries::new(points.iter().copied(), rgb(ORANGE).stroke_width(2)))?;
        }
        let named = apparent.iter().filter(|curve| !curve.1.is_empty()).take(MOST_LABELS).zip(BLUES.iter().cycle());
        for ((name, points), &color) in named {
            chart.draw_series(LineSeries::new(points.iter().copied(), rgb(color).stroke_width(3)))?;
            let dots = points.iter().filter(|_| points.len() <= MOST_DOTS);
            chart.draw_series(dots.map(|&point| Circle::new(point, zoomed(3.0), rgb(color).filled())))?;
            keys.push((color, format!("apparent horizon {name}")));
        }
        let mut rows = keys.iter().enumerate();
        rows.try_for_each(|(row, (color, text))| pen.key([510.0, 470.0 - 22.0 * row as f64], *color, text))
    })
}

/// Half of one reference sphere in Lambert's equal-area projection. `paint` has a triangle's generators and their weights.
fn hemisphere(
    stored: &Stored,
    sphere: usize,
    eye: &Vector,
    right: &Vector,
    paint: impl Fn([usize; 3], [f64; 3]) -> Tint,
) -> Canvas {
    const DIAMETER: usize = 360;
    let rotation = Camera::rotation(eye, right);
    let flat =
        Camera { rotation: nalgebra::Matrix3::identity(), middle: Vector::zeros(), scale: DIAMETER as f64 / 2.0 };
    let mut canvas = Canvas::new([DIAMETER; 2], flat);
    for &triangle in stored.triangles.iter().filter(|triangle| stored.spheres[triangle[0]] == sphere) {
        let turned = triangle.map(|corner| rotation * stored.directions[corner]);
        if turned.iter().any(|direction| direction.z > -0.1) {
            let corners = turned.map(|direction| direction / (1.0 + direction.z).sqrt());
            canvas.triangle(corners, |weights| {
                (blend(corners, weights).xy().norm() < 1.0).then(|| paint(triangle, weights))
            });
        }
    }
    canvas
}

pub(super) fn joins(stored: &Stored, axes: &Axes) -> Result<Figure> {
    let span = range(stored.joins.iter().map(|join| join.time), 1e-6);
    let [low, high] = span.unwrap_or([0.0, 1.0]);
    let shade = |time: f64| {
        let RGBColor(red, green, blue) = ViridisRGB::get_color(((time - low) / (high - low)).clamp(0.0, 1.0));
        Tint::new(red.into(), green.into(), blue.into()) / 255.0
    };
    let by_time = |triangle: [usize; 3], weights: [f64; 3]| {
        let joined = (0..3)
            .map(|corner| (stored.joins[triangle[corner]].time, weights[corner]))
            .filter(|pair| pair.0.is_finite());
        let (sum, weight) = joined.fold((0.0, 0.0), |sums, (time, weight)| (sums.0 + time * weight, sums.1 + weight));
        if weight > 0.5 { shade(sum / weight) } else { GREY }
    };
    let by_kind = |triangle: [usize; 3], weights: [f64; 3]| {
        KINDS.get(usize::from(stored.joins[triangle[Vector::from(weights).imax()]].kind)).map_or(GREY, |kind| kind.1)
    };
    // Looking along the shortest axis shows the band of joins between the holes of a binary.
    let [long, _, short] = axes.directions;
    let eye = Vector::ith(short.iamax(), 1.0);
    let right = Vector::ith((long - eye * long.dot(&eye)).iamax(), 1.0);
    let spheres = stored.sphere_count().clamp(1, MOST_SPHERES);
    Figure::draw([1020, 50 + SPHERE_HEIGHT * spheres], |pen| {
        pen.text("Joins, by each generator's direction on the start surface", [400.0, 22.0], HPos::Center, 21.0)?;
        for sphere in 0..spheres {
            let top = (50 + SPHERE_HEIGHT * sphere) as f64;
            if stored.sphere_count() > 1 {
                let name = format!("surface {} of {}", sphere + 1, stored.sphere_count());
                pen.text(&name, [395.0, top + 370.0], HPos::Center, 17.0)?;
            }
            for (left, side) in [(20.0, 1.0), (410.0, -1.0)] {
                let [eye, right] = [eye * side, right * side];
                pen.paste(&hemisphere(stored, sphere, &eye, &right, by_time), [left, top])?;
                pen.paste(&hemisphere(stored, sphere, &eye, &right, by_kind), [left, top + 380.0])?;
                let caption =
                    format!("seen from {}, with {} to the right", direction_name(&eye), direction_name(&right));
                pen.text(&caption, [left + 180.0, top + 768.0], HPos::Center, 17.0)?;
            }
        }
        pen.text(if span.is_some() { "join time" } else { "no joins" }, [800.0, 65.0], HPos::Left, 19.0)?;
        let level = |time: f64| 390.0 - 300.0 * (time - low) / (high - low);
        if span.is_some() {
            for time in (0..=300).map(|step| low + (high - low) * f64::from(step) / 300.0) {
                pen.block([800.0, level(time) - 0.5], [822.0, level(time) + 0.5], shade(time))?;
            }
            for (time, label) in ticks([low, high], 4) {
                pen.line([822.0, level(time)], [827.0, level(time)])?;
                pen.text(&label, [832.0, level(time)], HPos::Left, 17.0)?;
            }
        }
        let mut rows = KINDS.iter().enumerate();
        rows.try_for_each(|(row, (name, color))| pen.key([800.0, 585.0 + 25.0 * row as f64], *color, name))
    })
}
