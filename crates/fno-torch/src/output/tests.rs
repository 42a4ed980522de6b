use std::f64::consts::TAU;

use clap::ValueEnum;
use stress_fields::{Derivative, TensorField, equilibrium};

use super::*;
use crate::testing::{
    DERIVATIVES, as_field, components_of, domain, random_field, relative_difference,
};

const SHAPES: [[usize; 3]; 6] = [[8, 8, 1], [7, 9, 1], [6, 11, 1], [4, 6, 8], [5, 7, 3], [6, 5, 4]];

fn domains() -> impl Iterator<Item = Domain> {
    SHAPES.into_iter().flat_map(|shape| DERIVATIVES.map(|derivative| domain(shape, derivative)))
}

/// A random potential and its stress.
fn random_stress(
    potential: Potential,
    components: Components,
    domain: &Domain,
) -> (Tensor, Tensor) {
    let emitted = random_field(domain, 1, channels(Some(potential), components), 1);
    let stress = OutputTransformation::new(Some(potential), components, domain).apply(&emitted);
    (emitted, stress)
}

fn residual(domain: &Domain, stress: &TensorField) -> f64 {
    equilibrium::measure(&domain.grid, domain.derivative, stress).residual()
}

fn transposed(field: &TensorField) -> TensorField {
    let mut transposed = TensorField::zero(field.cells());
    field.components().for_each(|(i, j, values)| transposed.set(j, i, values.to_vec()));
    transposed
}

#[test]
fn every_potential_gives_a_divergence_free_stress_with_the_potentials_mean() {
    for (domain, &potential) in
        domains().flat_map(|domain| Potential::value_variants().iter().map(move |p| (domain, p)))
    {
        for components in [components_of(&domain), Components::Full] {
            let (emitted, stress) = random_stress(potential, components, &domain);
            let field = as_field(&stress, components);
            assert!(residual(&domain, &field) < 1e-12, "{potential:?} on {domain:?}");
            assert!(
                stress.std(false).double_value(&[]) > 0.01,
                "a uniform stress would prove nothing"
            );
            for (channel, (a, b)) in potential.channels(components).into_iter().enumerate() {
                if components.channel(a, b).is_some() {
                    let mean = emitted.select(1, channel as i64).mean(None).double_value(&[]);
                    assert!((field.mean()[a][b] - mean).abs() < 1e-14);
                }
            }
            let asymmetry = field.minus(&transposed(&field)).mean_square().sqrt();
            assert_eq!(asymmetry < 1e-14, potential.is_symmetric(), "{potential:?}");
        }
    }
}

#[test]
fn a_stress_that_is_balanced_under_one_derivative_is_not_under_the_other() {
    let [continuous, willot] = DERIVATIVES.map(|derivative| domain([8, 8, 1], derivative));
    let (_, stress) = random_stress(Potential::Curl, Components::Plane, &continuous);
    assert!(residual(&willot, &as_field(&stress, Components::Plane)) > 0.1);
}

#[test]
fn the_plane_curl_is_the_papers() {
    let domain = domain([8, 6, 1], Derivative::Continuous);
    let along =
        |side: i64| Tensor::arange(side, (domain.kind, domain.device)) * (TAU / side as f64);
    let phase = along(8).view([8, 1]) * 2.0 + along(6).view([1, 6]);
    // Every entry n of A is n + 1 times one wave; lengths are in units of l / 25, and l is the first side.
    let emitted =
        Tensor::stack(&(1..10).map(|n| phase.sin() * f64::from(n)).collect::<Vec<_>>(), 0)
            .unsqueeze(0);
    let (k1, k2) = (2.0 * TAU / 25.0, TAU * 2.0 / 1.5 / 25.0);
    let (a13, a23, a31, a32) = (3.0, 6.0, 7.0, 8.0);
    let expected = [k2 * a13, -k1 * a13, k2 * a23, -k1 * a23, k1 * a32 - k2 * a31]
        .map(|amplitude| phase.cos() * amplitude);
    let stress = OutputTransformation::new(Some(Potential::Curl), Components::Plane, &domain)
        .apply(&emitted);
    assert!(relative_difference(&stress, &Tensor::stack(&expected, 0).unsqueeze(0)) < 1e-13);
}

#[test]
fn coulomb_gives_the_nearest_divergence_free_field() {
    for domain in domains() {
        let components = components_of(&domain);
        let (emitted, stress) = random_stress(Potential::Coulomb, components, &domain);
        let distance =
            equilibrium::measure(&domain.grid, domain.derivative, &as_field(&emitted, components))
                .distance_square;
        assert!(
            (as_field(&(emitted - stress), components).mean_square() / distance - 1.0).abs()
                < 1e-12
        );
    }
}

/// The appendix's `P_ij = d_m d_n S_imjn`, from the whole fourth-order tensor.
#[test]
fn the_riemann_forms_are_the_appendixs_and_the_symmetric_one_is_beltramis() {
    let permutation = |i: i64, j: i64, k: i64| ((i - j) * (j - k) * (k - i) / 2) as f64;
    let epsilon: Vec<f64> = (0..27).map(|n| permutation(n / 9, n / 3 % 3, n % 3)).collect();
    let epsilon = Tensor::from_slice(&epsilon).view([3, 3, 3]);
    let contract =
        |formula: &str, operands: &[&Tensor]| Tensor::einsum(formula, operands, None::<&[i64]>);
    for domain in DERIVATIVES.map(|derivative| domain([4, 5, 6], derivative)) {
        for (potential, places) in [
            (Potential::Riemann, [0_i64, 1, 2, 3, 4, 5, 6, 7, 8]),
            (Potential::RiemannSymmetric, [0, 1, 2, 1, 3, 4, 2, 4, 5]),
        ] {
            let (emitted, stress) = random_stress(potential, Components::Full, &domain);
            let independent =
                emitted.get(0).index_select(0, &Tensor::from_slice(&places)).unflatten(0, [3, 3]);
            let fourth_order =
                contract("ima,jnb,ab...->imjn...", &[&epsilon, &epsilon, &independent]);
            assert!(
                fourth_order.equal(&-fourth_order.transpose(0, 1))
                    && fourth_order.equal(&-fourth_order.transpose(2, 3))
            );
            let has_major_symmetry =
                fourth_order.equal(&fourth_order.permute([2, 3, 0, 1, 4, 5, 6]));
            assert_eq!(has_major_symmetry, potential.is_symmetric());

            let modes = domain.modes();
            let k = Tensor::stack(
                &[0, 1, 2].map(|axis| domain.symbol(&modes, |mode| mode.k[axis] / 25.0).unwrap()),
                0,
            );
            let fluctuation = domain.field(&-contract(
                "m...,n...,imjn...->ij...",
                &[&k, &k, &domain.spectrum(&fourth_order)],
            ));
            let expected = (fluctuation + domain.mean(&independent)).flatten(0, 1).unsqueeze(0);
            assert!(relative_difference(&stress, &expected) < 1e-13);
            if potential.is_symmetric() {
                assert!(
                    stress.equal(&random_stress(Potential::Beltrami, Components::Full, &domain).1)
                );
            }
        }
    }
}

#[test]
fn the_riemann_potential_also_balances_the_transpose_which_a_finite_strain_stress_does_not() {
    for domain in domains() {
        let components = components_of(&domain);
        let field = as_field(&random_stress(Potential::Riemann, components, &domain).1, components);
        assert!(residual(&domain, &transposed(&field)) < 1e-12);
        let skew = field.minus(&transposed(&field));
        let mean_square: f64 = skew.mean().as_flattened().iter().map(|mean| mean * mean).sum();
        assert_eq!(skew.mean_square() - mean_square < 1e-14, components == Components::Plane);

        let solved = &crate::testing::samples(&domain, 1)[0].first_piola;
        assert!(residual(&domain, &transposed(solved)) > 1e-3);
    }
}
