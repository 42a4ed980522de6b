//! A test in tension or in compression, whose load comes from its own rows.

use field_math::Diagnosis;
use field_math::units::format_stress;
use stress_fields::test_file::TestTable;

use super::elastic_line::{ElasticLine, check_slope};
use super::history::{History, spread};
use super::reading::Reading;
use super::stated::StatedTest;
use super::tensile::Test;
use super::trial::FittedTest;

const USUAL_RATE: f64 = 1e-3;
/// No specimen stays uniform beyond these engineering strains, in tension and in compression.
const GREATEST_STRAINS: [f64; 2] = [1.5, 0.8];

/// The value of the greatest size.
fn extreme(values: &[f64]) -> f64 {
    values.iter().fold(0.0_f64, |most, &own| if own.abs() > most.abs() { own } else { most })
}

/// The sense, which is -1 in compression, and the engineering strain and stress, both positive.
fn engineering(
    table: &TestTable,
    stated: &StatedTest,
    young: f64,
) -> Result<(f64, Vec<f64>, Vec<f64>), Diagnosis> {
    if table.strain.is_empty() {
        return Err("none of its columns has the unit or the name of a strain; say which, as in FILE,strain=1".into());
    }
    let greatest = extreme(&table.stress);
    let of_stress = greatest.signum();
    if table.stress.iter().any(|own| own / greatest < -0.3) {
        return Err(
            "its stress is reversed, as in a cycle; give its course with FILE,load=load.yaml"
                .into(),
        );
    }
    // The way that the strain goes as the load first rises, since an extensometer that is taken off may read anything.
    let loaded = table.stress.iter().position(|own| own / greatest > 0.6).unwrap_or(0);
    let early = table.strain[loaded.max(3)] - table.strain[0];
    let of_strain = if early == 0.0 { extreme(&table.strain) } else { early }.signum();
    let sense = if stated.hints.is_compression { -1.0 } else { of_stress };
    if of_strain != of_stress && !stated.hints.is_compression {
        return Err("its strain and its stress have opposite signs; add FILE,compression if it is that, or name another column with strain=".into());
    }
    let converted = |(&strain, &stress): (&f64, &f64)| {
        let stress = of_stress * stress;
        let strain =
            sense * (of_strain * strain + if table.is_plastic { stress / young } else { 0.0 });
        let stretch = if table.is_true[0] { strain.exp() } else { 1.0 + strain };
        (sense * (stretch - 1.0), stress / if table.is_true[1] { stretch } else { 1.0 })
    };
    let (strain, stress): (Vec<f64>, Vec<f64>) =
        table.strain.iter().zip(&table.stress).map(converted).unzip();
    if !strain.iter().chain(&stress).all(|own| own.is_finite()) {
        return Err(
            "its strain is too large to be one; check its unit, or add FILE,strain-unit=percent"
                .into(),
        );
    }
    Ok((sense, strain, stress))
}

/// The test's elastic line: the measured one, or the user's, or else the cell's. `young` is the cell's modulus.
fn elastic_line(
    table: &TestTable,
    stated: &StatedTest,
    [strain, stress]: [&[f64]; 2],
    young: f64,
    reading: &mut Reading,
) -> Result<ElasticLine, Diagnosis> {
    let found = ElasticLine::find(strain, stress);
    match (stated.modulus, found) {
        (Some(_), _) if table.is_plastic => {
            Err("modulus= has no effect, since its strain is the plastic one; drop it".into())
        }
        _ if table.is_plastic && table.has_strain_unit => {
            Ok(ElasticLine { slack: 0.0, modulus: young })
        }
        (Some(modulus), Some(line)) if (line.modulus / modulus - 1.0).abs() < 0.02 => {
            Ok(ElasticLine { modulus, ..line })
        }
        (Some(modulus), _) => Ok(ElasticLine::of_slope(modulus, strain, stress)),
        (None, Some(line)) => {
            reading.elastic = Some((line, young));
            reading.warnings.extend(check_slope(
                line.modulus,
                young,
                table.has_strain_unit,
                table.is_crosshead,
            )?);
            Ok(line)
        }
        (None, None) => {
            // The steepest rise from the first row on is the least that the elastic slope can be.
            let greatest = extreme(stress);
            let rises = (1..strain.len())
                .filter(|&row| stress[row] - stress[0] > 0.1 * greatest && strain[row] > strain[0]);
            let slope = rises
                .map(|row| (stress[row] - stress[0]) / (strain[row] - strain[0]))
                .fold(0.0, f64::max);
            let starts_unloaded = stress[0] < 0.3 * greatest;
            if !table.has_strain_unit
                && (if starts_unloaded { slope < 0.04 * young } else { extreme(strain) > 0.5 })
            {
                check_slope(0.0, young, false, false)?;
            } else if starts_unloaded && slope > young {
                reading.warnings.extend(check_slope(slope, young, true, true)?);
            } else if starts_unloaded && slope < 0.75 * young {
                return Err(format!(
                    "it shows no elastic line, so the machine's compliance cannot be told from flow: its steepest rise is {}, and the cell's modulus {}; \
                     give the test's elastic slope, as FILE,modulus={:.4}GPa if that rise is elastic, or modulus={:.4}GPa if an extensometer gave the strain",
                    format_stress(slope),
                    format_stress(young),
                    slope / 1e9,
                    young / 1e9
                ).into());
            } else if !starts_unloaded && !table.is_plastic {
                reading.warnings.push(
                    "it starts under load and shows no elastic line, so its strain is taken as the specimen's own; if it is the plastic \
                     strain, write that in its heading, and if the machine is in it, give the test's elastic slope, as in FILE,modulus=20GPa".into(),
                );
            }
            Ok(if table.is_plastic {
                ElasticLine { slack: 0.0, modulus: young }
            } else {
                ElasticLine::of_slope(young, strain, stress)
            })
        }
    }
}

/// A monotonic test, ready to be fitted. `young` is the cell's modulus. Unless the fit `keeps_elastic` rows, the
/// measured slope's difference from it is put down to the machine.
pub fn trial(
    table: &TestTable,
    stated: &StatedTest,
    young: f64,
    keeps_elastic: bool,
    reading: &mut Reading,
) -> Result<FittedTest, Diagnosis> {
    let (sense, strain, stress) = engineering(table, stated, young)?;
    reading.points = strain.iter().zip(&stress).map(|(e, s)| (sense * e, sense * s)).collect();
    let line = elastic_line(table, stated, [&strain, &stress], young, reading)?;
    let modulus = if keeps_elastic { line.modulus } else { young };
    reading.elastic = Some((ElasticLine { slack: sense * line.slack, ..line }, modulus));
    let replaced = (modulus != line.modulus)
        .then(|| format!(", and the cell's {} is put in its place", format_stress(young)));
    reading.remarks.push(format!(
        "its elastic line starts at a strain of {:.3} % with a slope of {}{}",
        (1e5 * line.slack).round() / 1e3 + 0.0,
        format_stress(line.modulus),
        replaced.unwrap_or_default()
    ));

    let own_times = match spread(&table.time) {
        Err(row) if stated.rate.is_none() => {
            return Err(format!(
                "its time does not rise at row {}; mend it, or give FILE,rate=...",
                table.lines[row]
            )
            .into());
        }
        spread => spread.unwrap_or_default(),
    };
    let time = if stated.rate.is_some() { &[][..] } else { &own_times };
    let test = Test {
        strain: &strain,
        stress: &stress,
        time,
        lines: &table.lines,
        line,
        necks: sense > 0.0,
        keeps_elastic,
    };
    let rows = test.rows(reading)?;
    let (first, last) = (rows[0], rows[rows.len() - 1]);
    let cell_strain = |row: usize| test.plastic(row) + stress[row] / modulus;
    let end = rows.iter().map(|&row| cell_strain(row)).fold(0.0, f64::max);
    if end > GREATEST_STRAINS[usize::from(sense < 0.0)] {
        return Err(format!(
            "its strain reaches {:.0} %, which is beyond any uniform test; check its unit and length=, or add FILE,strain-unit=percent",
            100.0 * end
        ).into());
    }

    // The history starts well below yield, and after any slack.
    let start = (0..=first).rfind(|&row| stress[row] <= 0.5 * stress[first]).unwrap_or(0);
    let followed = own_times
        .get(start..=last)
        .map(|time| History::of_rows(time, &(start..=last).map(cell_strain).collect::<Vec<_>>()));
    let (history, times) = match (stated.rate.map(f64::abs), followed) {
        (None, Some((history, shift))) => {
            let [least, most] = history.rates();
            reading.remarks.push(format!(
                "the cell follows its times, at rates from {least:.2e} to {most:.2e} / s"
            ));
            (history, rows.iter().map(|&row| own_times[row] + shift).collect())
        }
        (rate, followed) => {
            let own = followed.map(|(history, _)| history.rates());
            let is_other = |[least, most]: &[f64; 2]| {
                rate.is_some_and(|rate| rate > 2.0 * least || rate < 0.5 * most)
            };
            reading.warnings.extend(own.filter(is_other).map(|[least, most]| {
                format!("by its times its rates are from {least:.2e} to {most:.2e} / s; drop rate=, and the cell follows those")
            }));
            reading.remarks.extend(rate.is_none().then(|| {
                format!("its rate is taken as {USUAL_RATE:.2e} / s; FILE,rate=... gives another")
            }));
            let rate = rate.unwrap_or(USUAL_RATE);
            (History::steady(rate, end), rows.iter().map(|&row| cell_strain(row) / rate).collect())
        }
    };
    let yielded =
        rows.iter().find(|&&row| test.plastic(row) > 1e-3).map_or(stress[last], |&row| stress[row]);
    Ok(FittedTest {
        times,
        stress: rows.iter().map(|&row| sense * stress[row]).collect(),
        load: history.load(sense, stated.angle.unwrap_or(0.0), yielded / young),
        is_given: false,
        component: (0, 0),
        is_true: false,
        reading: Reading { rows, ..std::mem::take(reading) },
    })
}
