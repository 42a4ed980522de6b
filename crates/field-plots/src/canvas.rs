//! The bitmap that figures are drawn on, its font, and its encoding as PNG.

use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::register_font;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::{Error, Result};

pub const FONT: &str = "sans-serif";
/// 300 dots an inch.
const PIXELS_PER_METRE: u32 = 11_811;

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

/// A finished picture.
#[derive(Clone, Debug)]
pub struct Figure(Vec<u8>);

impl Figure {
    /// The bytes of its PNG file.
    pub fn png(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn draw(size: (u32, u32), paint: impl FnOnce(&Area) -> Drawn) -> Result<Self> {
        static FONT_LOADED: Once = Once::new();
        // Should the built-in font not parse, drawing the first text reports it.
        FONT_LOADED
            .call_once(|| drop(register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
        let mut pixels = vec![255; 3 * size.0 as usize * size.1 as usize];
        let painted = paint(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area());
        painted
            .and_then(|()| Ok(encode(size, &pixels)?))
            .map(Self)
            .map_err(|cause| Error::Drawing(cause.to_string()))
    }
}

fn encode((width, height): (u32, u32), pixels: &[u8]) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: PIXELS_PER_METRE,
        yppu: PIXELS_PER_METRE,
        unit: png::Unit::Meter,
    }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(bytes)
}

/// Writes text, centred vertically on `at`, and shrunk if it is wider than `room`.
pub fn write(area: &Area, text: &str, at: (i32, i32), anchor: HPos, size: f64, room: u32) -> Drawn {
    let style = |size: f64| TextStyle::from((FONT, size)).pos(Pos::new(anchor, VPos::Center));
    let width = area.estimate_text_size(text, &style(size))?.0;
    Ok(area.draw_text(
        text,
        &style(size * (f64::from(room) / f64::from(width.max(1))).min(1.0)),
        at,
    )?)
}

/// A number as a tick label: plain where that is short, else with a power of ten.
pub fn tick_label(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    let text = match rounded.abs() {
        0.0 => "0".into(),
        1e-3..1e5 => rounded.to_string(),
        _ => {
            let scientific = format!("{rounded:e}");
            let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
            let raised = |c: char| {
                c.to_digit(10)
                    .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
                    .unwrap_or('⁻')
            };
            let factor = if mantissa == "1" { String::new() } else { format!("{mantissa}·") };
            format!("{factor}10{}", exponent.chars().map(raised).collect::<String>())
        }
    };
    text.replace('-', "−")
}
