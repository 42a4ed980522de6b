"""A convolutional network of your own, made divergence-free by `project`."""

import torch
from torch import nn

import equilibrium_fno as ef
import equilibrium_fno.torch

data = ef.generate(64, 16, stretch=1.004)
young, stress = torch.tensor(data.young).float() / 100e9, torch.tensor(data.P).float() / 500e6

torch.manual_seed(0)
layers = [nn.Conv2d(n, m, 3, padding=1, padding_mode="circular") for n, m in [(1, 16), (16, 9)]]
network = nn.Sequential(layers[0], nn.GELU(), layers[1], nn.Unflatten(1, (3, 3)))
optimiser = torch.optim.Adam(network.parameters(), 1e-2)
for _ in range(200):
    predicted = ef.torch.project(network(young[:, None]))
    error = (predicted - stress).norm() / stress.norm()
    optimiser.zero_grad()
    error.backward()
    optimiser.step()

residual = ef.torch.divergence(predicted).norm() / predicted.norm()
print(f"error {error:.3f} residual {residual:.1e}")
