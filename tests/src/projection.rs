//! `--arch projection` and `--optimiser soap`.

use field_math::Matrix;
use stress_fields::data_file::{DataReader, DataWriter, Header};
use stress_fields::{Grid, Sample, TensorField};

use crate::crystals::with_lattices_turned;
use crate::sandbox::{Sandbox, TINY, number, relative_difference};

pub const SMALL: &str = "--arch projection --width 16 --layers 2 --device cpu";
const TURNED: &str = "--load shipped/example/one-percent.yaml --random-direction";

fn predicted(sandbox: &Sandbox, model: &str, grid: Grid, sample: &Sample) -> TensorField {
    let mut file =
        DataWriter::create(&sandbox.path("in.h5"), &Header::new(grid, Default::default(), 1), true)
            .unwrap();
    file.append(sample).unwrap();
    file.finish().unwrap();
    sandbox.run(&format!("predict-fno {model} --data in.h5 --out out.h5 --force"));
    DataReader::open(&sandbox.path("out.h5")).unwrap().sample(0).unwrap().first_piola
}

#[test]
fn the_stress_follows_equivalent_orientations_shifts_and_right_angles() {
    let sandbox = Sandbox::new();
    let half = 0.5_f64.sqrt();
    let (quarter, same): (Matrix, Matrix) =
        ([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]], field_math::IDENTITY);
    for (metal, symmetry) in [
        ("aluminium", [0.5; 4]),
        ("titanium", [0.75_f64.sqrt(), 0.0, 0.0, 0.5]),
        ("tin", [0.0, half, half, 0.0]),
    ] {
        sandbox.run(&format!("gen-data --n 6 --res 8 --materials {metal} {TURNED} --force"));
        sandbox.run(&format!("train-fno --variant pe {SMALL} --epochs 2 --force"));
        sandbox.run(&format!("gen-data --n 1 --res 6 --dim 3 --materials {metal} {TURNED} --precision f64 --out cube.h5 --force"));
        let data = DataReader::open(&sandbox.path("cube.h5")).unwrap();
        let (grid, given) = (data.header().grid, data.sample(0).unwrap());
        let expected = predicted(&sandbox, "runs/pe", grid, &given);

        // For each case, the turn of the lattices and of the sample, and where each cell comes from.
        type Source = fn([usize; 3]) -> [usize; 3];
        let cases: [([f64; 4], Matrix, Source); 3] = [
            (symmetry, same, |index| index),
            ([1.0, 0.0, 0.0, 0.0], same, |[i, j, k]| [(i + 1) % 6, (j + 4) % 6, (k + 3) % 6]),
            ([1.0, 0.0, 0.0, 0.0], quarter, |[i, j, k]| [j, 5 - i, k]),
        ];
        for (lattices, turn, source) in cases {
            let turned = |tensor: &Matrix| {
                field_math::product(
                    &field_math::product(&turn, tensor),
                    &field_math::transpose(&turn),
                )
            };
            let sources: Vec<usize> =
                grid.indices().map(|index| grid.offset(source(index))).collect();
            let moved = |part: &[f64]| sources.iter().map(|&source| part[source]).collect();
            let mut sample = given.clone();
            sample.microstructure = with_lattices_turned(&given.microstructure, lattices).mapped(
                |nature, values| nature.turned(nature.regridded(values, moved), &turn),
                <[i64]>::to_vec,
            );
            sample.f_mean = turned(&given.f_mean);
            let found = predicted(&sandbox, "runs/pe", grid, &sample);
            let pairs = sources
                .iter()
                .enumerate()
                .map(|(cell, &source)| (found.at(cell), turned(&expected.at(source))));
            let (found, expected): (Vec<Matrix>, Vec<Matrix>) = pairs.unzip();
            assert!(
                relative_difference(
                    found.as_flattened().as_flattened(),
                    expected.as_flattened().as_flattened()
                ) < 1e-5,
                "{metal}"
            );
        }
    }
}

#[test]
fn soap_resumes_to_the_same_bits_at_any_thread_count_and_when_streaming() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!(
        "gen-data --n 20 --res 8 --materials aluminium --derivative willot {TURNED}"
    ));
    for network in [&format!("{SMALL} --batch-size 3"), &format!("{TINY} --optimiser soap")] {
        let train = format!("train-fno --variant pi {network} --augment --schedule step");
        sandbox.run(&format!("{train} --epochs 5 --threads 1 --out calm --force"));
        sandbox.run(&format!("{train} --epochs 2 --threads 3 --out cut --force"));
        sandbox.run("train-fno --out cut --resume --epochs 5 --data-memory 0");
        sandbox.assert_same_runs("calm", "cut");
        sandbox.refuse("train-fno --out cut --resume --epochs 6 --optimiser adam", "--optimiser");
    }
}

#[test]
fn every_variant_learns_alike_on_both_backends_and_plane_strain_refuses_3d() {
    let sandbox = Sandbox::with_tiny_data();
    for variant in ["pg", "pi", "pe"] {
        let [fused, libtorch] = ["fused", "libtorch"].map(|backend| {
            sandbox.run(&format!("train-fno --variant {variant} {SMALL} --optimiser adam --lr 2e-2 --batch-size 2 --epochs 8 --backend {backend} --force"));
            sandbox.json(&format!("eval-fno runs/{variant}"))[0].clone()
        });
        assert!(number(&fused, "error") < number(&fused, "mean_field_error"));
        assert!((number(&fused, "error") / number(&libtorch, "error") - 1.0).abs() < 0.01);
        assert!(
            number(&fused, "mean_error") < number(&fused, "worst_error")
                && number(&fused, "worst_sample") >= 24.0
        );
    }
    sandbox.run("eval-fno runs/pg runs/pi runs/pe --report report");
    sandbox.run("gen-data --n 1 --res 6 --dim 3 --out cube.h5");
    sandbox.refuse("predict-fno runs/pe --data cube.h5 --out a.h5", "only plane strain");
    sandbox.refuse(
        &format!("train-fno --variant pe {SMALL} --potential curl --force"),
        "only coulomb",
    );
}

#[test]
fn the_built_in_model_predicts_slip_and_knows_what_it_does_not() {
    let sandbox = Sandbox::new();
    let cell = "shipped/example/grains.vti --force --materials aluminium --load shipped/example/one-percent.yaml";
    sandbox.run(&format!("solve-cell {cell} --out solved.h5"));
    let (_, log) = sandbox.run(&format!("predict-fno aluminium {cell} --out predicted.h5"));
    assert!(!log.contains("warning"), "{log}");
    assert!(
        relative_difference(&sandbox.array("predicted.h5", "P"), &sandbox.array("solved.h5", "P"))
            < 0.013
    );

    sandbox.run(&format!(
        "gen-data --n 1 --res 32 --dim 3 --materials aluminium {TURNED} --seed 7 --out cube.h5"
    ));
    let [alone, together] = [1, 3].map(|threads| {
        sandbox.json(&format!("eval-fno shipped/aluminium --data cube.h5 --threads {threads}"))[0]
            .clone()
    });
    assert!(number(&alone, "error") < 0.013 && number(&alone, "residual") < 1e-5);
    assert_eq!(number(&alone, "error"), number(&together, "error"));

    let predict = |old: &str, new: &str| {
        format!("predict-fno aluminium {} --out a.pvd", cell.replace(old, new))
    };
    sandbox.refuse(&predict("aluminium", "copper"), "the phase 'copper' is another");
    sandbox.refuse(&predict("one-percent", "tension"), "the model knows only");
    let load = sandbox.text("shipped/example/one-percent.yaml");
    for (old, new, expected) in
        [("e-4", "e-3", "outside the family"), ("f_out: 5", "f_out: 1", "time is 2")]
    {
        sandbox.write("other.yaml", load.replace(old, new));
        assert!(sandbox.run(&predict("shipped/example/one-percent", "other")).1.contains(expected));
    }
}

#[test]
fn a_load_that_turns_draws_a_warning() {
    let sandbox = Sandbox::new();
    let step = |[along, shear]: [f64; 2]| {
        let rate = format!("dot_F: [[{along}, {shear}, 0], [0, {}, 0], [0, 0, 0]]", -along);
        format!(
            "- {{boundary_conditions: {{mechanical: {{{rate}}}}}, discretization: {{t: 2, N: 2}}}}\n"
        )
    };
    for (then, turns) in [([2e-3, 0.0], false), ([0.0, 1e-3], true), ([-1e-3, 0.0], true)] {
        sandbox.write("load.yaml", format!("loadstep:\n{}{}", step([1e-3, 0.0]), step(then)));
        sandbox.run("gen-data --n 5 --res 8 --materials j2 --load load.yaml --force");
        let (_, log) = sandbox.run(&format!("train-fno --variant pe {SMALL} --epochs 1 --force"));
        assert_eq!(log.contains("load turns in step 2"), turns, "{log}");
    }
}
