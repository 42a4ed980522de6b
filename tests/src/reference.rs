//! `solve-cell` against DAMASK's solutions.

use serde_json::Value;

use crate::sandbox::{Sandbox, number, relative_difference};

const CASES: [&str; 6] = [
    "tension_32",
    "tension_32_willot",
    "finite_shear_odd",
    "contrast_100_willot",
    "cube_12",
    "cube_12_free_sides_willot",
];

#[test]
fn every_reference_case_matches_to_1e_10_at_any_thread_count() {
    let sandbox = Sandbox::new();
    for case in CASES.map(|case| format!("tests/reference/{case}")) {
        let load: Value =
            serde_json::from_str(&sandbox.text(&format!("{case}/load.json"))).unwrap();
        let flag = |(name, value): (&String, &Value)| {
            format!(" --{} {}", name.replace('_', "-"), value.as_str().unwrap())
        };
        let flags: String = load.as_object().unwrap().iter().map(flag).collect();
        for threads in [1, 3] {
            let summary = sandbox.json(&format!(
                "solve-cell {case}/grains.vti --materials {case}/materials.csv {flags} --tol 1e-10 --threads {threads} --out {threads}.h5 --force"
            ));
            assert!(number(&summary, "residual") <= 1e-10);
        }
        for field in ["P", "F"] {
            let difference = relative_difference(
                &sandbox.array("1.h5", field),
                &sandbox.array(&format!("{case}/expected.h5"), field),
            );
            println!("{case}: {field} differs by {difference:.1e}");
            assert!(difference < 1e-10);
            assert_eq!(sandbox.array("1.h5", field), sandbox.array("3.h5", field));
        }
    }
}

#[test]
fn the_shipped_model_predicts_the_example_like_the_solver() {
    let sandbox = Sandbox::new();
    let cell = "shipped/example/grains.vti --materials shipped/example/materials.csv --f-mean 0.999,0.002,0;0,1.004,0;0,0,1";
    let (summary, _) =
        sandbox.run(&format!("solve-cell {cell} --out solved.h5 --stiffness --plot solved.png"));
    assert!(summary.contains("mean stress P [MPa]") && summary.contains("stiffness [GPa]"));
    assert!(sandbox.read("solved.png").starts_with(b"\x89PNG"));

    let (_, log) = sandbox.run(&format!("predict-fno shipped/green-2d {cell} --out predicted.h5"));
    assert!(!log.contains("warning"), "{log}");
    assert!(
        relative_difference(&sandbox.array("predicted.h5", "P"), &sandbox.array("solved.h5", "P"))
            < 1e-4
    );
}
