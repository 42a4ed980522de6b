# Alpha titanium at room temperature, in SI units.
phase:
  titanium:
    lattice: hP
    c/a: 1.587
    mechanical:
      elastic:
        type: Hooke
        references: ['E. S. Fisher and C. J. Renken, Physical Review 135 (1964) A482']
        C_11: 162.4e+9
        C_12: 92.0e+9
        C_13: 69.0e+9
        C_33: 180.7e+9
        C_44: 46.7e+9
      plastic:
        type: phenopowerlaw
        references: ['C. Zambaldi, Y. Yang, T. R. Bieler and D. Raabe, Journal of Materials Research 27 (2012) 356']
        # Basal, prismatic, no pyramidal <a>, and pyramidal <c+a>.
        N_sl: [3, 3, 0, 12]
        dot_gamma_0_sl: [0.001, 0.001, 0.001, 0.001]
        n_sl: [20, 20, 20, 20]
        xi_0_sl: [349.0e+6, 150.0e+6, 0, 1107.0e+6]
        xi_inf_sl: [568.0e+6, 1502.0e+6, 0, 3420.0e+6]
        h_0_sl-sl: [200.0e+6, 200.0e+6, 0, 200.0e+6]
        a_sl: [2, 2, 2, 2]
        h_sl-sl: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                  1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
