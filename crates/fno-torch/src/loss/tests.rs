use std::f64::consts::TAU;

use stress_fields::{Derivative, equilibrium};

use super::*;
use crate::host::to_f64;
use crate::testing::{
    DERIVATIVES, as_field, batch_of, components_of, domain, random_field, samples,
};

fn roots(
    terms: &[Term],
    stress: &Tensor,
    target: &Tensor,
    batch: &Batch,
    domain: &Domain,
) -> Vec<f64> {
    let terms = terms.iter().map(|&term| (term, 1.0)).collect();
    Loss::roots(&to_f64(
        &Loss::new(terms, components_of(domain), Law::SaintVenantKirchhoff, domain)
            .sums(stress, target, batch),
    ))
}

#[test]
fn the_terms_match_the_measures_taken_on_the_host() {
    for domain in [[8, 6, 1], [7, 5, 1], [4, 5, 6]]
        .into_iter()
        .flat_map(|shape| DERIVATIVES.map(|derivative| domain(shape, derivative)))
    {
        let (components, samples) = (components_of(&domain), samples(&domain, 1));
        let [stress, target] =
            [1, 2].map(|seed| random_field(&domain, 1, components.count(), seed));
        let terms = [Term::Data, Term::Divergence, Term::Residual, Term::AngularMomentum];
        let found =
            roots(&terms, &stress, &target, &batch_of(&samples, components, &domain), &domain);

        let [stress, target] = [stress, target].map(|field| as_field(&field, components));
        let imbalance = equilibrium::measure(&domain.grid, domain.derivative, &stress);
        let moment =
            equilibrium::moment_square(samples[0].deformation_gradient.as_ref().unwrap(), &stress);
        let expected = [
            (stress.minus(&target).mean_square() / target.mean_square()).sqrt(),
            imbalance.divergence_square.sqrt(),
            imbalance.residual(),
            (moment / target.mean_square()).sqrt(),
        ];
        for (found, expected) in found.into_iter().zip(expected) {
            assert!(
                (found / expected - 1.0).abs() < 1e-8,
                "{found} instead of {expected} on {domain:?}"
            );
        }
    }
}

#[test]
fn the_gradient_terms_have_their_closed_forms() {
    let domain = domain([16, 4, 1], Derivative::Continuous);
    let batch = batch_of(&samples(&domain, 1), Components::Plane, &domain);
    let profile = |value: &dyn Fn(f64) -> f64| {
        let values: Vec<f64> = (0..16).map(|x| value(f64::from(x))).collect();
        Tensor::from_slice(&values).view([1, 1, 16, 1]).expand([1, 5, 16, 4], false)
    };

    // An error of a tenth of the amplitude, at three times the frequency.
    let target = profile(&|x| (TAU * x / 16.0).sin());
    let stress = &target + profile(&|x| 0.1 * (3.0 * TAU * x / 16.0).cos());
    assert!(
        (roots(&[Term::StressGradient], &stress, &target, &batch, &domain)[0] - 0.3).abs() < 1e-12
    );

    // Two jumps, with a quarter of the cells beside them: at share 1/2 those weigh 2.5, the others 0.5.
    let target = profile(&|x| if x < 8.0 { 1.0 } else { -1.0 });
    for (place, weight) in [(7.0, 2.5), (3.0, 0.5)] {
        let stress = &target + profile(&|x| f64::from(x == place));
        let found =
            roots(&[Term::WeightedData { share: 0.5 }], &stress, &target, &batch, &domain)[0];
        assert!((found - (weight / 16.0_f64).sqrt()).abs() < 1e-6);
    }
}
