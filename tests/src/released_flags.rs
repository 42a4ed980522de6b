//! The flags of releases 208a29e, d9a3141 and 08e455d, and the words that they take. None may be changed or removed.

use crate::sandbox::Sandbox;

const SOLVER: &str = "--law saint-venant-kirchhoff linear --derivative continuous willot --tol --scheme cg basic --max-iterations";
const CELL: &str = "--materials --f-mean --array --young-unit --size";
const COMPUTE: &str = "--device auto cpu cuda mps --backend libtorch fused --threads";

#[test]
fn every_command_has_its_released_flags() {
    assert_has_flags(&[
        (
            "gen-data",
            &[SOLVER][..],
            "--n --res --dim --seed --grain-size --lloyd --young --poisson --stretch --load-range \
            --precision f32 f64 --with-f --out --plot --shard --threads --resume",
        ),
        ("solve-cell", &[SOLVER, CELL], "--p-mean --out --plot --stiffness --json --threads"),
        ("import-damask", &[], "--out"),
        ("merge-data", &[], "--out"),
        (
            "train-fno",
            &[COMPUTE],
            "--out --config --resume --variant pg pi pe --data --n-train --n-test --res --sampling stride \
            spectral --augment --arch fno nn green --potential curl coulomb beltrami riemann riemann-symmetric --width --modes \
            --layers --output-kernel --local-f --divide-out stiffness load --c-div --c-grad --c-moment --gradient-weight \
            --epochs --batch-size --lr --schedule step cosine --halve-every --seed --data-memory",
        ),
        ("eval-fno", &[COMPUTE], "--data --res --json --report"),
        ("predict-fno", &[COMPUTE, CELL], "--data --res --out"),
    ]);
}

#[test]
fn and_those_of_the_second_release() {
    const CRYSTALS: &str = "--load --elastic-only --seed --angles degrees radians --rotation passive active \
        --hexagonal-x a a-star --sample-frame";
    assert_has_flags(&[
        (
            "gen-data",
            &[],
            "--materials --texture --vary --elastic-only --load --random-direction --with-results",
        ),
        ("solve-cell", &[CRYSTALS], "--numerics --curve --resume"),
        ("import-damask", &[], "--increments --materials --load --derivative"),
        ("train-fno", &[], "projection --optimiser adam soap"),
        ("predict-fno", &[CRYSTALS], "--p-mean --warn-above"),
    ]);
}

#[test]
fn and_those_of_the_third_release() {
    const CONVENTIONS: &str =
        "--angles degrees radians --rotation passive active --hexagonal-x a a-star --sample-frame";
    const LABORATORY: &str = "--materials --out --json --threads";
    assert_has_flags(&[
        (
            "gen-data",
            &[],
            "--mixed-cells --vary-simulations --one-phase --strain --free-sides --task central",
        ),
        ("solve-cell", &[], "--outputs --regrid --pole-figures --grain-table central"),
        ("import-damask", &[], "--outputs"),
        ("eval-fno", &[], "--calibrate"),
        ("predict-fno", &[], "--check"),
        (
            "make-cell",
            &[CONVENTIONS, LABORATORY],
            "--cells --grains --aspect --size-spread --phases --texture --scatter --seed --size --crop --coarsen --segment \
            --extrude --free-surface --array",
        ),
        ("fit-material", &[CONVENTIONS, LABORATORY], "--test --fit --geometry --plot"),
        (
            "yield-locus",
            &[CONVENTIONS, LABORATORY],
            "--offset --directions --rate --exponent --tol --derivative --plot --array --young-unit --size --elastic-only --seed",
        ),
    ]);
    // These two have no --force.
    for (command, flags) in [
        ("score-predictions", "--data --json"),
        (
            "solve-job",
            "-g --geom --geometry -l --load --loadcase -m --material --materialconfig -n --numerics --numericsconfig -j --jobname \
            --job -w --workingdir --wd --workingdirectory -r --restart --rs --tol --max-iterations --derivative --threads",
        ),
    ] {
        let (help, _) = Sandbox::new().run(&format!("{command} --help"));
        let words: Vec<&str> = help.split(|c: char| !c.is_alphanumeric() && c != '-').collect();
        flags
            .split_whitespace()
            .for_each(|flag| assert!(words.contains(&flag), "{command} {flag}"));
    }
}

/// Each command, with the lists that it shares and its own.
fn assert_has_flags(commands: &[(&str, &[&str], &str)]) {
    let sandbox = Sandbox::new();
    for (command, shared, own) in commands {
        let (help, _) = sandbox.run(&format!("{command} --help"));
        let words: Vec<&str> = help.split(|c: char| !c.is_alphanumeric() && c != '-').collect();
        for word in shared
            .iter()
            .chain([own, &"--force --completions --version"])
            .flat_map(|list| list.split(' '))
        {
            assert!(words.contains(&word), "{command} lacks {word}");
        }
    }
}
