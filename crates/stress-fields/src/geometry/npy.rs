//! A NumPy array of grain numbers, with axes x1, x2(, x3).

use field_math::Diagnosis;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::numbers::{Kind, NumberType};
use super::{Admit, Geometry, reordered};
use crate::Grid;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn parse(bytes: &[u8], admit: Admit) -> Result<Geometry, Diagnosis> {
    const DAMAGED: &str = "its header is truncated or damaged; save it again with numpy.save";
    if !header_is_plain(bytes) {
        return Err(DAMAGED.into());
    }
    let mut data = bytes;
    let header = NpyHeader::from_reader(&mut data).map_err(|_| DAMAGED)?;
    let number_type = number_type(&header.dtype())
        .ok_or_else(|| format!("its type is {}; save an integer array", header.dtype().descr()))?;
    let shape = match *header.shape() {
        [n1, n2] => [n1, n2, 1],
        [n1, n2, n3] => [n1, n2, n3],
        ref other => {
            return Err(format!("its shape is {other:?}; save an array with 2 or 3 axes").into());
        }
    };
    let grid = Grid::unit(shape.map(|side| side as usize)).map_err(|error| error.to_string())?;
    let promised = grid.cells() * number_type.width;
    if data.len() < promised {
        let held = data.len();
        return Err(format!(
            "its header promises {promised} bytes of data but it holds {held}; save it again"
        )
        .into());
    }
    admit(&grid)?;
    let mut grain = number_type.decode(&data[..promised])?;
    if header.order() == Order::Fortran {
        grain = reordered(&grid, &grain);
    }
    Ok(Geometry::new(grid, [0.0; 3], grain))
}

/// The header's parser allocates the stated length, recurses on brackets and multiplies the sides
/// unchecked, so it only gets headers that are whole, flat and of sane numbers.
fn header_is_plain(bytes: &[u8]) -> bool {
    let (length, rest) = match *bytes.get(MAGIC.len()..).unwrap_or_default() {
        [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return false,
    };
    rest.get(..length as usize).is_some_and(|text| {
        let count = |wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
        count(|byte| b"([{".contains(byte)) <= 8 && count(u8::is_ascii_digit) <= 19
    })
}

fn number_type(dtype: &DType) -> Option<NumberType> {
    let DType::Plain(plain) = dtype else { return None };
    let kind = match plain.type_char() {
        TypeChar::Int => Kind::Signed,
        TypeChar::Uint | TypeChar::Bool => Kind::Unsigned,
        TypeChar::Float => Kind::Real,
        _ => return None,
    };
    NumberType::new(kind, plain.size_field() as usize, plain.endianness() == Endianness::Big)
}
