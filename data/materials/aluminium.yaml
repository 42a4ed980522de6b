# Aluminium at room temperature, in SI units.
phase:
  aluminium:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['G. N. Kamm and G. A. Alers, Journal of Applied Physics 35 (1964) 327']
        C_11: 106.75e+9
        C_12: 60.41e+9
        C_44: 28.34e+9
