//! The exact derivatives of a voxel's step against central differences, at seeded points of the jobs of the tests.

use std::collections::BTreeSet;

use field_math::{Matrix, moved};
use nalgebra::DVector;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use spectral_solver::plastic::exact::{Input, StepEnd, VoxelStep};
use spectral_solver::plastic::named_state::StatePart;

use super::stepping::{JOBS, last_change, try_change, underway};

/// The differences move the most sensitive part of the step's end by this share.
const RESPONSE: f64 = 1e-4;
/// What rounding leaves in the end of a step, as a share of each part's size.
const NOISE: f64 = 3e-12;

fn uniform(random: &mut ChaCha8Rng) -> f64 {
    f64::from(random.next_u32()) / f64::from(u32::MAX)
}

/// How many values each of the law's variables has.
fn lengths(step: &VoxelStep) -> Vec<usize> {
    let law = crystal_laws::declaration_of(&step.phase).unwrap();
    crystal_laws::Entries::new(&step.phase, &law).unwrap().counts(&law.state)
}

/// P, `Fp^-1`, `Fi^-1` and each of the law's variables.
fn parts(end: &StepEnd, lengths: &[usize]) -> Vec<DVector<f64>> {
    let tensors = [&end.first_piola, &end.state.inverse_plastic, &end.state.inverse_intermediate];
    let mut law = &end.state.law[..];
    let variables = lengths.iter().map(|&length| law.split_off(..length).unwrap());
    tensors
        .into_iter()
        .map(|own| own.as_flattened())
        .chain(variables)
        .map(DVector::from_column_slice)
        .collect()
}

/// The step with a `change` of one input, and the size of that input.
fn changed(step: &VoxelStep, input: Input, change: f64) -> (VoxelStep, f64) {
    let mut step = step.clone();
    let mut rows = Vec::new();
    let (number, least) = match input {
        Input::Deformation(i, j) => (&mut step.deformation[i][j], 1.0),
        Input::InversePlastic(i, j) => (&mut step.old.inverse_plastic[i][j], 1.0),
        Input::InverseIntermediate(i, j) => (&mut step.old.inverse_intermediate[i][j], 1.0),
        Input::Law(at) => (&mut step.old.law[at], 1e-4),
        Input::Constant(key, place) => match step.phase.rows(key) {
            Some(nested) if step.phase.options.contains_key(key) => {
                rows = nested;
                (rows.iter_mut().flatten().nth(place).unwrap(), 0.0)
            }
            _ => (&mut step.phase.constants.get_mut(key).unwrap()[place], 0.0),
        },
    };
    let size = if *number == 0.0 { 1.0 } else { number.abs().max(least) };
    *number += change;
    if let (Input::Constant(key, _), false) = (input, rows.is_empty()) {
        step.phase.options.insert(key.into(), format!("{rows:?}"));
    }
    (step, size)
}

/// Holds one derivative against differences of the fourth order. False if the step has a switch that near, or if the
/// input lies at the end of its range.
fn check(step: &VoxelStep, end: &StepEnd, input: Input, derivative: &StepEnd) -> bool {
    let lengths = lengths(step);
    let (here, exact) = (parts(end, &lengths), parts(derivative, &lengths));
    let sizes: Vec<f64> = here.iter().map(|part| part.norm().max(1e-4)).collect();
    let fastest = exact.iter().zip(&sizes).map(|(own, size)| own.norm() / size).fold(0.0, f64::max);
    let h = (RESPONSE / fastest).min(RESPONSE * changed(step, input, 0.0).1);
    let at =
        |multiple: f64| Some(parts(&changed(step, input, multiple * h).0.solve().ok()?, &lengths));
    let [Some(a), Some(b), Some(c), Some(d)] = [-2.0, -1.0, 1.0, 2.0].map(at) else { return false };
    let change = |n: usize| (8.0 * (&c[n] - &b[n]) - (&d[n] - &a[n])) / 12.0;
    let bound = |n: usize| 1e-6 * change(n).norm() + NOISE * sizes[n];
    // The fourth difference of a smooth function is lost in rounding, and that across a kink is not.
    let kink = |n: usize| (&a[n] + &d[n] - 4.0 * (&b[n] + &c[n]) + 6.0 * &here[n]).norm();
    if (0..here.len()).any(|n| kink(n) > bound(n) + 3.0 * NOISE * sizes[n]) {
        return false;
    }
    for n in 0..here.len() {
        let error = (change(n) - h * &exact[n]).norm();
        assert!(
            error <= bound(n),
            "{}, part {n} by {input:?}: {error:e} of {:e}",
            step.phase.name,
            change(n).norm()
        );
    }
    true
}

#[test]
fn every_law_has_the_derivatives_of_central_differences() {
    let (mut random, mut laws) = (ChaCha8Rng::seed_from_u64(0), BTreeSet::new());
    for name in JOBS {
        let mut simulation = underway(name, 0.3 + 0.5 * uniform(&mut random), 1e-4);
        let (last, duration) = last_change(&simulation);
        let size = last.as_flattened().iter().fold(1e-5, |most, own| own.abs().max(most));
        let turn: Matrix = [[0.0; 3]; 3].map(|row| row.map(|_| uniform(&mut random) - 0.5));
        let cell = simulation.polycrystal().unwrap();
        try_change(cell, &moved(&last, 0.1 * size, &turn), duration).unwrap();

        // Of F, of the old state and of the constants: how many were checked, and how many were tried.
        let mut counts = [[0; 2]; 3];
        let mut below = |count: usize| random.next_u32() as usize % count;
        for _ in 0..4 {
            let mut step = cell.voxel_step(below(cell.voxels.layout.grid.cells())).unwrap();
            let end = step.solve().unwrap();
            let linear = step.linearise().unwrap();
            let mut inputs: Vec<_> =
                (0..9).map(|n| (0, Input::Deformation(n / 3, n % 3))).collect();
            inputs.push((1, Input::InversePlastic(below(3), below(3))));
            inputs.push((1, Input::InverseIntermediate(below(3), below(3))));
            let mut first = 0;
            for length in lengths(&step).into_iter().filter(|&length| length > 0) {
                inputs.push((1, Input::Law(first + below(length))));
                first += length;
            }
            for key in step.phase.constants.keys().chain(step.phase.options.keys()) {
                let count = step.phase.rows(key).map_or(0, |rows| rows.concat().len());
                inputs.extend((count > 0).then(|| (2, Input::Constant(key, below(count)))));
            }
            for (kind, input) in inputs {
                match linear.by(input) {
                    Ok(derivative) => {
                        counts[kind][0] += usize::from(check(&step, &end, input, &derivative));
                        counts[kind][1] += 1;
                    }
                    Err(refusal) => {
                        assert!(kind == 2 && refusal.to_string().contains("does not depend"))
                    }
                }
            }
            laws.insert(step.phase.plastic.clone().unwrap_or_default());
        }
        assert!(
            counts.iter().all(|[checked, tried]| 3 * checked > 2 * tried),
            "{name}: {counts:?}"
        );
    }
    let all = ["", "dislotungsten", "dislotwin", "isotropic", "kinehardening", "phenopowerlaw"];
    assert_eq!(Vec::from_iter(laws), all);
}

#[test]
fn the_exact_step_is_the_one_that_a_forward_solve_takes() {
    for name in JOBS {
        let mut simulation = underway(name, 0.15, 1e-10);
        let (change, duration) = last_change(&simulation);
        let cell = simulation.polycrystal().unwrap();
        try_change(cell, &change, duration).unwrap();
        let voxels: Vec<usize> = (0..cell.voxels.layout.grid.cells()).step_by(11).collect();
        let ends = voxels.iter().map(|&voxel| cell.voxel_step(voxel).unwrap().solve().unwrap());
        let ends: Vec<StepEnd> = ends.collect();
        cell.commit();
        let assert_same = |part: StatePart, exact: fn(&StepEnd) -> Matrix| {
            let forward = cell.voxels.state_part(part, 9);
            let size = forward.iter().fold(0.0, |most, own| own.abs().max(most));
            for (voxel, end) in voxels.iter().zip(&ends) {
                let pairs = forward[9 * voxel..].iter().zip(exact(end).into_iter().flatten());
                let error = pairs.map(|(a, b)| (a - b).abs() / size).fold(0.0, f64::max);
                assert!(error < 1e-7, "{name}, {part:?}: {error:e}");
            }
        };
        assert_same(StatePart::FirstPiola, |end| end.first_piola);
        assert_same(StatePart::InversePlastic, |end| end.state.inverse_plastic);
    }
}
