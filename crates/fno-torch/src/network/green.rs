//! Fourier layers whose kernel is the elastic Green operator: a few steps of a polarisation scheme,
//! with learned gains (after Nguyen and Schneider, arXiv:2507.12233, and Kelly and Kalidindi,
//! arXiv:2411.06529).
//!
//! It keeps a displacement gradient `H` and a compatible one `H_c`, both starting at the mean. A layer is
//!
//! ```text
//! H_c -= Gamma0 (P(H) - C0 (H - H_c))      H += g (H_c - H)
//! ```
//!
//! and the output is `P(H)`. The reference medium `C0` is the geometric mean of the sample's extreme
//! moduli. The volumetric, deviatoric and skew parts have separate gains `g`: Eyre and Milton's
//! `2 K0 / (K0 + K)`, `2 mu0 / (mu0 + mu)` and 1, which converge for any microstructure. A small
//! pointwise network of the local contrasts, which starts at zero, shifts the contrast in each.

use serde::{Deserialize, Serialize};
use stress_fields::Law;
use tch::Tensor;

use super::{Channels, Family, Kernels, Named, Network, Part, Sizes};
use crate::data::{Batch, Components};
use crate::model::Description;
use crate::spectral::Domain;

/// What the reference medium follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reference {
    /// Models of format 1: the mean over cells, with the shear's gain for all three parts. It can
    /// diverge where a small share of the cell is much stiffer than the rest.
    #[default]
    Mean,
    Extremes,
}

impl Reference {
    pub fn is_mean(&self) -> bool {
        *self == Self::Mean
    }
}

/// The logarithms of the two local contrasts, and a measure of their spread over the sample.
const FEATURES: usize = 3;
/// Volumetric, deviatoric and skew.
const GAINS: usize = 3;

pub(super) struct GreenFamily {
    pub width: usize,
    pub layers: usize,
    pub reference: Reference,
}

impl Family for GreenFamily {
    fn name(&self) -> &'static str {
        "Green"
    }

    fn sizes(&self) -> Sizes {
        Sizes { width: self.width, layers: self.layers, modes: None }
    }

    fn parts(&self, _channels: Channels) -> Vec<Part> {
        let Self { width, layers, .. } = *self;
        vec![
            Part::new("gains.input", &[FEATURES, width], 1.5),
            Part::new("gains.input_bias", &[width], 1.0),
            Part::new("gains.output", &[width, layers * GAINS], 0.0),
            Part::new("gains.output_bias", &[layers * GAINS], 0.0),
        ]
    }

    fn numbers_per_layer(&self, components: usize) -> usize {
        14 * components + self.width
    }

    fn is_solver(&self) -> bool {
        true
    }

    fn serves_any_grid(&self) -> bool {
        true
    }

    fn kernels(&self, _domain: &Domain) -> Result<Kernels, &'static str> {
        Err("are for `arch` fno and projection")
    }

    fn format_version(&self) -> u64 {
        match self.reference {
            Reference::Mean => 1,
            Reference::Extremes => 2,
        }
    }

    fn build(
        &self,
        Description { design, normalisation, .. }: &Description,
        domain: &Domain,
    ) -> Box<dyn Network> {
        Box::new(GreenNetwork::new(
            self.reference,
            design.components,
            design.law,
            normalisation.stress,
            domain,
        ))
    }
}

impl Network for GreenNetwork {
    fn emit(&self, weights: &Named, batch: &Batch, _input: &dyn Fn() -> Tensor) -> Tensor {
        self.forward(weights, batch)
    }
}

/// A square tensor field by rows, each entry `[batch, 1, grid]` or broadcast to that.
type Field = Vec<Vec<Tensor>>;

fn field(size: usize, entry: impl Fn(usize, usize) -> Tensor) -> Field {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

fn sum(count: usize, term: impl Fn(usize) -> Tensor) -> Tensor {
    (1..count).fold(term(0), |sum, n| sum + term(n))
}

/// Lame constants, in units of the output's stress.
struct Moduli {
    lambda: Tensor,
    mu: Tensor,
}

impl Moduli {
    /// `C : E`, given `2 E`.
    fn hooke(&self, twice_strain: &Field, trace: &Tensor) -> Field {
        let (size, pressure) = (twice_strain.len(), &self.lambda * trace);
        symmetric(size, |i, j| {
            if i == j {
                pressure.addcmul(&self.mu, &twice_strain[i][i])
            } else {
                &self.mu * &twice_strain[i][j]
            }
        })
    }
}

/// A symmetric field, computing each pair of entries once.
fn symmetric(size: usize, entry: impl Fn(usize, usize) -> Tensor) -> Field {
    let lower: Field = (0..size).map(|i| (0..=i).map(|j| entry(i, j)).collect()).collect();
    field(size, |i, j| lower[i.max(j)][i.min(j)].shallow_clone())
}

pub struct GreenNetwork {
    reference: Reference,
    domain: Domain,
    components: Components,
    law: Law,
    /// Pa in a unit of the output.
    stress_scale: f64,
    /// `k / |k|` along each grid axis, as complex symbols.
    direction: Vec<Tensor>,
}

impl GreenNetwork {
    pub fn new(
        reference: Reference,
        components: Components,
        law: Law,
        stress_scale: f64,
        domain: &Domain,
    ) -> Self {
        let modes = domain.modes();
        let along = |axis: usize| {
            domain
                .symbol(&modes, |mode| mode.direction()[axis])
                .unwrap_or_else(|| domain.constant(&[0.0]))
        };
        Self {
            reference,
            domain: *domain,
            components,
            law,
            stress_scale,
            direction: (0..domain.grid.dimension()).map(along).collect(),
        }
    }

    pub fn forward(&self, weights: &Named, batch: &Batch) -> Tensor {
        let size = if self.components == Components::Plane { 2 } else { 3 };
        let [young, poisson] = [0, 1].map(|input| &batch.inputs[input]);
        let mu = young / (poisson * (2.0 * self.stress_scale) + 2.0 * self.stress_scale);
        let material = Moduli { lambda: &mu * poisson / (0.5 - poisson), mu };
        let (reference, gains) = self.reference_and_gains(weights, &material, size);

        let load = batch.load.view(&self.domain.broadcast(&[-1, 9])[..]).split(1, 1);
        // A plane model takes F33 as a constant.
        let normal_strain = match self.law.is_finite_strain() {
            _ if size == 3 => load[8].zeros_like(),
            false => load[8].shallow_clone(),
            true => &load[8] + load[8].square() / 2.0,
        };
        let mut h = field(size, |i, j| load[3 * i + j].shallow_clone());
        let mut compatible = field(size, |i, j| h[i][j].shallow_clone());
        for gains in gains.chunks_exact(GAINS) {
            let (stress, _) = self.first_piola(&material, &h, &normal_strain);
            let gap = field(size, |i, j| &h[i][j] - &compatible[i][j]);
            let excess = reference.hooke(
                &symmetric(size, |i, j| &gap[i][j] + &gap[j][i]),
                &sum(size, |i| gap[i][i].shallow_clone()),
            );
            let correction =
                self.green(&reference, &field(size, |i, j| &stress[i][j] - &excess[i][j]));
            for (row, corrections) in compatible.iter_mut().zip(correction) {
                row.iter_mut()
                    .zip(corrections)
                    .for_each(|(entry, correction)| *entry = &*entry - correction);
            }
            h = relax(&h, &compatible, gains);
        }

        let (stress, trace) = self.first_piola(&material, &h, &normal_strain);
        let component = |&(i, j): &(usize, usize)| match i < size {
            true => stress[i][j].shallow_clone(),
            false => {
                let normal = &material.lambda * &trace + &material.mu * (2.0 * &normal_strain);
                if !self.law.is_finite_strain() { normal } else { normal * (&load[8] + 1.0) }
            }
        };
        Tensor::cat(&self.components.indices().iter().map(component).collect::<Vec<_>>(), 1)
    }

    /// The reference medium, and the gains of all layers.
    fn reference_and_gains(
        &self,
        weights: &Named,
        material: &Moduli,
        size: usize,
    ) -> (Moduli, Vec<Tensor>) {
        // Unlike lambda the bulk modulus is positive for any nu. The floor gives pores a logarithm.
        let bulk = &material.lambda + &material.mu * (2.0 / size as f64);
        let axes = self.domain.axes();
        let [(mu0, shear_contrast), (bulk0, bulk_contrast)] =
            [&material.mu, &bulk].map(|modulus| {
                let logarithm = modulus.maximum(&(self.domain.mean(modulus) * 1e-3 + 1e-30)).log();
                let middle = match self.reference {
                    Reference::Mean => self.domain.mean(&logarithm),
                    Reference::Extremes => {
                        (logarithm.amax(&axes[..], true) + logarithm.amin(&axes[..], true)) / 2.0
                    }
                };
                (middle.exp(), logarithm - middle)
            });
        let spread = match self.reference {
            Reference::Mean => self.domain.mean(&shear_contrast.square()).sqrt(),
            Reference::Extremes => shear_contrast.maximum(&bulk_contrast).amax(&axes[..], true),
        };
        let spread = spread.expand_as(&shear_contrast);
        let features = Tensor::cat(&[&shear_contrast, &bulk_contrast, &spread], 1).flatten(2, -1);
        let layer = |input: &Tensor, name: &str| {
            let (matrix, bias) = (weights.get(name), weights.get(&format!("{name}_bias")));
            bias.unsqueeze(1).baddbmm(
                &matrix.tr().expand([input.size()[0], -1, -1], false),
                input,
                1,
                1,
            )
        };
        let learned = layer(&layer(&features, "gains.input").gelu("none"), "gains.output");
        let learned = learned.unflatten(2, self.domain.sides()).split(1, 1);
        let gain = |contrast: &Tensor| (-contrast).sigmoid() * 2.0;
        let gains = match self.reference {
            Reference::Mean => {
                let base = gain(&shear_contrast);
                learned.iter().map(|learned| learned + &base).collect()
            }
            // Bounded, so that the layers stay tame at contrasts that training never showed.
            Reference::Extremes => {
                let contrasts = [&bulk_contrast, &shear_contrast, &shear_contrast.zeros_like()];
                let shifted = |(learned, &contrast): (&Tensor, &&Tensor)| {
                    gain(&(contrast - (learned * 2.0).tanh()))
                };
                learned.iter().zip(contrasts.iter().cycle()).map(shifted).collect()
            }
        };
        (Moduli { lambda: bulk0 - &mu0 * (2.0 / size as f64), mu: mu0 }, gains)
    }

    /// The stress, and the trace of the strain.
    fn first_piola(&self, material: &Moduli, h: &Field, normal_strain: &Tensor) -> (Field, Tensor) {
        let size = h.len();
        let products = if !self.law.is_finite_strain() { 0 } else { size };
        let twice_strain = symmetric(size, |i, j| {
            (0..products).fold(&h[i][j] + &h[j][i], |sum, k| sum.addcmul(&h[k][i], &h[k][j]))
        });
        let trace = sum(size, |i| twice_strain[i][i].shallow_clone()) * 0.5 + normal_strain;
        let second = material.hooke(&twice_strain, &trace);
        let stress = field(size, |i, j| {
            (0..products)
                .fold(second[i][j].shallow_clone(), |sum, k| sum.addcmul(&h[i][k], &second[k][j]))
        });
        (stress, trace)
    }

    /// `Gamma0 tau = (f - c n (n . f)) n^T / mu0` with `f = tau n`; its columns along the grid's axes.
    fn green(&self, reference: &Moduli, polarisation: &Field) -> Field {
        let (n, axes) = (&self.direction, self.direction.len());
        let entries: Vec<&Tensor> = polarisation.iter().flat_map(|row| &row[..axes]).collect();
        let spectra = self.domain.spectrum(&Tensor::cat(&entries, 1)).split(1, 1);
        let force: Vec<Tensor> =
            spectra.chunks_exact(axes).map(|row| sum(axes, |j| &row[j] * &n[j])).collect();
        let coupling =
            (&reference.lambda + &reference.mu) / (&reference.lambda + &reference.mu * 2.0);
        let along = sum(axes, |j| &force[j] * &n[j]) * coupling;
        let compliance = reference.mu.reciprocal();
        let gradients = force.iter().enumerate().flat_map(|(i, force)| {
            let displacement =
                n.get(i).map_or_else(|| force.shallow_clone(), |n| force - &along * n)
                    * &compliance;
            n.iter().map(move |n| &displacement * n)
        });
        let fields = self.domain.field(&Tensor::cat(&gradients.collect::<Vec<_>>(), 1)).split(1, 1);
        fields
            .chunks_exact(axes)
            .map(|row| row.iter().map(Tensor::shallow_clone).collect())
            .collect()
    }
}

/// `H + g (H_c - H)`, with a gain each for the volumetric, the deviatoric and the skew part.
fn relax(h: &Field, compatible: &Field, gains: &[Tensor]) -> Field {
    let size = h.len();
    let gap = field(size, |i, j| &compatible[i][j] - &h[i][j]);
    let volumetric =
        sum(size, |i| gap[i][i].shallow_clone()) * ((&gains[0] - &gains[1]) / size as f64);
    let (direct, crossed) = ((&gains[1] + &gains[2]) * 0.5, (&gains[1] - &gains[2]) * 0.5);
    field(size, |i, j| match i == j {
        true => (&h[i][i] + &volumetric).addcmul(&gains[1], &gap[i][i]),
        false => h[i][j].addcmul(&direct, &gap[i][j]).addcmul(&crossed, &gap[j][i]),
    })
}
