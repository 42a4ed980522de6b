use super::*;

#[test]
fn cells_take_the_nearest_seed_across_the_periodic_boundary() {
    let seeds: Vec<[f64; 3]> = (1..60)
        .map(|n| {
            [0.754_877, 0.569_840, 0.412_454].map(|step| (step * f64::from(n * n)).fract() * 0.6)
        })
        .collect();
    for grid in [[17, 12, 1], [9, 8, 11]].map(|shape| Grid::unit(shape).unwrap()) {
        let nearest = |index: [usize; 3]| {
            let gap = |seed: &[f64; 3], axis: usize| {
                let centre = (index[axis] as f64 + 0.5) / grid.shape()[axis] as f64;
                [-1.0, 0.0, 1.0]
                    .map(|shift| (centre - seed[axis] + shift).powi(2))
                    .into_iter()
                    .fold(f64::MAX, f64::min)
            };
            let distance =
                |n: &usize| (0..grid.dimension()).map(|axis| gap(&seeds[*n], axis)).sum::<f64>();
            (0..seeds.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap() as i64
        };
        assert_eq!(
            Voronoi::new(seeds.clone()).unwrap().label(&grid),
            grid.indices().map(nearest).collect::<Vec<_>>()
        );
    }
}

#[test]
fn the_polygons_areas_are_those_of_the_labelled_cells() {
    let grid = Grid::unit([400, 400, 1]).unwrap();
    for tessellation in [
        seeds(1),
        seeds(2),
        seeds(9),
        seeds(36),
        seeds(1).relaxed(3).unwrap(),
        seeds(9).relaxed(5).unwrap(),
    ] {
        let (areas, labels) = (tessellation.areas().unwrap(), tessellation.label(&grid));
        assert!((areas.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        for (grain, area) in areas.into_iter().enumerate() {
            let share = labels.iter().filter(|&&label| label == grain as i64).count() as f64
                / grid.cells() as f64;
            assert!((share - area).abs() < 3e-4, "{share} and {area}");
        }
    }
}

#[test]
fn lloyds_algorithm_evens_the_grains_out() {
    let spread = |tessellation: Voronoi| {
        tessellation
            .areas()
            .unwrap()
            .iter()
            .map(|area| (36.0 * area - 1.0).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    assert!(spread(seeds(36).relaxed(30).unwrap()) < spread(seeds(36)) / 3.0);
}
