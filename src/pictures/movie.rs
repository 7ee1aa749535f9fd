//! A film of the horizon, as a GIF or an animated PNG.

use super::canvas::Camera;
use super::figure::Figure;
use super::scenes::{self, Axes};
use super::stored::Stored;
use super::surface::{Cutter, Part};
use crate::error::{Result, invalid};
use crate::formats::kind::FILM_MARK;
use crate::formats::output::unwritable;
use crate::numerics::Vector;
use plotters::style::text_anchor::HPos;
use std::path::Path;

const SIZE: [usize; 2] = [640, 440];
const CAPTION: usize = 40;
const FRAMES_IN_SECOND: u16 = 20;
/// Every tenth pixel teaches the palette. All would take ten times as long, and look the same.
const PALETTE_SPEED: i32 = 10;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Gif,
    Png,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("gif") => Ok(Self::Gif),
            Some("png" | "apng") => Ok(Self::Png),
            _ => Err(invalid!("{} must end in .gif, or in .png or .apng for an animated PNG", path.display())),
        }
    }
}

pub(super) fn film(
    stored: &Stored,
    axes: &Axes,
    (count, view): (usize, Option<Vector>),
    format: Format,
    path: &Path,
) -> Result<Vec<u8>> {
    let ([first, last], cutter) = (scenes::eventful_span(stored), Cutter::new(stored)?);
    let time = |frame: usize, count: usize| (first + (last - first) * frame as f64 / (count - 1) as f64).min(last);
    let mut places = Vec::new();
    for time in (0..16).map(|frame| time(frame, 16)) {
        let vertices = cutter.cut(&stored.rays(time)?, time, Part::Horizon).vertices;
        places.extend(vertices.iter().step_by(vertices.len().div_ceil(2000).max(1)).map(|it| it.ray.position));
    }
    let room = [SIZE[0] - 50, SIZE[1] - CAPTION - 40].map(|pixels| pixels as f64);
    let camera = Camera::framing(axes.rotation(view), places.into_iter(), room);
    let digits = super::figure::decimals((last - first) / count as f64);
    let frame = |frame: usize| {
        let time = time(frame, count);
        let canvas = scenes::shot(stored, &cutter, (time, camera), [SIZE[0], SIZE[1] - CAPTION], true)?;
        let figure = Figure::draw(SIZE, |pen| {
            let caption = (SIZE[1] - CAPTION / 2) as f64;
            pen.paste(&canvas, [0.0; 2])?;
            pen.text(&format!("t = {time:.digits$}"), [SIZE[0] as f64 / 2.0 - 45.0, caption], HPos::Left, 21.0)?;
            scenes::scale_bar(pen, [20.0, caption], camera.scale)
        });
        figure.map(Figure::into_pixels)
    };
    let ([width, height], mut bytes) = (SIZE.map(|pixels| pixels as u16), Vec::new());
    match format {
        Format::Gif => {
            let failed = |error| unwritable(path, error);
            let mut encoder = gif::Encoder::new(&mut bytes, width, height, &[]).map_err(failed)?;
            encoder.set_repeat(gif::Repeat::Infinite).map_err(failed)?;
            let comment = encoder.write_raw_extension(gif::Extension::Comment.into(), &[FILM_MARK.as_bytes()]);
            comment.map_err(|error| unwritable(path, error))?;
            for pixels in (0..count).map(frame) {
                let frame = gif::Frame::from_rgb_speed(width, height, &pixels?, PALETTE_SPEED);
                encoder.write_frame(&gif::Frame { delay: 100 / FRAMES_IN_SECOND, ..frame }).map_err(failed)?;
            }
            encoder.into_inner().map_err(failed)?;
        }
        Format::Png => {
            let failed = |error| unwritable(path, error);
            let mut encoder = png::Encoder::new(&mut bytes, width.into(), height.into());
            encoder.set_color(png::ColorType::Rgb);
            encoder.set_animated(count as u32, 0).map_err(failed)?;
            encoder.set_frame_delay(1, FRAMES_IN_SECOND).map_err(failed)?;
            encoder.add_text_chunk("Software".into(), FILM_MARK.into()).map_err(failed)?;
            let mut writer = encoder.write_header().map_err(failed)?;
            (0..count).try_for_each(|index| writer.write_image_data(&frame(index)?).map_err(failed))?;
            writer.finish().map_err(failed)?;
        }
    }
    Ok(bytes)
}
