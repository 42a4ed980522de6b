//! One sample as VTK image data, for ParaView: cell arrays and the corners' displacement, appended raw.

use std::io::{self, Write};

use field_math::derived::{affine_displacement, cauchy_stress, von_mises};
use field_math::field::{DISPLACEMENT, Nature, Quantity};

use crate::data_file::Header;
use crate::materials::phases;
use crate::output::PendingFile;
use crate::{Grid, Law, Matrix, Result, Sample};

/// Appends the bytes of one cell.
type WriteCell<'a> = Box<dyn Fn(usize, &mut Vec<u8>) + 'a>;

/// One cell array: eight bytes a component.
struct CellArray<'a> {
    name: &'a str,
    kind: &'static str,
    components: usize,
    write_cell: WriteCell<'a>,
}

impl<'a> CellArray<'a> {
    fn real<const N: usize>(name: &'static str, values: impl Fn(usize) -> [f64; N] + 'a) -> Self {
        let write_cell = Box::new(move |cell, bytes: &mut Vec<u8>| {
            bytes.extend(values(cell).into_iter().flat_map(f64::to_le_bytes));
        });
        Self { name, kind: "Float64", components: N, write_cell }
    }

    fn field((quantity, values): (&'a Quantity, &'a [f64])) -> Self {
        let components = quantity.nature.components();
        let (stride, step) =
            (values.len() / components, usize::from(quantity.nature != Nature::Uniform));
        let write_cell = Box::new(move |cell: usize, bytes: &mut Vec<u8>| {
            bytes.extend(
                (0..components).flat_map(|part| values[part * stride + step * cell].to_le_bytes()),
            );
        });
        Self { name: &quantity.name, kind: "Float64", components, write_cell }
    }

    fn tensor(name: &'static str, values: impl Fn(usize) -> Matrix + 'a) -> Self {
        Self::real(name, move |cell| bytemuck::cast::<Matrix, [f64; 9]>(values(cell)))
    }
}

/// Writes P, F (where known), the Cauchy and von Mises stress, the materials and the further results.
pub fn write(file: PendingFile, header: &Header, origin: [f64; 3], sample: &Sample) -> Result<()> {
    let arrays = cell_arrays(header.law, sample);
    let grid = &header.grid;
    let byte_count = |array: &CellArray| (8 * array.components * grid.cells()) as u64;
    file.require_space(arrays.iter().map(byte_count).sum::<u64>() as f64)?;
    file.write(|out| {
        write_description(out, header, origin, &arrays, sample)?;
        let ([n1, n2, n3], mut line) = (grid.shape(), Vec::new());
        for array in &arrays {
            out.write_all(&byte_count(array).to_le_bytes())?;
            // VTK runs through x1 fastest.
            for (k, j) in (0..n3).flat_map(|k| (0..n2).map(move |j| (k, j))) {
                line.clear();
                (0..n1).for_each(|i| (array.write_cell)(grid.offset([i, j, k]), &mut line));
                out.write_all(&line)?;
            }
        }
        if let Some(displacement) = displacement_of(sample) {
            out.write_all(
                &(24 * (n1 + 1) as u64 * (n2 + 1) as u64 * (n3 + 1) as u64).to_le_bytes(),
            )?;
            for corner in
                (0..=n3).flat_map(|k| (0..=n2).flat_map(move |j| (0..=n1).map(move |i| [i, j, k])))
            {
                out.write_all(
                    corner_displacement(grid, &sample.f_mean, displacement, corner)
                        .map(f64::to_le_bytes)
                        .as_flattened(),
                )?;
            }
        }
        writeln!(out, "\n  </AppendedData>\n</VTKFile>")
    })
}

fn displacement_of(sample: &Sample) -> Option<&[f64]> {
    sample
        .results
        .iter()
        .find(|field| field.quantity == DISPLACEMENT)
        .map(|field| &field.values[..])
}

/// ParaView warps by point data. The periodic part at a corner is the mean of the cells around it.
fn corner_displacement(
    grid: &Grid,
    f_mean: &Matrix,
    centres: &[f64],
    corner: [usize; 3],
) -> [f64; 3] {
    let (shape, mut total) =
        (grid.shape(), affine_displacement(grid, f_mean, corner.map(|i| i as f64)));
    for around in 0..8 {
        let index =
            [0, 1, 2].map(|axis| (corner[axis] + shape[axis] - (around >> axis & 1)) % shape[axis]);
        let affine = affine_displacement(grid, f_mean, index.map(|i| i as f64 + 0.5));
        (0..3).for_each(|i| {
            total[i] += (centres[i * grid.cells() + grid.offset(index)] - affine[i]) / 8.0
        });
    }
    total
}

fn cell_arrays(law: Law, sample: &Sample) -> Vec<CellArray<'_>> {
    let cauchy = move |cell| {
        let stress = sample.first_piola.at(cell);
        match &sample.deformation_gradient {
            _ if !law.is_finite_strain() => stress,
            Some(field) => cauchy_stress(&stress, &field.at(cell)),
            None => cauchy_stress(&stress, &sample.f_mean),
        }
    };
    let mut arrays = vec![
        CellArray::real("von_mises", move |cell| [von_mises(&cauchy(cell))]),
        CellArray::tensor("cauchy", cauchy),
        CellArray::tensor("P", |cell| sample.first_piola.at(cell)),
    ];
    arrays.extend(sample.microstructure.fields().map(CellArray::field));
    let results = sample.results.iter().filter(|field| field.quantity != DISPLACEMENT);
    arrays.extend(results.map(|field| CellArray::field((&field.quantity, &field.values))));
    if let Some(field) = &sample.deformation_gradient {
        arrays.push(CellArray::tensor("F", |cell| field.at(cell)));
    }
    if let Some(grain) = &sample.microstructure.grain {
        let write_cell = Box::new(|cell: usize, bytes: &mut Vec<u8>| {
            bytes.extend(grain[cell].to_le_bytes());
        });
        arrays.push(CellArray { name: "material", kind: "Int64", components: 1, write_cell });
    }
    arrays
}

fn write_description(
    out: &mut dyn Write,
    header: &Header,
    origin: [f64; 3],
    arrays: &[CellArray],
    sample: &Sample,
) -> io::Result<()> {
    let grid = &header.grid;
    let extent = grid.shape().map(|side| format!("0 {side}")).join(" ");
    let spacing = [0, 1, 2].map(|axis| grid.size()[axis] / grid.shape()[axis] as f64);
    let [origin, spacing] = [origin, spacing].map(|v| v.map(|x| format!("{x:e}")).join(" "));
    writeln!(out, "<?xml version=\"1.0\"?>")?;
    writeln!(
        out,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(out, r#"  <ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
    writeln!(out, "    <FieldData>")?;
    write_comments(out, header, sample)?;
    for (name, value) in [("estimated_error", sample.estimated_error), ("TimeValue", sample.time)] {
        let tag = format!(
            r#"<DataArray type="Float64" Name="{name}" NumberOfTuples="1" format="ascii">"#
        );
        value.map(|value| writeln!(out, "      {tag}{value:e}</DataArray>")).transpose()?;
    }
    writeln!(out, "    </FieldData>")?;
    writeln!(out, "    <Piece Extent=\"{extent}\">\n      <CellData Scalars=\"von_mises\">")?;
    let mut offset = 0;
    for CellArray { name, kind, components, .. } in arrays {
        let name = quick_xml::escape::escape(*name);
        write!(
            out,
            r#"        <DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}""#
        )?;
        for n in (0..9).filter(|_| *components == 9) {
            write!(out, r#" ComponentName{n}="{}{}""#, n / 3 + 1, n % 3 + 1)?;
        }
        writeln!(out, r#" format="appended" offset="{offset}"/>"#)?;
        offset += 8 + 8 * components * grid.cells();
    }
    writeln!(out, "      </CellData>")?;
    if displacement_of(sample).is_some() {
        let array = r#"<DataArray type="Float64" Name="displacement" NumberOfComponents="3" format="appended""#;
        writeln!(
            out,
            "      <PointData Vectors=\"displacement\">\n        {array} offset=\"{offset}\"/>\n      </PointData>"
        )?;
    }
    write!(out, "    </Piece>\n  </ImageData>\n  <AppendedData encoding=\"raw\">\n_")
}

/// The units and settings as a string array, which VTK spells as the codes of its bytes.
fn write_comments(out: &mut dyn Write, header: &Header, sample: &Sample) -> io::Result<()> {
    let mut comments =
        vec!["stresses and young are in Pa".to_owned(), "format_version: 1".to_owned()];
    comments.extend(header.attributes().iter().map(|(name, value)| format!("{name}: {value}")));
    let phases = &sample.microstructure.phases;
    comments.extend((!phases.is_empty()).then(|| phases::write(phases)));
    let count = comments.len();
    writeln!(
        out,
        r#"      <Array type="String" Name="comments" NumberOfTuples="{count}" format="ascii">"#
    )?;
    for comment in &comments {
        let codes: Vec<String> = comment.bytes().map(|byte| (byte as i8).to_string()).collect();
        writeln!(out, "        {} 0", codes.join(" "))?;
    }
    writeln!(out, "      </Array>")
}
