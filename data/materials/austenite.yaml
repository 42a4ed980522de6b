# Austenitic stainless steel (304) at room temperature, in SI units.
phase:
  austenite:
    lattice: cF
    mechanical:
      elastic:
        type: Hooke
        references: ['H. M. Ledbetter, Physica Status Solidi A 85 (1984) 89']
        C_11: 204.6e+9
        C_12: 137.7e+9
        C_44: 126.2e+9
