# Beta tin at room temperature, in SI units.
phase:
  tin:
    lattice: tI
    c/a: 0.546
    mechanical:
      elastic:
        type: Hooke
        references: ['J. A. Rayne and B. S. Chandrasekhar, Physical Review 120 (1960) 1658']
        C_11: 72.3e+9
        C_12: 59.4e+9
        C_13: 35.8e+9
        C_33: 88.4e+9
        C_44: 22.0e+9
        C_66: 24.0e+9
