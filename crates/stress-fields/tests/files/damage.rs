//! Damaged files give an error, or a result that is consistent in itself: never a panic or a hang.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use stress_fields::geometry::Geometry;
use stress_fields::materials::MaterialTable;
use stress_fields::{Load, Microstructure};

use super::*;

/// One of `originals` with some stretches replaced, and perhaps cut short.
fn damaged(originals: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let words = [
        "",
        "0",
        "-1",
        "4294967295",
        "99999999999999999999",
        "1e999",
        "nan",
        "\"",
        "<",
        ">",
        "=",
        "(",
        ",",
        ";",
        ".",
        "\n",
        " ",
        "é",
        "\u{2212}",
    ];
    let insertion = prop_oneof![
        select(words.to_vec()).prop_map(|word| word.as_bytes().to_vec()),
        prop::collection::vec(any::<u8>(), 1..5)
    ];
    let edits = prop::collection::vec((any::<Index>(), 0..5_usize, insertion), 0..4);
    (select(originals), edits, prop::option::weighted(0.2, any::<Index>())).prop_map(
        |(mut bytes, edits, cut)| {
            for (place, length, insertion) in edits {
                let start = place.index(bytes.len());
                bytes.splice(start..bytes.len().min(start + length), insertion);
            }
            bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
            bytes
        },
    )
}

fn tables() -> Vec<Vec<u8>> {
    let texts = [
        "grain,E [GPa],nu\n0,70.5,0.33\n1,210,0.3\n",
        "title\r\nν;grain;E\r\n-;-;MPa\r\n0,3;0;1.200,5\r\n",
        "# id E(Pa) nu\n0 7e10 0.3",
    ];
    let wide = texts[1].encode_utf16().flat_map(u16::to_le_bytes).collect();
    texts.map(|text| text.as_bytes().to_vec()).into_iter().chain([wide]).collect()
}

fn check_geometry(bytes: Vec<u8>) -> Result<(), TestCaseError> {
    let Ok(Geometry { grid, grain, texture, .. }) = scans::read(bytes) else { return Ok(()) };
    prop_assert_eq!(grain.len(), grid.cells());
    if let Some(texture) = texture {
        prop_assert_eq!(texture.orientation.len(), grid.cells());
        prop_assert!(
            texture
                .orientation
                .iter()
                .all(|orientation| (orientation.length() - 1.0).abs() < 1e-12)
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn geometries(bytes in damaged(geometry::encodings())) {
        check_geometry(bytes)?;
    }

    #[test]
    fn scans_rasters_and_images(bytes in damaged(scans::originals())) {
        check_geometry(bytes)?;
    }

    #[test]
    fn dream3d_files(
        is_newer: bool,
        first_side in select(vec![3, 3, 3, 0, 2, u64::MAX]),
        features in prop::collection::vec(prop_oneof![20 => 0..3, 1 => any::<i32>()], 6),
        angles in prop::collection::vec(prop::array::uniform3(prop_oneof![20 => 0.0..3.0_f32, 1 => any::<u32>().prop_map(f32::from_bits)]), 1..5),
        cut in prop::option::weighted(0.2, any::<Index>()),
    ) {
        let mut bytes = dream3d::bytes(&dream3d::Contents { is_newer, dimensions: [first_side, 2, 1], features, angles });
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        check_geometry(bytes)?;
    }

    #[test]
    fn material_files(bytes in damaged(vec![configs::MATERIAL.into()])) {
        if let Ok(config) = configs::material(bytes) {
            prop_assert!(config.phases.iter().all(|phase| phase.moduli().is_ok()));
            prop_assert!(config.entries.iter().all(|entry| entry.phase < config.phases.len()));
        }
    }

    #[test]
    fn load_files(bytes in damaged(vec![configs::LOAD.into()])) {
        if let Ok(path) = configs::load(bytes) {
            prop_assert!(path.planned().all(|(increment, load)| increment.duration > 0.0 && load.is_ok()));
        }
    }

    #[test]
    fn material_tables(bytes in damaged(tables())) {
        if let Ok(Some((young, poisson))) = with_file(bytes, |path| MaterialTable::read(path, None)).map(|table| table.get(0)) {
            prop_assert!(Microstructure::check_constants(young, poisson).is_ok());
        }
    }

    #[test]
    fn loads(f_mean in damaged(vec![b"x,0,0;0,1.004,0;0,0,x".to_vec()]), p_mean in damaged(vec![b"0,x,x;x,x,x;x,x,2 GPa".to_vec()])) {
        if let Ok(load) = Load::parse(&String::from_utf8_lossy(&f_mean), Some(&String::from_utf8_lossy(&p_mean))) {
            prop_assert!(load.stress(2, 2).is_none_or(f64::is_finite));
        }
    }
}
