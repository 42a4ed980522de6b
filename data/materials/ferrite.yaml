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
