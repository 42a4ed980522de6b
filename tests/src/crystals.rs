//! Elastic crystals: solving, generating and learning.

use stress_fields::data_file::{DataReader, DataWriter};

use crate::sandbox::{Sandbox, TINY, number, relative_difference};

pub const CRYSTAL_DATA: &str = "gen-data --n 30 --res 12 --materials copper --vary C_44=40e9:80e9";

#[test]
fn elastic_jobs_match_damask_to_1e_6() {
    let sandbox = Sandbox::new();
    for (job, load) in [
        ("copper_flat", "--f-mean 1,0,0;0,1.004,0;0,0,1"),
        (
            "three_lattices",
            "--f-mean x,0,0;0,x,0;0,0,1.01 --p-mean 0,x,x;x,0,x;x,x,x --derivative willot",
        ),
    ] {
        let job = format!("tests/jobs/{job}");
        for scheme in ["cg", "basic"] {
            sandbox.run(&format!(
                "solve-cell {job}/grid.vti --materials {job}/material.yaml {load} --scheme {scheme} --tol 1e-8 --out a.h5 --force"
            ));
            for field in ["P", "F"] {
                let expected = sandbox.array(&format!("{job}/expected.h5"), field);
                let difference = relative_difference(&sandbox.array("a.h5", field), &expected);
                println!("{job}: {field} differs by {difference:.1e}");
                assert!(difference < 1e-6);
            }
        }
    }
}

#[test]
fn built_in_metals_solve_and_plasticity_is_never_dropped_unasked() {
    let sandbox = Sandbox::new();
    let solve = "solve-cell shipped/example/grains.vti --f-mean 1,0,0;0,1.001,0;0,0,1 --out a.vti --force --materials";
    for (metal, _) in stress_fields::materials::library::METALS {
        sandbox.run(&format!("{solve} {metal} --tol 1e-2"));
    }
    sandbox.refuse(&format!("{solve} unobtainium"), "copper");
    let plastic = "phase:\n  a: {lattice: cF, mechanical: {elastic: {type: Hooke, C_11: 2e11, C_12: 1e11, C_44: 9e10}, plastic: {type: dislotwin}}}";
    sandbox.write("plastic.yaml", plastic);
    sandbox.refuse(&format!("{solve} plastic.yaml --seed 1"), "--elastic-only");
    sandbox.refuse(&format!("{solve} plastic.yaml --elastic-only"), "--seed");
    sandbox.run(&format!("{solve} plastic.yaml --seed 1 --elastic-only --plot a.png"));
}

#[test]
fn crystal_data_is_the_same_at_any_thread_count_and_in_shards() {
    let sandbox = Sandbox::new();
    for flags in [
        "--threads 1 --out one.h5",
        "--threads 3 --out three.h5",
        "--shard 0/2 --out 0.h5",
        "--shard 1/2 --out 1.h5",
    ] {
        sandbox.run(&format!("{CRYSTAL_DATA} {flags}"));
    }
    sandbox.assert_same_files("one.h5", "three.h5");
    sandbox.run("merge-data 0.h5 1.h5 --out merged.h5");
    for name in ["orientation", "phase", "inputs/C_44", "P"] {
        assert_eq!(sandbox.array("merged.h5", name), sandbox.array("one.h5", name));
    }
    assert!(
        sandbox
            .array("one.h5", "inputs/C_44")
            .iter()
            .all(|modulus| (40e9..=80e9).contains(modulus))
    );
    sandbox.refuse("gen-data --materials copper --vary C_55=1:2", "C_44");
    sandbox.refuse("gen-data --materials copper --vary C_12=1e9:900e9", "positive definite");
}

#[test]
fn every_variant_learns_crystals_alike_on_both_backends() {
    let sandbox = Sandbox::new();
    sandbox.run(CRYSTAL_DATA);
    for variant in ["pg", "pi", "pe"] {
        let errors = ["fused", "libtorch"].map(|backend| {
            let run = format!("{variant}-{backend}");
            sandbox.run(&format!("train-fno --variant {variant} {TINY} --epochs 6 --augment --backend {backend} --out {run}"));
            sandbox.run(&format!("predict-fno {run} --data data/polycrystals.h5 --out {run}.h5"));
            relative_difference(&sandbox.array(&format!("{run}.h5"), "P"), &sandbox.array("data/polycrystals.h5", "P"))
        });
        assert!(errors[0] < 0.3 && (errors[0] / errors[1] - 1.0).abs() < 1e-2, "{errors:?}");
    }
    assert!(number(&sandbox.json("eval-fno pe-fused")[0], "residual") < 1e-5);
    sandbox.run("eval-fno pg-fused pi-fused pe-fused --report report");
    sandbox.refuse("train-fno --variant pe --arch green", "Green network");
    let cell =
        "shipped/example/grains.vti --f-mean 1,0,0;0,1.004,0;0,0,1 --out a.vti --force --materials";
    sandbox.run(&format!("predict-fno pe-fused {cell} copper"));
    sandbox.refuse(
        &format!("predict-fno pe-fused {cell} shipped/example/materials.csv"),
        "the model needs 'inputs/C_44'",
    );
}

#[test]
fn equivalent_orientations_give_the_same_prediction() {
    let sandbox = Sandbox::new();
    let half = 0.5_f64.sqrt();
    for (metal, symmetry) in [
        ("copper", [0.5; 4]),
        ("titanium", [0.75_f64.sqrt(), 0.0, 0.0, 0.5]),
        ("tin", [0.0, half, half, 0.0]),
    ] {
        sandbox.run(&format!("gen-data --n 10 --res 12 --materials {metal} --force"));
        sandbox.run(&format!("train-fno --variant pe {TINY} --epochs 2 --force"));
        let data = DataReader::open(&sandbox.path("data/polycrystals.h5")).unwrap();
        let mut turned =
            DataWriter::create(&sandbox.path("turned.h5"), data.header(), true).unwrap();
        for index in 0..10 {
            let mut sample = data.sample(index).unwrap();
            sample.microstructure = with_lattices_turned(&sample.microstructure, symmetry);
            turned.append(&sample).unwrap();
        }
        turned.finish().unwrap();
        let [given, turned] = ["data/polycrystals.h5", "turned.h5"].map(|file| {
            sandbox.run(&format!("predict-fno runs/pe --data {file} --out a.h5 --force"));
            sandbox.array("a.h5", "P")
        });
        assert!(relative_difference(&turned, &given) < 1e-5, "{metal}");
    }
}

pub fn with_lattices_turned(
    cell: &stress_fields::Microstructure,
    turn: [f64; 4],
) -> stress_fields::Microstructure {
    use field_math::field::ORIENTATION;
    use field_math::rotation::Orientation;
    let cells = cell.field("phase").unwrap().len();
    let turned = |at| {
        Orientation::from_matrix(&field_math::product(
            &Orientation(turn).matrix(),
            &cell.orientation(at).matrix(),
        ))
    };
    let mut other = cell.clone();
    other.insert(ORIENTATION.with(Orientation::field(cells, turned)));
    other
}
