"""How the peak stress follows each grain's stiffness, through a built-in model."""

import torch

import equilibrium_fno as ef
import equilibrium_fno.torch

model = ef.torch.load("green-2d").double()
grain = torch.tensor(ef.generate(1, 32).grain)[0]
stretch = [[1, 0, 0], [0, 1.004, 0], [0, 0, 1]]


def peak_stress(young: torch.Tensor) -> torch.Tensor:
    """The largest P22 in Pa, from each grain's Young's modulus in Pa."""
    return model(young=young[grain], poisson=0.3, F_mean=stretch)[1, 1].max()


young = torch.linspace(70e9, 190e9, 9, dtype=torch.float64, requires_grad=True)
(gradient,) = torch.autograd.grad(peak_stress(young), young)

for number, nudge in enumerate(1e5 * torch.eye(9)):
    difference = (peak_stress(young + nudge) - peak_stress(young - nudge)) / 2e5
    print(f"grain {number}: gradient {gradient[number]:.6e} finite difference {difference:.6e}")
