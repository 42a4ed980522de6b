# Alpha iron at room temperature, in SI units.
phase:
  ferrite:
    lattice: cI
    mechanical:
      elastic:
        type: Hooke
        references: ['J. A. Rayne and B. S. Chandrasekhar, Physical Review 122 (1961) 1714']
        C_11: 233.1e+9
        C_12: 135.4e+9
        C_44: 117.8e+9
      plastic:
        type: phenopowerlaw
        references: ['C. C. Tasan, J. P. M. Hoefnagels, M. Diehl, D. Yan, F. Roters and D. Raabe, International Journal of Plasticity 63 (2014) 198']
        N_sl: [12, 12]
        dot_gamma_0_sl: [0.001, 0.001]
        n_sl: [20, 20]
        xi_0_sl: [95.0e+6, 96.0e+6]
        xi_inf_sl: [222.0e+6, 412.0e+6]
        h_0_sl-sl: [1.0e+9, 1.0e+9]
        a_sl: [2.25, 2.25]
        # A system hardens all others 1.4 times as much as itself, also those on its own plane. See ../README.md.
        h_sl-sl: [1, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4]
