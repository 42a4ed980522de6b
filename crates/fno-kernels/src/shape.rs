//! The sizes of a network, and where each weight lies in the flat array of all of them.

use std::ops::Range;

/// Channels are padded to a multiple of this: the widest vector.
pub(crate) const PADDING: usize = 16;

/// A size that was zero.
#[derive(Debug, thiserror::Error)]
#[error("a network's {0} must be at least 1")]
pub struct ShapeError(&'static str);

/// The sizes of a network and of its grid.
///
/// The weights are one array, each part row-major and applied from the right:
///
/// | part | shape |
/// | --- | --- |
/// | lift | `[inputs, width]` |
/// | for each layer: mode weights | `[2 modes, modes, 2, width, width]`: `k1 = 0..modes, -modes..0`; `k2 = 0..modes`; real, imaginary |
/// | pointwise weights | `[width, width]` |
/// | bias | `[width]` |
/// | projection | `[width, outputs]` |
///
/// Modes that the grid is too coarse for are left out of the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub(crate) inputs: usize,
    pub(crate) width: usize,
    pub(crate) outputs: usize,
    pub(crate) layers: usize,
    pub(crate) modes: usize,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

/// The places of one layer's weights.
pub(crate) struct LayerRanges {
    pub spectral: Range<usize>,
    pub pointwise: Range<usize>,
    pub bias: Range<usize>,
}

impl Shape {
    /// A network with these numbers of channels, Fourier layers and modes, on a grid of `[n1, n2]` cells.
    pub fn new(
        inputs: usize,
        width: usize,
        outputs: usize,
        layers: usize,
        modes: usize,
        grid: [usize; 2],
    ) -> Result<Self, ShapeError> {
        let [rows, columns] = grid;
        let sizes = [
            ("inputs", inputs),
            ("width", width),
            ("outputs", outputs),
            ("layers", layers),
            ("modes", modes),
            ("grid", rows.min(columns)),
        ];
        match sizes.into_iter().find(|&(_, size)| size == 0) {
            Some((name, _)) => Err(ShapeError(name)),
            None => Ok(Self { inputs, width, outputs, layers, modes, rows, columns }),
        }
    }

    /// The length of the array of weights.
    pub fn weight_count(&self) -> usize {
        self.projection().end
    }

    pub(crate) fn cells(&self) -> usize {
        self.rows * self.columns
    }

    /// The width with its padding. Padded channels have no weights and stay zero.
    pub(crate) fn channels(&self) -> usize {
        self.width.next_multiple_of(PADDING)
    }

    pub(crate) fn mode_count(&self) -> usize {
        2 * self.modes * self.modes
    }

    pub(crate) fn lift(&self) -> Range<usize> {
        0..self.inputs * self.width
    }

    pub(crate) fn layer(&self, layer: usize) -> LayerRanges {
        let matrix = self.width * self.width;
        let spectral = 2 * self.mode_count() * matrix;
        let start = self.lift().end + layer * (spectral + matrix + self.width);
        let (pointwise, bias) = (start + spectral, start + spectral + matrix);
        LayerRanges {
            spectral: start..pointwise,
            pointwise: pointwise..bias,
            bias: bias..bias + self.width,
        }
    }

    pub(crate) fn projection(&self) -> Range<usize> {
        let start = self.layer(self.layers - 1).bias.end;
        start..start + self.width * self.outputs
    }
}
