//! Derivatives of batches of fields, `[batch, channel, n1, n2(, n3)]`, in Fourier space.
//!
//! Every symbol here satisfies `s(-k) = conj s(k)`, so an inverse real FFT only ever gets a valid half
//! spectrum, on which CPU and GPU agree.

use field_math::{Derivative, Grid, Symbols};
use rustfft::num_complex::Complex64;
use tch::{Device, Kind, Tensor};

/// A grid and its derivative, with the device and type that fields on it have.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub grid: Grid,
    pub derivative: Derivative,
    pub device: Device,
    pub kind: Kind,
}

/// One Fourier mode, with lengths in units of the cell's.
#[derive(Clone, Copy)]
pub struct Mode {
    /// The real wave vector. It may vanish at other modes than the mean.
    pub k: [f64; 3],
    /// The symbol of the derivative.
    pub nabla: [Complex64; 3],
    pub is_mean: bool,
    /// 2 where the mode also stands for its mirror image, else 1.
    pub weight: f64,
}

impl Mode {
    pub fn k_square(&self) -> f64 {
        self.k.iter().map(|k| k * k).sum()
    }

    /// `k / |k|`, or zero.
    pub fn direction(&self) -> [f64; 3] {
        unit_vector(self.k)
    }
}

pub fn unit_vector(vector: [f64; 3]) -> [f64; 3] {
    let length = vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    vector.map(|entry| if entry == 0.0 { 0.0 } else { entry / length })
}

impl Domain {
    pub fn sides(&self) -> Vec<i64> {
        self.grid.axes().iter().map(|&side| side as i64).collect()
    }

    /// The grid's axes in a tensor that ends with them.
    pub fn axes(&self) -> Vec<i64> {
        (-(self.grid.dimension() as i64)..0).collect()
    }

    /// `[count]` followed by a 1 for each grid axis, to broadcast over the grid.
    pub fn broadcast(&self, leading: &[i64]) -> Vec<i64> {
        [leading, &vec![1; self.grid.dimension()]].concat()
    }

    pub fn constant(&self, values: &[f64]) -> Tensor {
        Tensor::from_slice(values).to_kind(self.kind).to_device(self.device)
    }

    pub fn spectrum(&self, field: &Tensor) -> Tensor {
        field.fft_rfftn(None::<&[i64]>, &self.axes()[..], "backward")
    }

    pub fn field(&self, spectrum: &Tensor) -> Tensor {
        spectrum.fft_irfftn(&self.sides()[..], &self.axes()[..], "backward")
    }

    pub fn mean(&self, field: &Tensor) -> Tensor {
        field.mean_dim(&self.axes()[..], true, None)
    }

    /// The modes of the half spectrum, in its order.
    pub fn modes(&self) -> Vec<Mode> {
        let symbols = Symbols::new(&self.grid, self.derivative);
        let last = self.grid.dimension() - 1;
        let side = self.grid.shape()[last];
        let mode = |index: [usize; 3]| Mode {
            k: symbols.wave_vector(index),
            nabla: symbols.nabla(index),
            is_mean: index == [0; 3],
            weight: if index[last] == 0 || 2 * index[last] == side { 1.0 } else { 2.0 },
        };
        self.grid.indices().filter(|index| 2 * index[last] <= side).map(mode).collect()
    }

    /// A symbol on the half spectrum; `None` if it vanishes everywhere.
    pub fn symbol<T: Into<Complex64>>(
        &self,
        modes: &[Mode],
        formula: impl Fn(&Mode) -> T,
    ) -> Option<Tensor> {
        let values: Vec<Complex64> = modes.iter().map(|mode| formula(mode).into()).collect();
        if values.iter().all(|&value| value == Complex64::ZERO) {
            return None;
        }
        let mut shape = self.sides();
        let last = shape.len() - 1;
        shape[last] = shape[last] / 2 + 1;
        shape.push(2);
        Some(self.constant(bytemuck::cast_slice(&values)).view(&shape[..]).view_as_complex())
    }
}

/// A linear map between fields that is a small, sparse matrix at each mode.
pub struct SpectralMap {
    domain: Domain,
    /// The input channels that take part, and the same on the device.
    used: Vec<i64>,
    used_index: Tensor,
    /// For each output channel, its terms: a place in `used` and a symbol.
    rows: Vec<Vec<(usize, Tensor)>>,
}

impl SpectralMap {
    /// `entry(mode, output, input)` is the matrix.
    pub fn new<T: Into<Complex64>>(
        domain: &Domain,
        outputs: usize,
        inputs: usize,
        entry: impl Fn(&Mode, usize, usize) -> T,
    ) -> Self {
        let modes = domain.modes();
        let (mut used, mut rows): (Vec<i64>, Vec<Vec<_>>) =
            (Vec::new(), (0..outputs).map(|_| Vec::new()).collect());
        for input in 0..inputs {
            let before = used.len();
            for (output, row) in rows.iter_mut().enumerate() {
                if let Some(symbol) = domain.symbol(&modes, |mode| entry(mode, output, input)) {
                    row.push((before, symbol));
                    used.resize(before + 1, input as i64);
                }
            }
        }
        if used.is_empty() {
            // A grid so coarse that nothing can be differentiated still needs a spectrum's shape.
            used.push(0);
        }
        Self {
            domain: *domain,
            used_index: Tensor::from_slice(&used).to_device(domain.device),
            used,
            rows,
        }
    }

    /// The spectra of the output channels, stacked.
    pub fn spectrum(&self, field: &Tensor) -> Tensor {
        let (first, count) = (self.used[0], self.used.len() as i64);
        let selected = match self.used[self.used.len() - 1] + 1 - first == count {
            true if count == field.size()[1] => field.shallow_clone(),
            true => field.narrow(1, first, count),
            false => field.index_select(1, &self.used_index),
        };
        let inputs = self.domain.spectrum(&selected).unbind(1);
        let row = |terms: &Vec<(usize, Tensor)>| {
            let products = terms.iter().map(|(input, symbol)| &inputs[*input] * symbol);
            products.reduce(|sum, product| sum + product).unwrap_or_else(|| &inputs[0] * 0.0)
        };
        Tensor::stack(&self.rows.iter().map(row).collect::<Vec<_>>(), 1)
    }

    pub fn apply(&self, field: &Tensor) -> Tensor {
        self.domain.field(&self.spectrum(field))
    }
}

impl Clone for SpectralMap {
    fn clone(&self) -> Self {
        let row = |terms: &Vec<(usize, Tensor)>| {
            terms.iter().map(|(input, symbol)| (*input, symbol.shallow_clone())).collect()
        };
        Self {
            domain: self.domain,
            used: self.used.clone(),
            used_index: self.used_index.shallow_clone(),
            rows: self.rows.iter().map(row).collect(),
        }
    }
}

/// The sum of the squares of all entries, real or complex.
pub fn sum_of_squares(values: &Tensor) -> Tensor {
    let real = if values.is_complex() { values.view_as_real() } else { values.shallow_clone() };
    let flat = real.reshape([-1]);
    flat.dot(&flat)
}
