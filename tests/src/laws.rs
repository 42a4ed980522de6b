//! Every law and heat, against DAMASK's answers in `tests/jobs`.

use stress_fields::data_file::DataReader;

use crate::plasticity::{differences, job};
use crate::sandbox::{Sandbox, relative_difference, succeeded};
use crate::variants::{SOLVE, lay_out};

const JOBS: [&str; 12] = [
    "magnesium_twins",
    "tin_slip",
    "non_schmid_iron",
    "air_layer",
    "dislotwin_slip",
    "twip_trip",
    "shear_bands",
    "kinematic_cycle",
    "thermal_mismatch",
    "self_heating",
    "residual_strain",
    "tungsten",
];

#[test]
fn twelve_jobs_match_damask_to_1e_5_with_their_outputs_at_any_thread_count() {
    let sandbox = Sandbox::new();
    for name in JOBS {
        for (threads, out) in [(3, "b.h5"), (1, "a.h5")] {
            sandbox.run(&format!(
                "{} --tol 1e-7 --threads {threads} --out {out} --curve curve.csv --force",
                job(name, "")
            ));
        }
        sandbox.assert_same_files("a.h5", "b.h5");
        let differences = differences(&sandbox, name);
        assert!(differences.iter().all(|&difference| difference < 1e-5), "{name}: {differences:?}");

        let stored = format!("tests/jobs/{name}/expected.h5");
        let mut outputs = hdf5::File::open(sandbox.path(&stored)).unwrap().member_names().unwrap();
        outputs.retain(|output| {
            !output.ends_with("_mean") && !["history", "time"].contains(&output.as_str())
        });
        assert!(outputs.len() > 5);
        for output in outputs {
            let (all, expected) = (sandbox.array("a.h5", &output), sandbox.array(&stored, &output));
            let expected: Vec<f64> =
                expected.iter().map(|value| if value.is_nan() { 0.0 } else { *value }).collect();
            let last = &all[all.len() - expected.len()..];
            let difference = relative_difference(last, &expected);
            assert!(difference < 1e-5 || last == expected, "{name}, {output}: {difference:e}");
        }
    }
}

#[test]
fn every_law_has_damasks_stress_under_every_instruction_set() {
    let sandbox = Sandbox::new();
    #[cfg(target_arch = "x86_64")]
    let lesser = [Some("scalar"), is_x86_feature_detected!("avx2").then_some("avx2")];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser = [Some("scalar")];
    for (instructions, name) in lesser.iter().flatten().flat_map(|own| JOBS.map(|name| (own, name)))
    {
        let flags = "--tol 1e-7 --out a.h5 --curve curve.csv --force";
        let mut solve = sandbox.command(&format!("{} {flags}", job(name, "")));
        solve.env("EQUILIBRIUM_FNO_INSTRUCTIONS", instructions);
        succeeded(solve);
        let differences = differences(&sandbox, name);
        assert!(
            differences.iter().all(|&own| own < 1e-5),
            "{name}, {instructions}: {differences:?}"
        );
    }
}

#[test]
fn the_general_update_is_the_tuned_one() {
    let sandbox = Sandbox::new();
    for name in ["j2_flat", "fcc_flat", "dual_phase_cycle", "hcp_rolling", "tin_slip"] {
        let solve = format!("{} --tol 1e-11 --force --out", job(name, ""));
        sandbox.run(&format!("{solve} tuned.h5"));
        let mut general = sandbox.command(&format!("{solve} general.h5"));
        general.env("EQUILIBRIUM_FNO_GENERAL_UPDATE", "1");
        succeeded(general);
        for array in ["P", "F", "O", "slip_resistance"] {
            let [tuned, general] =
                ["tuned.h5", "general.h5"].map(|file| sandbox.array(file, array));
            assert!(
                (array != "P" || tuned != general) && relative_difference(&general, &tuned) < 1e-9,
                "{name}, {array}"
            );
        }
    }
}

#[test]
fn gen_data_takes_every_law_with_its_outputs() {
    let sandbox = Sandbox::new();
    for name in JOBS {
        let folder = format!("tests/jobs/{name}");
        let files = format!("--materials {folder}/material.yaml --load {folder}/load.yaml");
        sandbox.run(&format!(
            "gen-data --n 2 --res 6 {files} --texture --with-results --force --out a.h5"
        ));
        let file = DataReader::open(&sandbox.path("a.h5")).unwrap();
        let sample = file.sample(file.header().samples - 1).unwrap();
        assert!(sample.results.iter().any(|field| field.quantity.name == "F_p"), "{name}");
        assert_eq!(sample.microstructure.is_prestretched(), name == "residual_strain");
        assert_eq!(
            sample.microstructure.is_heated(),
            ["thermal_mismatch", "self_heating"].contains(&name)
        );
    }
}

#[test]
fn a_constant_that_is_missing_or_out_of_range_is_refused_with_its_path_and_unit() {
    let sandbox = Sandbox::new();
    for (job, old, new, expected) in [
        (
            "twip_trip",
            "V_mol: 7.0e-06",
            "V_mol: -7.0e-06",
            ["phase.steel.mechanical.plastic.V_mol", "m³/mol"],
        ),
        ("twip_trip", "L_tw:", "l:", ["plastic.L_tw is missing", "in m"]),
        ("dislotwin_slip", "p_sl: [0.6]", "p_sl: [1.6]", ["plastic.p_sl", "at most 1"]),
        ("kinematic_cycle", "h_0_chi:", "h0chi:", ["plastic.h_0_chi is missing", "Pa"]),
        ("tungsten", "Q_s: [", "Q_s: [-", ["phase.W.mechanical.plastic.Q_s", "J"]),
        ("self_heating", "C_p: 447.0", "C_p: 0", ["phase.ferrite.thermal.C_p", "J/(kg K)"]),
        ("self_heating", "rho: 7870.0", "", ["phase.ferrite.rho is missing", "kg/m^3"]),
        ("self_heating", "Name=\"T\"", "Name=\"t\"", ["no cell array T", "in K"]),
        ("self_heating", "type: dissipation", "type: friction", ["source[0].type", "externalheat"]),
        ("thermal_mismatch", "K_33: 52.0", "", ["phase.Sn.thermal.K_33 is missing", "W/(m K)"]),
        ("thermal_mismatch", "thermostat: shift", "", ["thermostat", "shift or scale"]),
        ("thermal_mismatch", "[0.0, 1.2, 3.0]", "[0.0, 3.2, 3.0]", ["source[0].t", "rise"]),
        ("residual_strain", "[0.001517, 0.999488", "[0.1, 0.999488", ["V_e", "symmetric"]),
    ] {
        lay_out(&sandbox, job, &[(old, new)]);
        expected.iter().for_each(|words| sandbox.refuse(SOLVE, words));
    }
    lay_out(&sandbox, "residual_strain", &[]);
    sandbox.refuse("solve-cell grid.vti --materials material.yaml --elastic-only --f-mean 1,0,0;0,1.001,0;0,0,1 --out a.h5", "V_e");
    assert!(!sandbox.path("a.h5").exists());
}
