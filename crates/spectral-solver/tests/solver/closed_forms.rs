use nalgebra::{Matrix3, Matrix6};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spectral_solver::Scheme;
use stress_fields::{Law, Matrix, equilibrium};

use super::*;

fn lame((young, poisson): (f64, f64)) -> (f64, f64) {
    (young * poisson / ((1.0 + poisson) * (1.0 - 2.0 * poisson)), young / (2.0 * (1.0 + poisson)))
}

fn matrix(m: Matrix) -> Matrix3<f64> {
    Matrix3::from_fn(|i, j| m[i][j])
}

fn saint_venant_kirchhoff(material: (f64, f64), f: Matrix3<f64>) -> Matrix3<f64> {
    let ((lambda, mu), strain) = (lame(material), (f.transpose() * f - Matrix3::identity()) / 2.0);
    f * (lambda * strain.trace()) + f * strain * (2.0 * mu)
}

/// A third of `materials[0]`, then `materials[1]`, across x1.
fn laminate(grid: &Grid, materials: [(f64, f64); 2]) -> Microstructure {
    let (young, poisson) =
        grid.indices().map(|[i, ..]| materials[usize::from(3 * i >= grid.shape()[0])]).unzip();
    Microstructure::new(young, poisson)
}

#[test]
fn a_homogeneous_cell_has_the_stress_of_the_law() {
    let (grid, steel) = (Grid::unit([6, 5, 1]).unwrap(), (210e9, 0.3));
    let cell = polycrystal(&grid, |_| steel);
    let solved =
        solve(grid, &cell, "1.1,0.2,0;-0.05,0.97,0;0,0,1", None, Settings::default()).unwrap();
    let expected = saint_venant_kirchhoff(steel, matrix(solved.f_mean));
    assert!(
        (0..30).all(|cell| (matrix(solved.first_piola.at(cell)) - expected).norm()
            < 1e-14 * expected.norm())
    );

    // Uniaxial stress: S = E times the Green strain, and the sides contract by nu times that.
    let pulled = solve(
        grid,
        &cell,
        "x,0,0;0,1.1,0;0,0,x",
        Some("0,x,x;x,x,x;x,x,0"),
        settings(DERIVATIVES[0], 1e-12),
    )
    .unwrap();
    assert!((pulled.first_piola.mean()[1][1] / (1.1 * 210e9 * 0.105) - 1.0).abs() < 1e-11);
    assert!((pulled.f_mean[2][2] - (1.0 - 2.0 * 0.3 * 0.105_f64).sqrt()).abs() < 1e-12);
}

#[test]
fn a_laminate_at_finite_strain_has_equal_traction_in_its_layers() {
    let (grid, materials) = (Grid::unit([9, 4, 1]).unwrap(), [(70e9, 0.35), (200e9, 0.25)]);
    let stresses = |soft: f64| {
        let stretches = [soft, (3.0 * 1.05 - soft) / 2.0];
        [0, 1].map(|layer| {
            saint_venant_kirchhoff(
                materials[layer],
                Matrix3::from_diagonal(&[stretches[layer], 1.02, 1.0].into()),
            )
        })
    };
    let (mut low, mut high) = (1.0, 1.15);
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *(if stresses(middle)[0][(0, 0)] < stresses(middle)[1][(0, 0)] {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    for scheme in DERIVATIVES {
        let solved = solve(
            grid,
            &laminate(&grid, materials),
            "1.05,0,0;0,1.02,0;0,0,1",
            None,
            settings(scheme, 1e-12),
        )
        .unwrap();
        for (cell, expected) in [0, 35].into_iter().zip(stresses(low)) {
            assert!(
                (matrix(solved.first_piola.at(cell)) - expected).norm() < 1e-11 * expected.norm()
            );
        }
    }
}

#[test]
fn the_stiffness_of_a_laminate_is_backus_average() {
    let materials = [(70e9, 0.35), (200e9, 0.25)];
    let mean = |of: fn(f64, f64) -> f64| {
        materials
            .map(lame)
            .iter()
            .zip([1.0, 2.0])
            .map(|(&(l, m), share)| share * of(l, m) / 3.0)
            .sum::<f64>()
    };
    let c11 = 1.0 / mean(|l, m| 1.0 / (l + 2.0 * m));
    let c12 = c11 * mean(|l, m| l / (l + 2.0 * m));
    let c23 = c12 * c12 / c11 + mean(|l, m| 2.0 * l * m / (l + 2.0 * m));
    let (along, across) = (mean(|_, m| m), 1.0 / mean(|_, m| 1.0 / m));
    let mut expected = Matrix6::from_diagonal(
        &[c11, c23 + 2.0 * along, c23 + 2.0 * along, along, across, across].into(),
    );
    for (i, j, value) in [(0, 1, c12), (0, 2, c12), (1, 2, c23)] {
        (expected[(i, j)], expected[(j, i)]) = (value, value);
    }
    for grid in [[9, 4, 1], [9, 1, 3], [9, 2, 3], [9, 1, 1]].map(|shape| Grid::unit(shape).unwrap())
    {
        let found = Solver::new(grid, settings(DERIVATIVES[0], 1e-11))
            .unwrap()
            .stiffness(&laminate(&grid, materials))
            .unwrap();
        assert!(
            (Matrix6::from_fn(|i, j| found[i][j]) - expected).norm() < 1e-10 * expected.norm(),
            "{grid}"
        );
    }
}

#[test]
fn the_stiffness_of_a_polycrystal_is_symmetric_and_between_reuss_and_voigt() {
    let grid = Grid::unit([8, 9, 7]).unwrap();
    let cell = polycrystal(&grid, metal);
    let local = cell.young.iter().zip(&cell.poisson).map(|(&young, &poisson)| {
        let (lambda, mu) = lame((young, poisson));
        Matrix6::from_fn(|i, j| {
            f64::from(i < 3 && j < 3) * lambda
                + f64::from(i == j) * if i < 3 { 2.0 * mu } else { mu }
        })
    });
    let voigt = local.clone().sum::<Matrix6<f64>>() / 504.0;
    let reuss = (local.map(|c| c.try_inverse().unwrap()).sum::<Matrix6<f64>>() / 504.0)
        .try_inverse()
        .unwrap();
    let found =
        Solver::new(grid, settings(DERIVATIVES[1], 1e-10)).unwrap().stiffness(&cell).unwrap();
    let found = Matrix6::from_fn(|i, j| found[i][j]);
    assert!((found - found.transpose()).norm() < 1e-9 * found.norm());
    assert!(
        [voigt - found, found - reuss].iter().all(|gap| gap.symmetric_eigenvalues().min() > 1e8)
    );
}

#[test]
fn the_basic_scheme_reaches_the_same_stress_in_more_iterations() {
    let (grid, fast) = (Grid::unit([16, 16, 1]).unwrap(), settings(DERIVATIVES[0], 1e-10));
    let mut plain = fast;
    plain.scheme = Scheme::Basic;
    let [fast, plain] = [fast, plain].map(|settings| {
        solve(grid, &polycrystal(&grid, metal), "1,0,0;0,1.004,0;0,0,1", None, settings).unwrap()
    });
    assert!(relative_difference(&fast.first_piola, &plain.first_piola) < 1e-10);
    assert!(3 * fast.convergence.unwrap().iterations < 2 * plain.convergence.unwrap().iterations);
}

#[test]
fn the_linear_law_is_the_limit_of_small_loads_and_symmetric() {
    let (grid, finite) = (Grid::unit([6, 7, 5]).unwrap(), settings(DERIVATIVES[0], 1e-9));
    let mut linear = finite;
    linear.law = Law::Linear;
    let [finite, linear] = [finite, linear].map(|s| {
        solve(grid, &polycrystal(&grid, metal), "1,1e-6,0;0,1.000002,0;0,0,1", None, s)
            .unwrap()
            .first_piola
    });
    assert!((1e-7..1e-5).contains(&relative_difference(&finite, &linear)));
    assert!(linear.components().all(|(i, j, values)| linear.component(j, i) == Some(values)));
}

#[test]
fn a_flat_grid_is_solved_like_its_extrusion_under_any_load() {
    let flat = Grid::unit([7, 6, 1]).unwrap();
    let cell = polycrystal(&flat, metal);
    for f_mean in ["1.02,0.01,0;0,0.99,0;0,0,1", "1.02,0.01,0.03;0,0.99,0;0.02,-0.01,1.01"] {
        let thick = Grid::new([7, 6, 3], flat.size()).unwrap();
        let extruded = |values: &[f64]| values.iter().flat_map(|&value| [value; 3]).collect();
        let thick = solve(
            thick,
            &Microstructure::new(extruded(&cell.young), extruded(&cell.poisson)),
            f_mean,
            None,
            settings(DERIVATIVES[1], 1e-11),
        );
        let flat =
            solve(flat, &cell, f_mean, None, settings(DERIVATIVES[1], 1e-11)).unwrap().first_piola;
        let mut expected = TensorField::zero(126);
        flat.components().for_each(|(i, j, values)| expected.set(i, j, extruded(values)));
        assert!(relative_difference(&thick.unwrap().first_piola, &expected) < 1e-10);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 80, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Checked with the plain FFTs of `stress-fields` and the law written out above.
    #[test]
    fn any_cell_is_balanced_obeys_the_law_and_meets_hill_mandel(
        shape in (1..24_usize, 1..14_usize, prop_oneof![Just(1), 1..12_usize]),
        size in [1e-6..3e-6, 1e-6..3e-6, 1e-6..3e-6],
        load in proptest::array::uniform9(-0.05..0.05),
        plane in any::<bool>(),
        scheme in 0..2_usize,
    ) {
        let grid = Grid::new(shape.into(), size).unwrap();
        let entry = |i: usize, j: usize| f64::from(i == j) + if plane && i.max(j) == 2 { 0.0 } else { load[3 * i + j] };
        let f_mean = [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)));
        let cell = polycrystal(&grid, metal);
        let solve = |solver: Solver| { solver }.solve(cell.clone(), &Load::deformation(f_mean).unwrap()).unwrap();
        let solver = || Solver::new(grid, settings(DERIVATIVES[scheme], 1e-9)).unwrap();
        let solved = solve(solver());
        prop_assert_eq!(&solve(solver().parallel()), &solved);

        let (p, f) = (&solved.first_piola, solved.deformation_gradient.as_ref().unwrap());
        let residual = equilibrium::measure(&grid, DERIVATIVES[scheme], p).residual();
        prop_assert!((residual - solved.convergence.unwrap().residual).abs() < 1e-12 && residual <= 1e-9);
        prop_assert!((matrix(f.mean()) - matrix(f_mean)).norm() < 1e-12);
        let mut work = 0.0;
        for n in 0..grid.cells() {
            let expected = saint_venant_kirchhoff((cell.young[n], cell.poisson[n]), matrix(f.at(n)));
            prop_assert!((matrix(p.at(n)) - expected).norm() < 1e-12 * expected.norm());
            work += matrix(p.at(n)).dot(&matrix(f.at(n))) / grid.cells() as f64;
        }
        prop_assert!((work - matrix(p.mean()).dot(&matrix(f_mean))).abs() < 1e-10 * p.mean_square().sqrt());
    }
}
