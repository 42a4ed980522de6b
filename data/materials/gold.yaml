# Gold at room temperature, in SI units.
phase:
  gold:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['J. R. Neighbours and G. A. Alers, Physical Review 111 (1958) 707']
        C_11: 192.3e+9
        C_12: 163.1e+9
        C_44: 42.0e+9
