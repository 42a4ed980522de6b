use fno_kernels::{InstructionSet, Network, Purpose, Shape};
use stress_fields::{Derivative, Law, equilibrium};
use tch::{Cuda, Kind};

use super::*;
use crate::host::{to_f64, to_vec};
use crate::loss::{Term, Terms};
use crate::network::fno::Fno;
use crate::network::{Architecture, Channels, Reference};
use crate::normalisation::Scale;
use crate::output::Potential;
use crate::random::Random;
use crate::testing::*;

const FNO: Architecture = Architecture::Fno { width: 6, layers: 2, modes: 2, output_kernel: false };
const GREEN: Architecture =
    Architecture::Green { width: 3, layers: 2, reference: Reference::Extremes };

const PROJECTION: Architecture = Architecture::Projection { width: 4, layers: 2 };

fn all_terms() -> Terms {
    vec![
        (Term::Data, 1.0),
        (Term::WeightedData { share: 0.7 }, 0.5),
        (Term::Divergence, 0.01),
        (Term::StressGradient, 0.1),
        (Term::AngularMomentum, 0.3),
    ]
}

fn engine_for(model: &Model, domain: &Domain, backend: Backend, capacity: usize) -> (Engine, Loss) {
    let engine =
        Engine::new(model, domain, backend, Workload { capacity, training: true, neighbours: 1 })
            .unwrap();
    (engine, Loss::new(all_terms(), components_of(domain), Law::SaintVenantKirchhoff, domain))
}

/// The prediction, and the gradient of the loss.
fn pass(
    model: &Model,
    samples: &[stress_fields::Sample],
    domain: &Domain,
    backend: Backend,
) -> [Tensor; 2] {
    let (mut engine, loss) = engine_for(model, domain, backend, samples.len() + 1);
    let (batch, mut gradient) =
        (batch_of(samples, components_of(domain), domain), engine.weights.flat.zeros_like());
    let _ = engine.differentiate(&loss, Some(&batch), &Cluster::alone(), &mut gradient);
    [engine.predict(&batch), gradient]
}

#[test]
fn an_untrained_pefno_is_divergence_free_to_rounding() {
    for domain in [[8, 8, 1], [7, 7, 1], [6, 9, 1], [4, 5, 6]]
        .into_iter()
        .flat_map(|shape| DERIVATIVES.map(|derivative| domain(shape, derivative)))
    {
        let samples = samples(&domain, 1);
        for &potential in <Potential as clap::ValueEnum>::value_variants() {
            let [stress, _] = pass(
                &stirred(untrained(FNO, Some(potential), &domain, &samples), 0.3),
                &samples,
                &domain,
                Backend::Libtorch,
            );
            let stress = as_field(&stress, components_of(&domain));
            assert!(
                equilibrium::measure(&domain.grid, domain.derivative, &stress).residual() < 1e-12
            );
        }
        let [stress, _] = pass(
            &stirred(untrained(FNO, None, &domain, &samples), 0.3),
            &samples,
            &domain,
            Backend::Libtorch,
        );
        assert!(
            equilibrium::measure(
                &domain.grid,
                domain.derivative,
                &as_field(&stress, components_of(&domain))
            )
            .residual()
                > 0.1
        );
    }
}

#[test]
fn gradients_match_finite_differences() {
    let models = [
        (FNO, None),
        (FNO, Some(Potential::Curl)),
        (
            Architecture::Fno { width: 3, layers: 1, modes: 2, output_kernel: true },
            Some(Potential::Riemann),
        ),
        (Architecture::Nn { width: 4, layers: 2 }, Some(Potential::Coulomb)),
        (GREEN, Some(Potential::Coulomb)),
        (PROJECTION, Some(Potential::Coulomb)),
    ];
    for domain in [domain([6, 5, 1], Derivative::Continuous), domain([4, 5, 4], Derivative::Willot)]
    {
        let samples = samples(&domain, 2);
        let batch = batch_of(&samples, components_of(&domain), &domain);
        for (network, potential) in models {
            let model = stirred(untrained(network, potential, &domain, &samples), 0.2);
            let [_, gradient] = pass(&model, &samples, &domain, Backend::Libtorch);
            let (mut engine, loss) = engine_for(&model, &domain, Backend::Libtorch, 2);
            let parts = engine
                .weights
                .views_of(&engine.weights.flat)
                .into_iter()
                .zip(engine.weights.views_of(&gradient));
            for (number, (mut part, gradient)) in parts.enumerate() {
                let direction = random(&part.size(), number as u64);
                let mut loss_after = |step: f64| {
                    part += &direction * step;
                    Loss::value(&all_terms(), &Loss::roots(&to_f64(&engine.measure(&loss, &batch))))
                };
                let (ahead, behind, _) = (loss_after(1e-6), loss_after(-2e-6), loss_after(1e-6));
                let (numerical, exact) =
                    ((ahead - behind) / 2e-6, (gradient * &direction).sum(None).double_value(&[]));
                assert!(
                    (numerical - exact).abs() < 1e-5 * exact.abs() + 1e-9,
                    "{network:?}, part {number}: {numerical} and {exact}"
                );
            }
        }
    }
}

#[test]
fn the_kernels_match_libtorch_on_random_shapes_with_every_instruction_set() {
    let mut draw = Random::new(11, 1);
    for case in 0..24 {
        let [n1, n2, width, outputs, layers, modes, samples] =
            [19, 19, 50, 18, 3, 7, 4].map(|most| 1 + draw.below(most));
        let width = if case % 6 == 0 { 16 * (1 + case / 6) } else { width };
        let domain = domain([n1, n2, 1], Derivative::Continuous);
        let architecture = Architecture::Fno { width, layers, modes, output_kernel: false };
        let mut weights = Weights::random(
            architecture.family().parts(Channels { inputs: 11, outputs, dimension: 2 }),
            0,
        );
        weights.flat = random(&weights.flat.size(), case as u64) / (width as f64).sqrt();
        let (input, output_gradient) = (
            random_field(&domain, samples as i64, 11, 1),
            random_field(&domain, samples as i64, outputs, 2),
        );
        let leaves = weights.leaves();
        let expected = Fno::new(architecture.family().sizes(), &domain)
            .forward(&weights.named(&leaves), &input);
        let expected_gradients = Tensor::run_backward(
            &[(&expected * &output_gradient).sum(None)],
            &leaves,
            false,
            false,
        );

        let shape = Shape::new(11, width, outputs, layers, modes, [n1, n2]).unwrap();
        let [flat, input, output_gradient] = [&weights.flat, &input, &output_gradient].map(to_vec);
        for set in InstructionSet::available() {
            let (mut output, mut gradient) =
                (vec![0.0; output_gradient.len()], vec![f32::NAN; flat.len()]);
            let mut network =
                Network::with_instruction_set(shape, samples + 1, Purpose::Training, set);
            // The second round shows that nothing is left over from the first.
            for _ in 0..2 {
                network.forward(&flat, &input, &mut output);
                network.backward(&flat, &input, &output_gradient, &mut gradient);
            }
            let (output, gradient) =
                (Tensor::from_slice(&output).view_as(&expected), Tensor::from_slice(&gradient));
            assert!(
                relative_difference(&output, &expected) < 3e-6,
                "{shape:?} with {}",
                set.name()
            );
            for ((found, expected), part) in
                weights.views_of(&gradient).iter().zip(&expected_gradients).zip(&weights.parts)
            {
                let difference = relative_difference(found, expected);
                assert!(
                    difference < 1e-5,
                    "{} of {shape:?} with {}: {difference}",
                    part.name,
                    set.name()
                );
            }
            let mut predicted = vec![0.0; output.numel()];
            Network::with_instruction_set(shape, samples, Purpose::Prediction, set).forward(
                &flat,
                &input,
                &mut predicted,
            );
            assert_eq!(predicted, to_vec(&output));
        }
    }
}

#[test]
fn both_backends_agree_through_the_potential_and_the_loss() {
    let exact = domain([9, 8, 1], Derivative::Willot);
    let samples = samples(&exact, 7);
    for potential in [None, Some(Potential::Curl), Some(Potential::Coulomb)] {
        let model = stirred(untrained(FNO, potential, &exact, &samples), 0.2);
        let expected = pass(&model, &samples, &exact, Backend::Libtorch);
        let found = pass(&model, &samples, &Domain { kind: Kind::Float, ..exact }, Backend::Fused);
        assert!(
            found
                .iter()
                .zip(&expected)
                .all(|(found, expected)| relative_difference(found, expected) < 1e-5)
        );
    }
}

#[test]
fn divided_out_scales_are_exact_symmetries_of_the_model() {
    let domain = domain([6, 6, 1], Derivative::Continuous);
    let samples = samples(&domain, 2);
    let mut model = stirred(untrained(FNO, Some(Potential::Curl), &domain, &samples), 0.2);
    model.description.design.law = Law::Linear;
    let batch = batch_of(&samples, components_of(&domain), &domain);
    let scaled = Batch {
        inputs: vec![batch.young() * 3.0, batch.inputs[1].shallow_clone()],
        load: &batch.load * 0.5,
        ..batch.part(0, 2)
    };
    for (divide_out, holds) in [(vec![], false), (vec![Scale::Stiffness, Scale::Load], true)] {
        model.description.normalisation.divide_out = divide_out;
        let (mut engine, _) = engine_for(&model, &domain, Backend::Libtorch, 2);
        assert_eq!(
            relative_difference(&engine.predict(&scaled), &(engine.predict(&batch) * 1.5)) < 1e-12,
            holds
        );
    }
}

#[test]
fn a_gpu_gives_the_results_of_the_cpu() {
    if !Cuda::is_available() {
        return command_kit::note(
            "SKIPPED a_gpu_gives_the_results_of_the_cpu: there is no CUDA device",
        );
    }
    for domain in [domain([8, 6, 1], Derivative::Continuous), domain([4, 6, 5], Derivative::Willot)]
    {
        let samples = samples(&domain, 3);
        for (network, potential) in [
            (FNO, None),
            (FNO, Some(Potential::Curl)),
            (FNO, Some(Potential::Riemann)),
            (GREEN, Some(Potential::Coulomb)),
            (PROJECTION, Some(Potential::Coulomb)),
        ] {
            let model = stirred(untrained(network, potential, &domain, &samples), 0.2);
            let expected = pass(&model, &samples, &domain, Backend::Libtorch);
            for (kind, tolerance) in [(Kind::Double, 1e-9), (Kind::Float, 1e-4)] {
                let on_gpu = Domain { device: Device::Cuda(0), kind, ..domain };
                let found = pass(&model, &samples, &on_gpu, Backend::Libtorch);
                for (found, expected) in found.iter().zip(&expected) {
                    assert!(
                        relative_difference(found, expected) < tolerance,
                        "{network:?} in {kind:?}"
                    );
                }
            }
        }
    }
}
