# Tantalum at room temperature, in SI units.
phase:
  tantalum:
    lattice: cI
    mechanical:
      elastic:
        type: Hooke
        references: ['F. H. Featherston and J. R. Neighbours, Physical Review 130 (1963) 1324']
        C_11: 260.9e+9
        C_12: 157.4e+9
        C_44: 81.8e+9
