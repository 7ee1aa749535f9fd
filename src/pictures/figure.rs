//! A picture in memory: its lettering, its lines and its PNG file.

use super::canvas::{Canvas, Tint};
use crate::error::{Error, Result};
use crate::formats::kind::PICTURE_MARK;
use crate::formats::output::{Output, unwritable};
use crate::numerics::{Vector, round_number_below};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// As in the paper: the horizon is orange and the future generators are purple.
pub(super) const ORANGE: Tint = Tint::new(0.98, 0.56, 0.14);
pub(super) const PURPLE: Tint = Tint::new(0.5, 0.3, 0.8);
pub(super) const INK: RGBColor = RGBColor(40, 40, 48);
pub(super) const FONT: &str = "sans-serif";

/// Figures are drawn this many times too large and then averaged, which smooths their lines.
const ZOOM: usize = 2;

pub(super) type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub(super) type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

/// A length in the finished picture, as one in the drawing area.
pub(super) fn zoomed(pixels: f64) -> i32 {
    (pixels * ZOOM as f64).round() as i32
}

pub(super) fn rgb(color: Tint) -> RGBColor {
    let [red, green, blue] = color.map(|channel| (255.0 * channel) as u8).into();
    RGBColor(red, green, blue)
}

/// Enough decimals to tell apart numbers that are `step` apart.
pub(super) fn decimals(step: f64) -> usize {
    (-step.log10() - 1e-9).ceil().clamp(0.0, 12.0) as usize
}

/// Round numbers from `low` to `high`, at least `count` of them, each with its label.
pub(super) fn ticks([low, high]: [f64; 2], count: usize) -> impl Iterator<Item = (f64, String)> {
    let step = round_number_below((high - low) / count as f64);
    let values = (0..3 * count).map(move |index| ((low / step).ceil() + index as f64) * step + 0.0);
    values.filter(move |&value| value <= high).map(move |value| (value, format!("{value:.*}", decimals(step))))
}

/// `x`, `−y` and so on for a direction near an axis, and otherwise its components.
pub(super) fn direction_name(direction: &Vector) -> String {
    let axis = direction.iamax();
    match direction[axis] {
        along if along.abs() > 0.999 => format!("{}{}", if along < 0.0 { "−" } else { "" }, ["x", "y", "z"][axis]),
        _ => {
            // Adding zero turns a rounded -0 into 0.
            let [x, y, z] = direction.map(|part| (part * 100.0).round() / 100.0 + 0.0).into();
            format!("({x:.2}, {y:.2}, {z:.2})")
        }
    }
}

pub(super) struct Figure {
    size: [usize; 2],
    pixels: Vec<u8>,
}

/// Draws in the pixels of the finished picture.
pub(super) struct Pen<'a> {
    pub area: Area<'a>,
}

impl Figure {
    pub fn draw(size: [usize; 2], work: impl FnOnce(&Pen) -> Drawn) -> Result<Self> {
        let failed = |cause: String| Error::System(format!("cannot draw a picture: {cause}"));
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| failed("the font is damaged".into()))?;
        let [width, height] = size.map(|pixels| pixels * ZOOM);
        let mut large = vec![255; 3 * width * height];
        let area = BitMapBackend::with_buffer(&mut large, (width as u32, height as u32)).into_drawing_area();
        work(&Pen { area })
            .map_err(|error| error.downcast().map_or_else(|other| failed(other.to_string()), |own| *own))?;
        let average = |index: usize| {
            let (channel, column, row) = (index % 3, index / 3 % size[0] * ZOOM, index / 3 / size[0] * ZOOM);
            let samples = (0..ZOOM * ZOOM).map(|k| large[3 * ((row + k / ZOOM) * width + column + k % ZOOM) + channel]);
            (samples.map(usize::from).sum::<usize>() / (ZOOM * ZOOM)) as u8
        };
        Ok(Self { size, pixels: (0..3 * size[0] * size[1]).map(average).collect() })
    }

    /// Red, green and blue bytes, row by row.
    pub fn into_pixels(self) -> Vec<u8> {
        self.pixels
    }

    pub fn save(&self, output: &Output) -> Result<()> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::High);
        let failed = |error| unwritable(output.path(), error);
        encoder.add_text_chunk("Software".into(), PICTURE_MARK.into()).map_err(failed)?;
        encoder.write_header().and_then(|mut writer| writer.write_image_data(&self.pixels)).map_err(failed)?;
        output.write_bytes(&bytes)
    }
}

/// Far beyond any picture, and small enough for the integer arithmetic of drawing.
const FARTHEST: f64 = 1e5;

fn spot(place: [f64; 2]) -> (i32, i32) {
    place.map(|pixels| zoomed(pixels.clamp(-FARTHEST, FARTHEST))).into()
}

impl Pen<'_> {
    /// `anchor` is the side of the text that lies at `place`.
    pub fn text(&self, text: &str, place: [f64; 2], anchor: HPos, size: f64) -> Drawn {
        let style = (FONT, zoomed(size)).into_font().color(&INK).pos(Pos::new(anchor, VPos::Center));
        Ok(self.area.draw_text(text, &style, spot(place))?)
    }

    pub fn line(&self, from: [f64; 2], to: [f64; 2]) -> Drawn {
        Ok(self.area.draw(&PathElement::new([spot(from), spot(to)], INK.stroke_width(ZOOM as u32)))?)
    }

    pub fn block(&self, corner: [f64; 2], opposite: [f64; 2], color: Tint) -> Drawn {
        Ok(self.area.draw(&Rectangle::new([spot(corner), spot(opposite)], rgb(color).filled()))?)
    }

    /// A patch of colour, and what it stands for.
    pub fn key(&self, [x, y]: [f64; 2], color: Tint, meaning: &str) -> Drawn {
        self.block([x, y - 7.0], [x + 14.0, y + 7.0], color)?;
        self.text(meaning, [x + 20.0, y], HPos::Left, 17.0)
    }

    pub fn paste(&self, canvas: &Canvas, corner: [f64; 2]) -> Drawn {
        let pixels = canvas.pixels();
        let widened = |row: &[u8]| row.chunks(3).flat_map(|pixel| pixel.repeat(ZOOM)).collect::<Vec<_>>().repeat(ZOOM);
        let large = pixels.chunks(3 * canvas.size[0]).flat_map(widened).collect();
        let size = canvas.size.map(|pixels| (pixels * ZOOM) as u32).into();
        let image = BitMapElement::with_owned_buffer(spot(corner), size, large).ok_or("a panel has the wrong size")?;
        Ok(self.area.draw(&image)?)
    }

    /// Named arrows from `origin`, for directions as a camera's rotation leaves them.
    pub fn compass(&self, [x, y]: [f64; 2], arrows: impl IntoIterator<Item = (String, Vector)>) -> Drawn {
        for (name, direction) in arrows.into_iter().filter(|arrow| arrow.1.xy().norm() > 0.1) {
            let at = |length: f64| [x + length * direction.x, y - length * direction.y];
            self.line([x, y], at(30.0))?;
            self.text(&name, at(30.0 + 9.0 / direction.xy().norm()), HPos::Center, 15.0)?;
        }
        Ok(())
    }
}
