# Copper at room temperature, in SI units.
phase:
  copper:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['W. C. Overton and J. Gaffney, Physical Review 98 (1955) 969']
        C_11: 168.4e+9
        C_12: 121.4e+9
        C_44: 75.4e+9
