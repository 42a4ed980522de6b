# Magnesium at room temperature, in SI units.
phase:
  magnesium:
    lattice: hP
    c/a: 1.624
    mechanical:
      elastic:
        type: Hooke
        references: ['L. J. Slutsky and C. W. Garland, Physical Review 107 (1957) 972']
        C_11: 59.4e+9
        C_12: 25.6e+9
        C_13: 21.4e+9
        C_33: 61.6e+9
        C_44: 16.4e+9
