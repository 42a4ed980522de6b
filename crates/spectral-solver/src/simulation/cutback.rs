//! Takes an increment whole if that works, and in ever smaller parts if not.

use field_math::load_path::Means;
use field_math::{Cancel, Convergence, Load, Prescribed};

use crate::plastic::{Failure, Polycrystal, Step};

/// The smallest part that is tried is one in this many.
const FINEST: u32 = 256;

/// Returns how the increment converged and how often it was cut back; or the share of it that was
/// taken and, unless it was cancelled, why the rest was not.
pub fn take(
    polycrystal: &mut Polycrystal,
    whole: &Step,
    start: &Means,
    cancel: &Cancel,
) -> Result<(Convergence, u32), (f64, Option<String>)> {
    let share = |parts: u32| f64::from(parts) / f64::from(FINEST);
    let (mut done, mut length, mut cutbacks, mut residual, before) =
        (0, FINEST, 0, 0.0, polycrystal.iterations);
    while done < FINEST {
        let load = part_of(whole.load, start, share(done + length));
        let step = |load| Step {
            load,
            duration: whole.duration * share(length),
            continues: whole.continues || done > 0,
            ..*whole
        };
        match load
            .as_ref()
            .map_or(Err(Failure::Inverted), |load| polycrystal.take(&step(load), cancel))
        {
            Ok(convergence) => {
                (done, residual) = (done + length, convergence.residual.max(residual));
                length *= if done.is_multiple_of(4 * length) { 2 } else { 1 };
            }
            Err(Failure::Stalled { residual } | Failure::OutOfIterations { residual })
                if residual < 1e-10 =>
            {
                return Err((
                    share(done),
                    Some(format!(
                        "the residual stays at {residual:.1e}, and rounding allows no less; raise `tolerance`"
                    )),
                ));
            }
            Err(failure) if length == 1 || failure == Failure::Cancelled => {
                return Err((share(done), cause(failure, whole.load)));
            }
            Err(_) => (length, cutbacks) = (length / 2, cutbacks + 1),
        }
    }
    Ok((
        Convergence::new(
            (polycrystal.iterations - before).try_into().unwrap_or(u32::MAX),
            residual,
        ),
        cutbacks,
    ))
}

/// On the straight way from `start` to `load`.
fn part_of(load: &Load, start: &Means, share: f64) -> Option<Load> {
    let between = |from: f64, to: f64| to + (1.0 - share) * (from - to);
    let component = |i: usize, j: usize| match load.components()[i][j] {
        Prescribed::Deformation(value) => Prescribed::Deformation(between(start.f[i][j], value)),
        Prescribed::Stress(value) => Prescribed::Stress(between(start.p[i][j], value)),
    };
    Load::new([0, 1, 2].map(|i| [0, 1, 2].map(|j| component(i, j)))).ok()
}

fn cause(failure: Failure, load: &Load) -> Option<String> {
    let what = match failure {
        Failure::Cancelled => return None,
        Failure::Diverged => "the flow runs away".into(),
        Failure::Inverted => "a cell turns inside out".into(),
        Failure::Stalled { residual } | Failure::OutOfIterations { residual } => {
            format!("the residual stays at {residual:.1e}")
        }
    };
    let remedy = match failure {
        Failure::OutOfIterations { .. } => "raise `max_iterations` or `tolerance`",
        _ if load.means().1 != [[0.0; 3]; 3] => {
            "the material may not bear the prescribed stress, so lower it or prescribe the deformation"
        }
        _ => "the cells may be too distorted, so end the load earlier, or try `derivative` willot",
    };
    Some(format!("even in steps of 1/{FINEST} of it, {what}; {remedy}"))
}
