//! Shares of the volume: as a flag states them, and dealt out to grains.

use field_math::Diagnosis;
use field_math::words::excerpt;

use crate::number;
use crate::random::Random;

/// From `NAME=SHARE,...`. Names without a share split what the others leave.
pub fn parse(text: &str) -> Result<Vec<(String, f64)>, Diagnosis> {
    let mut stated: Vec<(&str, Option<f64>)> = Vec::new();
    for part in text.split(',') {
        let (name, share) =
            part.rsplit_once('=').map_or((part, None), |(name, share)| (name, Some(share)));
        let share = share
            .map(|share| {
                share
                    .trim()
                    .strip_suffix('%')
                    .map_or_else(|| number(share), |percent| Ok(number(percent)? / 100.0))
            })
            .transpose()?;
        if share.is_some_and(|share| share < 0.0) {
            return Err(format!(
                "the share of {} is negative; give one from 0 to 1",
                excerpt(name)
            )
            .into());
        } else if stated.iter().any(|(earlier, _)| *earlier == name.trim()) {
            return Err(format!("{} is given twice; keep one", excerpt(name)).into());
        }
        stated.push((name.trim(), share));
    }
    let (sum, open) = (
        stated.iter().filter_map(|own| own.1).sum::<f64>(),
        stated.iter().filter(|own| own.1.is_none()).count(),
    );
    if sum > 1.0 + 1e-9 {
        return Err(format!(
            "the shares add up to {sum:.4}, which is above 1; give fractions of the volume, such as 0.3"
        ).into());
    }
    Ok(stated
        .into_iter()
        .map(|(name, share)| (name.into(), share.unwrap_or((1.0 - sum).max(0.0) / open as f64)))
        .collect())
}

/// The class of each grain, so that the classes get about these `shares` of the `volumes`.
pub fn deal(volumes: &[f64], shares: &[f64], random: &mut Random) -> Vec<usize> {
    let (total, mut order): (f64, Vec<usize>) =
        (volumes.iter().sum(), (0..volumes.len()).collect());
    random.shuffle(&mut order);
    // Most go out as they come, so that no class gets the larger grains. The rest, from large to small, fill the gaps.
    let fair = order.len().saturating_sub(30.max(order.len() / 50));
    order[fair..].sort_by(|&a, &b| volumes[b].total_cmp(&volumes[a]));
    let (mut held, mut classes) = (vec![0.0; shares.len().max(1)], vec![0; volumes.len()]);
    for (turn, grain) in order.into_iter().enumerate() {
        let need = |&class: &usize| match turn < fair {
            true => -(held[class] + volumes[grain] / 2.0) / shares[class],
            false => shares[class] * total - held[class],
        };
        classes[grain] = (0..shares.len())
            .filter(|&class| shares[class] > 0.0)
            .max_by(|a, b| need(a).total_cmp(&need(b)))
            .unwrap_or(0);
        held[classes[grain]] += volumes[grain];
    }
    classes
}
