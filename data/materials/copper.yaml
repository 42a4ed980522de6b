# Copper at room temperature, in SI units.
phase:
  copper:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['W. C. Overton and J. Gaffney, Physical Review 98 (1955) 969']
        C_11: 168.4e+9
        C_12: 121.4e+9
        C_44: 75.4e+9
      plastic:
        type: phenopowerlaw
        references: ['S. R. Kalidindi, C. A. Bronkhorst and L. Anand, Journal of the Mechanics and Physics of Solids 40 (1992) 537']
        N_sl: [12]
        dot_gamma_0_sl: [0.001]
        n_sl: [83]
        xi_0_sl: [16.0e+6]
        xi_inf_sl: [148.0e+6]
        h_0_sl-sl: [180.0e+6]
        a_sl: [2.25]
        h_sl-sl: [1, 1, 1.4, 1.4, 1.4, 1.4, 1.4]
