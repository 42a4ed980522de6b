//! What a solve prints.

use command_kit::format_duration;
use field_math::load_path::{Means, Record};
use field_math::units::{GPA, MPA, fitting_stress_unit};
use field_math::words::counted;
use field_math::{Convergence, IDENTITY};

/// `course` is empty under a load without increments.
pub fn summary(
    Means { f: f_mean, p: p_mean }: Means,
    Convergence { iterations, residual, .. }: Convergence,
    course: &[Record],
    seconds: f64,
    stiffness: Option<[[f64; 6]; 6]>,
    json: bool,
) -> String {
    let cutbacks = course.iter().map(|record| record.cutbacks as usize).sum();
    if json {
        let summary = serde_json::json!({
            "increments": course.len().max(1), "cutbacks": cutbacks,
            "f_mean": f_mean, "p_mean": p_mean, "iterations": iterations,
            "residual": residual, "seconds": seconds, "stiffness": stiffness,
        });
        return format!("{summary:#}");
    }
    let strain = (f_mean.as_flattened().iter().zip(IDENTITY.as_flattened())).map(|(f, i)| f - i);
    let mut parts = vec![
        table("mean deformation gradient F", &f_mean, 1.0, decimals(largest(strain), 8)),
        stress_table("mean stress P", &p_mean, MPA),
    ];
    if let Some(stiffness) = stiffness {
        parts.push(stress_table("small-strain stiffness", &stiffness, GPA));
        parts.push("in Voigt's order 11 22 33 23 13 12, for engineering shear strains (2 e23, 2 e13, 2 e12)".into());
    }
    parts.extend(course.last().map(|last| {
        format!(
            "at t = {} s, after {} and {}",
            last.increment.time,
            counted(course.len(), "increment"),
            counted(cutbacks, "cutback")
        )
    }));
    parts.push(format!(
        "iterations {iterations}, residual {residual:.2e}, time {}",
        format_duration(seconds)
    ));
    parts.join("\n")
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).fold(0.0, f64::max)
}

/// The `usual` number of decimals, or as many as show four digits of `size`.
fn decimals(size: f64, usual: usize) -> usize {
    if size == 0.0 { usual } else { ((3.0 - size.log10().floor()) as usize).clamp(usual, 16) }
}

/// In the `usual` unit, unless every entry is below it.
fn stress_table<const N: usize>(title: &str, rows: &[[f64; N]; N], usual: f64) -> String {
    let size = largest(rows.as_flattened().iter().copied());
    let (unit, name) = fitting_stress_unit(size, usual);
    table(&format!("{title} [{name}]"), rows, unit, decimals(size / unit, 4))
}

fn table<const N: usize>(title: &str, rows: &[[f64; N]; N], unit: f64, decimals: usize) -> String {
    let rounding = 10_f64.powi(decimals as i32);
    // Adding zero turns a rounded -0 into 0.
    let entry = |value: f64| {
        format!(" {:13.decimals$}", (value / unit * rounding).round() / rounding + 0.0)
    };
    format!("{title}\n{}", rows.map(|row| row.map(entry).concat()).join("\n"))
}
