# Alpha zirconium at room temperature, in SI units.
phase:
  zirconium:
    lattice: hP
    c/a: 1.593
    mechanical:
      elastic:
        type: Hooke
        references: ['E. S. Fisher and C. J. Renken, Physical Review 135 (1964) A482']
        C_11: 143.4e+9
        C_12: 72.8e+9
        C_13: 65.3e+9
        C_33: 164.8e+9
        C_44: 32.0e+9
