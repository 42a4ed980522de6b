# Nickel at room temperature, in SI units.
phase:
  nickel:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['G. A. Alers, J. R. Neighbours and H. Sato, Journal of Physics and Chemistry of Solids 13 (1960) 40']
        C_11: 250.8e+9
        C_12: 150.0e+9
        C_44: 123.5e+9
