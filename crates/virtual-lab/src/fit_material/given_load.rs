//! A test that follows a load of the user's, as a cycle does.

use field_math::Diagnosis;
use field_math::load_path::LoadPath;
use field_math::{IDENTITY, Prescribed};
use stress_fields::test_file::TestTable;

use super::reading::Reading;
use super::trial::{FittedTest, interpolated};

/// The test along the user's `load`, ready to be fitted. `young` is the cell's modulus.
pub fn trial(table: &TestTable, load: LoadPath, young: f64) -> Result<FittedTest, Diagnosis> {
    let planned: Vec<_> = load
        .planned()
        .filter_map(|(increment, aim)| Some((increment.time, aim.ok()?.components())))
        .collect();
    let course = |&(i, j): &(usize, usize)| -> Vec<(f64, f64)> {
        let points = planned.iter().map(|(time, aim)| {
            (
                *time,
                if let Prescribed::Deformation(f) = aim[i][j] {
                    f - IDENTITY[i][j]
                } else {
                    f64::NAN
                },
            )
        });
        [(0.0, 0.0)].into_iter().chain(points).collect()
    };
    let reach = |component: &(usize, usize)| {
        course(component).iter().fold(0.0, |most, point| point.1.abs().max(most))
    };
    let component = (0..9)
        .rev()
        .map(|n| (n / 3, n % 3))
        .max_by(|a, b| reach(a).total_cmp(&reach(b)))
        .filter(|own| reach(own) > 0.0);
    let component = component.ok_or("its load prescribes no deformation, and the fit compares stresses; give a test under a prescribed strain")?;
    let (course, is_normal) = (course(&component), component.0 == component.1);
    let strain: Vec<f64> = table
        .strain
        .iter()
        .map(|&strain| if table.is_true[0] && is_normal { strain.exp_m1() } else { strain })
        .collect();
    let times = match table.time.first() {
        Some(_) => table.time.clone(),
        None if [course.len(), course.len() - 1].contains(&table.lines.len()) => {
            course[course.len() - table.lines.len()..].iter().map(|point| point.0).collect()
        }
        None => times_by_strain(&course, &strain)?,
    };
    let end = course[course.len() - 1].0;
    let rows: Vec<usize> =
        (0..times.len()).filter(|&row| (0.0..=end * (1.0 + 1e-9)).contains(&times[row])).collect();
    if 2 * rows.len() < times.len() {
        return Err(format!(
            "most of its times lie beyond the load, which runs from 0 to {end} s; count them from its start, in s"
        ).into());
    }
    let miss = |&row: &usize| {
        strain.get(row).map_or(0.0, |own| (own - interpolated(&course, times[row])).abs())
    };
    if let Some(&row) = rows.iter().find(|row| miss(row) > 0.15 * reach(&component)) {
        return Err(format!(
            "in row {} its strain is not that of the load; give the load that the test followed, or add FILE,strain-unit=percent",
            table.lines[row]
        ).into());
    }
    if table.stress.iter().fold(0.0, |most, own| own.abs().max(most))
        > 0.9 * young * reach(&component)
    {
        return Err("it has no plastic part: its stress is about that of an elastic cell; give a test that goes on beyond yield".into());
    }
    let points = times.iter().copied().zip(table.stress.iter().copied()).collect();
    Ok(FittedTest {
        times: rows.iter().map(|&row| times[row]).collect(),
        stress: rows.iter().map(|&row| table.stress[row]).collect(),
        load,
        is_given: true,
        component,
        is_true: table.is_true[1],
        reading: Reading { points, rows, is_over_time: true, ..Reading::default() },
    })
}

/// Rows without times follow the load from one reversal to the next.
fn times_by_strain(course: &[(f64, f64)], strain: &[f64]) -> Result<Vec<f64>, Diagnosis> {
    let sense = |pair: &[(f64, f64)]| (pair[1].1 - pair[0].1).signum();
    if strain.is_empty() || course.windows(2).any(|pair| !(pair[1].1 - pair[0].1).is_normal()) {
        return Err("it needs a column of times, since its strains cannot tell where in the load a row lies; add one, or give one row for each increment".into());
    }
    let (mut times, mut start) = (Vec::new(), 0);
    while start + 1 < course.len() && times.len() < strain.len() {
        let way = sense(&course[start..]);
        let end = start + course[start..].windows(2).take_while(|pair| sense(pair) == way).count();
        let points: Vec<(f64, f64)> =
            course[start..=end].iter().map(|&(time, strain)| (way * strain, time)).collect();
        let (rest, retreat, mut turn) =
            (&strain[times.len()..], 0.1 * (points[end - start].0 - points[0].0), 0);
        for row in 0..rest.len() {
            turn = if way * rest[row] >= way * rest[turn] { row } else { turn };
            if way * (rest[turn] - rest[row]) > retreat {
                break;
            }
        }
        times.extend(rest[..=turn].iter().map(|&strain| {
            interpolated(&points, way * strain).clamp(course[start].0, course[end].0)
        }));
        start = end;
    }
    Ok(times)
}
