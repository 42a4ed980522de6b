# Pull by 5 % along x1, at 0.001 a second and with free sides. Every fifth increment is a result.
solver: {mechanical: spectral_basic}
loadstep:
  - boundary_conditions:
      mechanical:
        dot_F: [[1.0e-3, 0, 0], [0, x, 0], [0, 0, x]]
        P: [[x, x, x], [x, 0, x], [x, x, 0]]
    discretization: {t: 50, N: 50, r: 1.06}
    f_out: 5
