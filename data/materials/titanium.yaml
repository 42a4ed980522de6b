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
