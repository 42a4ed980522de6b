//! A TIFF image or stack whose grey values are the grain numbers.

use std::io::Cursor;

use field_math::Diagnosis;
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use super::numbers::{Kind, NumberType};
use super::{Admit, Geometry, reordered};
use crate::Grid;

pub(super) const MAGIC: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];
/// No compression that we read shrinks data by more than this.
const BEST_RATIO: usize = 20_000;

type Stack<'a> = Decoder<Cursor<&'a [u8]>>;

fn damaged(cause: tiff::TiffError) -> String {
    format!(
        "the image is damaged or of an unusual kind ({cause}); save it again in grey values, plain or with LZW or Deflate"
    )
}

pub(super) fn parse(bytes: &[u8], admit: Admit) -> Result<Geometry, Diagnosis> {
    let open = || Stack::new(Cursor::new(bytes)).map_err(damaged);
    let grid = measure(open()?)?;
    admit(&grid)?;
    if grid.cells() / BEST_RATIO > bytes.len() {
        return Err(format!(
            "its header promises {grid} pixels, which the file is too short to hold; save it again"
        )
        .into());
    }
    let (mut stack, mut values) = (open()?, Vec::new());
    for page in 0..grid.shape()[2] {
        if page > 0 {
            stack.next_image().map_err(damaged)?;
        }
        values.extend(pixels(&mut stack, grid.shape()[0])?);
    }
    if values.len() != grid.cells() {
        return Err("its pages do not have the pixels that they promise; save it again".into());
    }
    let note = "each grey value is taken for a grain, with x1 along a row, x2 down the rows, x3 through the pages, \
        and cubic cells unless `size` says otherwise";
    Ok(Geometry {
        notes: vec![field_math::Note::remark(note)],
        ..Geometry::new(grid, [0.0; 3], reordered(&grid, &values))
    })
}

/// The grid, from the pages' headers alone.
fn measure(mut stack: Stack) -> Result<Grid, Diagnosis> {
    let (first, mut pages) = (stack.dimensions().map_err(damaged)?, 1);
    let description = stack.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let stated = |key: &str| {
        description.lines().find_map(|line| line.strip_prefix(key)?.trim().parse::<usize>().ok())
    };
    let grid = |pages: usize| {
        Grid::unit([first.0 as usize, first.1 as usize, pages]).map_err(|error| error.to_string())
    };
    while stack.more_images() {
        stack.next_image().map_err(damaged)?;
        pages += 1;
        grid(pages)?;
        if stack.dimensions().map_err(damaged)? != first {
            return Err(format!(
                "its page {pages} has another size than the first; save only the stack"
            )
            .into());
        }
    }
    // ImageJ interleaves channels and times with the slices, and lists only the first page of a huge stack.
    if stated("images=").is_some_and(|images| images != pages)
        || stated("channels=") > Some(1)
        || stated("frames=").min(stated("slices=")) > Some(1)
    {
        return Err(
            "its pages are not simply the slices of one volume; save one channel as a plain stack"
                .into(),
        );
    }
    grid(pages).map_err(Diagnosis::from)
}

fn pixels(stack: &mut Stack, width: usize) -> Result<Vec<i64>, Diagnosis> {
    let ColorType::Gray(bits @ (1 | 8 | 16 | 32 | 64)) = stack.colortype().map_err(damaged)? else {
        return Err(
            "it has colours or an unusual depth; save it with one grey value for each grain".into(),
        );
    };
    // The decoder turns white-is-zero images into brightness, but grain numbers are what was stored.
    let is_inverted = stack.get_tag_u32(Tag::PhotometricInterpretation).is_ok_and(|kind| kind == 0);
    let mut image = stack.read_image().map_err(damaged)?;
    let kind = match image {
        DecodingResult::U8(_)
        | DecodingResult::U16(_)
        | DecodingResult::U32(_)
        | DecodingResult::U64(_) => Kind::Unsigned,
        DecodingResult::I8(_)
        | DecodingResult::I16(_)
        | DecodingResult::I32(_)
        | DecodingResult::I64(_) => Kind::Signed,
        _ => Kind::Real,
    };
    let unusual = "its pixels are of an unusual type; save it with whole numbers of 8 to 32 bits";
    if is_inverted && kind != Kind::Unsigned {
        return Err(unusual.into());
    }
    let mut bytes = image.as_buffer(0).as_bytes().to_vec();
    bytes.iter_mut().filter(|_| is_inverted).for_each(|byte| *byte = !*byte);
    if bits == 1 {
        let rows = bytes.chunks_exact(width.div_ceil(8));
        return Ok(rows
            .flat_map(|row| (0..width).map(move |x| i64::from(row[x / 8] >> (7 - x % 8) & 1)))
            .collect());
    }
    NumberType::new(kind, usize::from(bits / 8), cfg!(target_endian = "big"))
        .ok_or(unusual)?
        .decode(&bytes)
}
