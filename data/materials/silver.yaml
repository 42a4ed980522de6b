# Silver at room temperature, in SI units.
phase:
  silver:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['J. R. Neighbours and G. A. Alers, Physical Review 111 (1958) 707']
        C_11: 124.0e+9
        C_12: 93.7e+9
        C_44: 46.1e+9
