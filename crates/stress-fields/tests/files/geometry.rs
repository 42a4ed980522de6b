//! Hand-built files. Those that VTK and NumPy themselves write are tried in the Python tests.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use stress_fields::geometry::Geometry;

use super::*;

/// The grains of a 3 x 2 grid in VTK's order, and in ours.
const IN_FILE: [i16; 6] = [-1, 5, 300, 7, 7, 2];
const EXPECTED: [i64; 6] = [-1, 7, 5, 7, 300, 2];

fn vti(root: &str, extent: &str, arrays: &str, appended: &[u8]) -> Vec<u8> {
    let markup = format!(
        "<VTKFile type=\"ImageData\" {root}><ImageData WholeExtent=\"{extent}\" Spacing=\"2 3 1\">\
         <Piece Extent=\"{extent}\"><CellData>{arrays}</CellData></Piece></ImageData>"
    );
    let tail = [b"<AppendedData encoding=\"raw\">_", appended, b"</AppendedData>"].concat();
    [markup.as_bytes(), if appended.is_empty() { &[] } else { &tail }, b"</VTKFile>"].concat()
}

fn ascii(name: &str) -> String {
    format!(
        "<DataArray type=\"Int16\" Name=\"{name}\" format=\"ascii\">-1 5 300\n7 7 2</DataArray>"
    )
}

fn npy(description: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{{description}}}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

/// One geometry in each encoding.
pub fn encodings() -> Vec<Vec<u8>> {
    const EXTENT: &str = "0 3 0 2 0 1";
    let data: Vec<u8> = IN_FILE.iter().flat_map(|value| value.to_le_bytes()).collect();
    let counts = |values: &[usize]| {
        values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect::<Vec<u8>>()
    };
    let inline = |text: String| {
        format!("<DataArray type=\"Int16\" Name=\"material\" format=\"binary\">{text}</DataArray>")
    };
    let appended = "<DataArray type=\"Int16\" Name=\"material\" format=\"appended\" offset=\"0\"/>";
    let blocks = [&data[..8], &data[8..]].map(|block| {
        let mut encoder =
            flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(block).unwrap();
        encoder.finish().unwrap()
    });
    let zlib = STANDARD.encode(counts(&[2, 8, 4, blocks[0].len(), blocks[1].len()]))
        + &STANDARD.encode(blocks.concat());
    let lz4 = lz4_flex::block::compress(&data);
    let big_endian: Vec<u8> = 12_u64
        .to_be_bytes()
        .into_iter()
        .chain(IN_FILE.iter().flat_map(|value| value.to_be_bytes()))
        .collect();
    vec![
        vti("", "4 7 -1 1 0 0", &ascii("Spin"), b""),
        vti("", EXTENT, &inline(STANDARD.encode([counts(&[12]), data.clone()].concat())), b""),
        vti("compressor=\"vtkZLibDataCompressor\"", EXTENT, &inline(zlib), b""),
        vti(
            "compressor=\"vtkLZ4DataCompressor\"",
            EXTENT,
            appended,
            &[counts(&[1, 12, 0, lz4.len()]), lz4].concat(),
        ),
        vti("byte_order=\"BigEndian\" header_type=\"UInt64\"", EXTENT, appended, &big_endian),
        npy("'descr': '<i2', 'fortran_order': True, 'shape': (3, 2), ", &data),
    ]
}

fn read(bytes: Vec<u8>, array: Option<&str>) -> Result<Geometry, String> {
    with_file(bytes, |path| Geometry::read(path, array))
}

#[test]
fn every_encoding_gives_the_same_grains() {
    for bytes in encodings() {
        let geometry = read(bytes, None).unwrap();
        assert_eq!((geometry.grid.shape(), &geometry.grain[..]), ([3, 2, 1], &EXPECTED[..]));
    }
    let shifted = read(encodings().remove(0), None).unwrap();
    assert_eq!((shifted.grid.size(), shifted.origin), ([6.0, 6.0, 1.0], [8.0, -3.0, 0.0]));
}

#[test]
fn the_array_is_chosen_by_name_or_asked_for() {
    let two = || vti("", "0 3 0 2 0 1", &(ascii("a") + &ascii("b")), b"");
    assert_refused(read(two(), None), "'a', 'b'; name the grain numbers with `array`");
    assert_refused(read(two(), Some("c")), "no cell array 'c'");
    assert_eq!(read(two(), Some("b")).unwrap().grain, EXPECTED);
}

#[test]
fn a_header_that_promises_too_much_is_refused() {
    assert_refused(
        read(vti("", "0 100 0 100 0 100", &ascii("a"), b""), None),
        "promises 1000000 cells",
    );
    assert_refused(read(vti("", "0 9000 0 9000 0 9000", &ascii("a"), b""), None), "too many");
    assert_refused(
        read(npy("'descr': '<i8', 'fortran_order': False, 'shape': (500, 500, 500)", b"12"), None),
        "promises",
    );
    assert_refused(read(b"grain,E,nu".to_vec(), None), "neither");
}
