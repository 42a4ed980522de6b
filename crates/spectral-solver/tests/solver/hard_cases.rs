use spectral_solver::Error;
use stress_fields::equilibrium;

use super::*;

const TENSION: &str = "1,0,0;0,1.004,0;0,0,1";
const WILLOT: Derivative = Derivative::Willot;

/// The iterations of a solve, after checking its equilibrium independently.
fn iterations(
    shape: [usize; 3],
    material: impl Fn(usize) -> (f64, f64),
    f_mean: &str,
    scheme: Derivative,
) -> u32 {
    let grid = Grid::unit(shape).unwrap();
    let solved = solve(grid, &polycrystal(&grid, material), f_mean, None, settings(scheme, 1e-7))
        .unwrap_or_else(|error| panic!("{f_mean}: {error}"));
    assert!(equilibrium::measure(&grid, scheme, &solved.first_piola).residual() < 1.001e-7);
    solved.convergence.unwrap().iterations
}

#[test]
fn finite_strain_converges_unaided() {
    for f_mean in [
        "1,0.15,0;0,1,0;0,0,1",
        "1.1,0.15,0;0,1.1,0;0,0,1",
        "1,0,0;0,1.6,0;0,0,1",
        "0,-1.05,0;1,0.1,0;0,0,1",
        "1,0,0;0,0.95,0;0,0,1",
    ] {
        assert!(iterations([32, 27, 1], metal, f_mean, DERIVATIVES[0]) < 60);
        assert!(iterations([10, 9, 8], metal, f_mean, WILLOT) < 60);
    }
}

#[test]
fn iterations_grow_about_as_the_root_of_the_contrast() {
    for scheme in DERIVATIVES {
        let at = |contrast: f64| {
            iterations(
                [32, 32, 1],
                |grain| (if grain % 3 == 0 { 2e11 / contrast } else { 2e11 }, 0.3),
                TENSION,
                scheme,
            )
        };
        let (moderate, extreme) = (at(1e2), at(1e4));
        assert!(moderate < 150 && extreme < 13 * moderate, "{moderate} and {extreme}");
    }
}

#[test]
fn nearly_incompressible_grains_and_pores_converge() {
    for shape in [[32, 32, 1], [12, 11, 10]] {
        assert!(
            iterations(
                shape,
                |grain| (metal(grain).0, if grain % 2 == 0 { 0.49 } else { 0.2 }),
                TENSION,
                DERIVATIVES[0]
            ) < 200
        );
        assert!(
            iterations(shape, |grain| (metal(grain).0, 0.49), "1,0.15,0;0,1.1,0;0,0,1", WILLOT)
                < 500
        );
        assert!(
            iterations(
                shape,
                |grain| if grain == 4 { (0.0, 0.3) } else { metal(grain) },
                TENSION,
                WILLOT
            ) < 1000
        );
    }
}

#[test]
fn a_prescribed_stress_is_met() {
    let grid = Grid::unit([9, 8, 6]).unwrap();
    let p_mean = Some("100,-50 MPa,x;x,9GPa,x;x,x,0");
    let solved = solve(
        grid,
        &polycrystal(&grid, metal),
        "x,x,0;0,x,0;0,0,x",
        p_mean,
        settings(WILLOT, 1e-10),
    )
    .unwrap();
    let mean = solved.first_piola.mean();
    for (found, expected) in
        [(mean[0][0], 1e8), (mean[0][1], -5e7), (mean[1][1], 9e9), (mean[2][2], 0.0)]
    {
        assert!((found - expected).abs() < 1.0);
    }
    assert!(solved.f_mean[1][1] > 1.05 && solved.f_mean[1][0] == 0.0);
}

#[test]
fn a_rotation_causes_no_stress() {
    let grid = Grid::unit([8, 8, 1]).unwrap();
    for f_mean in ["1,0,0;0,1,0;0,0,1", "0.6,-0.8,0;0.8,0.6,0;0,0,1"] {
        let solved =
            solve(grid, &polycrystal(&grid, metal), f_mean, None, Settings::default()).unwrap();
        assert!(solved.first_piola.mean_square() < 1e-6);
    }
}

#[test]
fn strong_compression_is_reported_as_unstable_where_the_closed_form_says() {
    let grid = Grid::unit([12, 12, 1]).unwrap();
    let crushed = |material: &dyn Fn(usize) -> (f64, f64)| {
        solve(grid, &polycrystal(&grid, material), "1,0,0;0,0.5,0;0,0,1", None, Settings::default())
    };
    assert!(matches!(crushed(&metal), Err(Error::Unstable { .. })));
    let Err(Error::Unstable { load_fraction, .. }) = crushed(&|_| (1e11, 0.3)) else {
        panic!("a solution was returned")
    };
    // The in-plane acoustic tensor of a homogeneous cell with mu = 1 and lambda = 1.5.
    let all_waves_travel = |fraction: f64| {
        let stretch = 1.0 - 0.5 * fraction;
        let strain = (stretch * stretch - 1.0) / 2.0;
        (0..1000).map(|n| (f64::from(n) * 0.00157).sin_cos()).all(|(n2, n1)| {
            let stress = strain * (1.5 * n1 * n1 + 3.5 * n2 * n2);
            let (q11, q22) =
                (stress + 2.5 * n1 * n1 + 1.0, stress + stretch * stretch * (2.5 * n2 * n2 + 1.0));
            q11 > 0.0 && q11 * q22 > (2.5 * stretch * n1 * n2).powi(2)
        })
    };
    assert!(!all_waves_travel(load_fraction) && all_waves_travel(load_fraction - 1.0 / 64.0));
}

#[test]
fn a_failed_solve_is_an_error_and_leaves_no_trace_in_the_solver() {
    let grid = Grid::unit([12, 12, 1]).unwrap();
    let cell = polycrystal(&grid, metal);
    assert!(matches!(
        solve(grid, &cell, TENSION, None, settings(WILLOT, 1e-30)),
        Err(Error::NotConverged { .. })
    ));

    let mut solver = Solver::new(grid, Settings::default()).unwrap();
    assert!(
        solver.solve(cell.clone(), &Load::parse("1e120,0,0;0,1,0;0,0,1", None).unwrap()).is_err()
    );
    let after = solver.solve(cell.clone(), &Load::parse(TENSION, None).unwrap()).unwrap();
    assert_eq!(after, solve(grid, &cell, TENSION, None, Settings::default()).unwrap());
}

#[test]
fn speckled_pores_solve_under_both_laws_up_to_60_percent() {
    for (shape, percent) in
        [[24, 24, 1], [8, 9, 10]].into_iter().flat_map(|s| [30, 45, 60].map(|p| (s, p)))
    {
        let grid = Grid::unit(shape).unwrap();
        let is_pore =
            |n: usize| (n as f64 * n as f64 * 0.754_877).fract() * 100.0 < f64::from(percent);
        let young = (0..grid.cells()).map(|n| if is_pore(n) { 0.0 } else { 2e11 }).collect();
        let cell = Microstructure::new(young, vec![0.3; grid.cells()]);
        for law in [stress_fields::Law::Linear, stress_fields::Law::SaintVenantKirchhoff] {
            let mut settings = settings(WILLOT, 1e-5);
            settings.law = law;
            let solved = solve(grid, &cell, TENSION, None, settings).unwrap();
            assert!(equilibrium::measure(&grid, WILLOT, &solved.first_piola).residual() < 1.001e-5);
        }
    }
}
