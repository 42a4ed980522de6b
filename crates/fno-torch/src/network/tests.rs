use stress_fields::{Derivative, Law, Load};
use tch::{Kind, Tensor};

use super::fno::Fno;
use super::green::GreenNetwork;
use super::*;
use crate::data::Components;
use crate::testing::{
    DERIVATIVES, batch_of, domain, random, random_field, relative_difference, solved_with, tight,
};

/// `F^-1[K F[h]]` with full complex FFTs, channels first.
fn plain_operator(hidden: &Tensor, kernel: &Tensor) -> Tensor {
    let (sides, size) = (hidden.size()[2..].to_vec(), kernel.size());
    let (dimension, modes) = (sides.len(), size[sides.len() - 1]);
    let axes: Vec<i64> = (2..2 + dimension as i64).collect();
    let spectrum = hidden.fft_fftn(None::<&[i64]>, &axes[..], "backward");
    let mixed = Tensor::zeros(
        [&[hidden.size()[0], size[dimension + 2]], &sides[..]].concat(),
        (Kind::ComplexDouble, hidden.device()),
    );
    let matrices = kernel.flatten(0, dimension as i64 - 1);
    for number in 0..matrices.size()[0] {
        let mut frequencies = vec![number % modes];
        for axis in 0..dimension as u32 - 1 {
            let index = number / modes / (2 * modes).pow(axis) % (2 * modes);
            frequencies.insert(0, if index < modes { index } else { index - 2 * modes });
        }
        if frequencies.iter().zip(&sides).all(|(k, &side)| (-side..side).contains(&(2 * k))) {
            let at = |field: &Tensor| {
                frequencies
                    .iter()
                    .zip(&sides)
                    .fold(field.shallow_clone(), |t, (k, side)| t.select(2, k.rem_euclid(*side)))
            };
            let matrix =
                Tensor::complex(&matrices.get(number).get(0), &matrices.get(number).get(1));
            // A mode off the plane k_last = 0 also stands for its mirror image.
            at(&mixed).copy_(
                &(at(&spectrum).matmul(&matrix)
                    * if frequencies[dimension - 1] == 0 { 1.0 } else { 2.0 }),
            );
        }
    }
    mixed.fft_ifftn(None::<&[i64]>, &axes[..], "backward").real()
}

fn plain_network(weights: &Weights, views: &[Tensor], layers: usize, input: &Tensor) -> Tensor {
    let named =
        |name: &str| weights.parts.iter().position(|part| part.name == name).map(|at| &views[at]);
    let pointwise = |field: &Tensor, name: &str| {
        field.transpose(1, -1).matmul(named(name).unwrap()).transpose(1, -1)
    };
    let affine = |field: &Tensor, matrix: &str, kernel: &str| match named(kernel) {
        Some(kernel) => pointwise(field, matrix) + plain_operator(field, kernel),
        None => pointwise(field, matrix),
    };
    let hidden = (0..layers).fold(pointwise(input, "lift"), |hidden, layer| {
        let argument = affine(
            &hidden,
            &format!("layers.{layer}.pointwise"),
            &format!("layers.{layer}.kernel"),
        );
        (argument.transpose(1, -1) + named(&format!("layers.{layer}.bias")).unwrap())
            .transpose(1, -1)
            .gelu("none")
    });
    affine(&hidden, "projection", "output_kernel")
}

#[test]
fn the_network_matches_its_plain_fft_twin() {
    // The third and the last grid are too coarse for some of the modes.
    for (shape, modes) in
        [([8, 8, 1], 4), ([9, 7, 1], 3), ([5, 4, 1], 3), ([6, 5, 4], 2), ([3, 4, 5], 2)]
    {
        let domain = domain(shape, Derivative::Continuous);
        for architecture in [
            Architecture::Fno { width: 5, layers: 2, modes, output_kernel: false },
            Architecture::Fno { width: 3, layers: 1, modes, output_kernel: true },
            Architecture::Nn { width: 4, layers: 3 },
        ] {
            let (family, channels) = (
                architecture.family(),
                Channels { inputs: 11, outputs: 6, dimension: domain.grid.dimension() },
            );
            let (layers, weights) =
                (family.sizes().layers, Weights::random(family.parts(channels), 0));
            let views = weights.views_of(&random(&weights.flat.size(), 2));
            let input = random_field(&domain, 2, 11, 1);
            let output = Fno::new(family.sizes(), &domain).forward(&weights.named(&views), &input);
            let difference =
                relative_difference(&output, &plain_network(&weights, &views, layers, &input));
            assert!(difference < 1e-13, "{architecture:?} on {shape:?}: {difference}");
        }
    }
}

#[test]
fn untrained_green_layers_converge_to_the_solvers_stress() {
    let cases = [
        ([8, 7, 1], Components::Plane, "1.01,0.02,0;-0.01,1.02,0;0,0,1.005"),
        ([6, 7, 1], Components::Full, "1.01,0,0.01;0,1,0;0.02,0,1"),
        ([4, 5, 6], Components::Full, "1.01,0.02,0.01;-0.01,1.02,0;0,0.02,0.99"),
    ];
    for ((shape, components, f_mean), derivative) in
        cases.into_iter().flat_map(|case| DERIVATIVES.map(|derivative| (case, derivative)))
    {
        for law in [Law::SaintVenantKirchhoff, Law::Linear] {
            let domain = domain(shape, derivative);
            let mut settings = tight(&domain);
            settings.law = law;
            let batch = batch_of(
                &[solved_with(&domain, &Load::parse(f_mean, None).unwrap(), 0, settings)],
                components,
                &domain,
            );
            let weights = Weights::random(
                Architecture::Green { width: 2, layers: 24, reference: Reference::Extremes }
                    .family()
                    .parts(Channels { inputs: 0, outputs: 0, dimension: 0 }),
                0,
            );
            let views = weights.views_of(&weights.flat.to_kind(Kind::Double));
            let stress = GreenNetwork::new(Reference::Extremes, components, law, 1e9, &domain)
                .forward(&weights.named(&views), &batch)
                * 1e9;
            let difference = relative_difference(&stress, batch.stress.as_ref().unwrap());
            assert!(difference < 1e-6, "{law:?} on {domain:?}: {difference}");
        }
    }
}
