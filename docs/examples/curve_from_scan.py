"""The stress-strain curve of a scan. Usage: python curve_from_scan.py SCAN"""

import sys

import equilibrium_fno as ef

x = "x"
pull = {
    "dot_F": [[1e-3, 0, 0], [0, x, 0], [0, 0, x]],
    "P": [[x, x, x], [x, 0, x], [x, x, 0]],
}
step = {"boundary_conditions": {"mechanical": pull}, "discretization": {"t": 20, "N": 20}}
solved = ef.solve(sys.argv[1], "aluminium", {"loadstep": [step | {"f_out": 20}]}, progress=True)

print(*solved.notes, sep="\n", file=sys.stderr)
assert solved.curve is not None
for strain, stress in zip(solved.curve.strain[:, 0, 0], solved.curve.stress[:, 0, 0], strict=True):
    print(f"{100 * strain:.2f} %  {stress / 1e6:.1f} MPa")
