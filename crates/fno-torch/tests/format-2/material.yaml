# Aluminium at room temperature, in SI units.
phase:
  aluminium:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        C_11: 106.75e+9
        C_12: 60.41e+9
        C_44: 28.34e+9
      plastic:
        type: phenopowerlaw
        N_sl: [12]
        dot_gamma_0_sl: [0.001]
        n_sl: [20]
        xi_0_sl: [31.0e+6]
        xi_inf_sl: [63.0e+6]
        h_0_sl-sl: [75.0e+6]
        a_sl: [2.25]
        h_sl-sl: [1, 1, 1.4, 1.4, 1.4, 1.4, 1.4]
