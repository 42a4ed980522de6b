# Tungsten at room temperature, in SI units.
phase:
  tungsten:
    lattice: cI
    mechanical:
      elastic:
        type: Hooke
        references: ['F. H. Featherston and J. R. Neighbours, Physical Review 130 (1963) 1324']
        C_11: 523.3e+9
        C_12: 204.5e+9
        C_44: 160.7e+9
