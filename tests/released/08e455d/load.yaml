solver: {mechanical: spectral_basic}
loadstep:
- boundary_conditions:
    mechanical:
      dot_F: [[0.001, 0, 0], [0, x, 0], [0, 0, x]]
      dot_P: [[x, x, x], [x, 1.0e+6, x], [x, x, 0]]
  discretization: {t: 8, N: 400}
  f_out: 100
