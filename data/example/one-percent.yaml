# A strain of size 1 % that keeps the volume, in 10 s. It suits `gen-data --random-direction`.
solver: {mechanical: spectral_basic}
loadstep:
  - boundary_conditions:
      mechanical:
        dot_F: [[8.165e-4, 0, 0], [0, -4.0825e-4, 0], [0, 0, -4.0825e-4]]
    discretization: {t: 10, N: 5}
    f_out: 5
