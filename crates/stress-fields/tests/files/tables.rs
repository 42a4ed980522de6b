use stress_fields::materials::MaterialTable;

use super::*;

type Constants = [Option<(f64, f64)>; 2];

fn read(bytes: impl AsRef<[u8]>, unit: Option<f64>) -> Result<Constants, String> {
    with_file(bytes, |path| MaterialTable::read(path, unit))
        .map(|table| [table.get(3), table.get(17)])
}

const EXPECTED: Constants = [Some((70.5e9, 0.33)), Some((210e9, 0.3))];

#[test]
fn tables_read_alike_however_they_were_saved() {
    for text in [
        "grain,E [GPa],nu\n3,70.5,0.33\n17,210,0.3\n",
        "\u{feff}Grain;Young's modulus (GPa);Poisson’s ratio\r\n3;70,5;0,33\r\n;;\r\n17;210;0,3\r\n",
        "My alloy, batch 7\n\nν\tname\tE / MPa\tgrain id\n0.33\tAl\t70 500\t3\n.3\tFe\t2.1e5\t17.0",
        "sep=,\r\"grain\",\"E_GPa\",\"nu [-]\"\r\"3\",\"70,5\",\"0,33\"\r\"17\",\"210\",\"0,3\"\r",
        "grain;E;nu\n-;MPa;-\n3;70.500,0;0,33\n17;210.000,0;0,3\n",
        "grain,E [GPa],nu\n-,-,-\n3,70.5,0.33\n17,210,0.3\n",
        "# grain E [Pa] nu\n3   7.05e10  0.33\n# steel\n17  2.1e11   0.30\n",
        ",grain,material,E,nu\n0,3,aluminium,70.5 GPa,0.33\n1,17,steel,210000 N/mm²,0.3\n",
    ] {
        assert_eq!(read(text, None), Ok(EXPECTED), "{text}");
    }
    assert_eq!(read("grain,E,nu\n3,70.5,0.33\n17,210,0.3", Some(1e9)), Ok(EXPECTED));
}

#[test]
fn encodings_do_not_matter() {
    let text = "Υλικά\ngrain;E [GPa];ν\n3;70,5;0,33\n17;210;0,3\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1253.encode(text).0.into_owned(),
        encoding_rs::WINDOWS_1252
            .encode("Gefüge\ngrain;Young’s modulus [GPa];nu\n3;70,5;0,33\n17;210;0,3")
            .0
            .into_owned(),
    ] {
        assert_eq!(read(bytes, None), Ok(EXPECTED));
    }
    for header in ["E [GPa];ν", "λ [GPa];μ [GPa]", "κ [GPa];G [GPa]"] {
        let text = format!("grain;{header}\n3;70,5;0,33\n17;210;0,3\n");
        for page in ["windows-1253", "shift_jis", "gbk", "euc-kr", "big5"] {
            let bytes = encoding_rs::Encoding::for_label(page.as_bytes()).unwrap().encode(&text).0;
            assert_eq!(read(bytes, None).unwrap(), read(&text, None).unwrap(), "{page}");
        }
    }
    let text = "Korn;Elastizitätsmodul [GPa];Poisson’s ratio\n3;70,5;0,33\n17;210;0,3";
    assert_eq!(read(encoding_rs::MACINTOSH.encode(text).0, None), Ok(EXPECTED));
}

#[test]
fn what_is_wrong_or_ambiguous_is_named() {
    for (text, expected) in [
        ("grain,E,nu\n3,70,0.3", "`young_unit`"),
        ("grain,E [bar],nu\n3,70,0.3", "unit 'bar'"),
        ("grain,E [10^3 MPa],nu\n3,70,0.3", "of E is unknown"),
        ("grain,E [GPa],nu\n3,70,0.3\n\n\n3,80,0.3", "row 5: grain 3 is already in row 2"),
        ("grain,E [GPa],nu\n3,70,0.5", "row 2: Poisson's ratio is 0.5"),
        ("grain,E [GPa],nu\n3,-70,0.3", "row 2: Young's modulus"),
        ("grain,E [GPa],nu\n3,NaN,0.3", "row 2: E 'NaN' is not a number"),
        ("grain,E [GPa],nu\n3,,0.3", "row 2: E is empty"),
        ("grain,E [GPa],nu\n3.5,70,0.3", "not a whole number"),
        ("grain,E [GPa],nu\n3,70,5,0,33", "semicolons"),
        ("grain;E [MPa];nu\n3;70.500;0,33", "'70.500' is ambiguous"),
        ("grain;E [MPa];nu\n3;70,500;0.33", "'70,500' is ambiguous"),
        ("grain,E [GPa],Young [MPa],nu\n3,70,70,0.3", "mean the same"),
        ("grain,E [GPa],density\n3,70,2.7", "no column 'nu'"),
        ("3,70,0.3", "no header"),
        ("PK\x03\x04", "workbook"),
    ] {
        assert_refused(read(text, None), expected);
    }
    assert_refused(read("grain,E [GPa],nu\n3,70,0.3", Some(1e6)), "another unit");
    let assigned = with_file("grain,E [GPa],nu\n3,70,0.3", |path| {
        MaterialTable::read(path, None)?.assign(vec![3, 4, 3])
    });
    assert_refused(assigned, "no row for grain 4");
}
