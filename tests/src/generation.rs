//! `gen-data` and `merge-data`.

use stress_fields::data_file::DataReader;
use stress_fields::equilibrium;

use crate::sandbox::Sandbox;

#[test]
fn a_sample_depends_only_on_the_seed_and_its_index() {
    let sandbox = Sandbox::new();
    for (name, flags) in [
        ("one", "--n 9 --threads 1"),
        ("four", "--n 9 --threads 4"),
        ("few", "--n 4"),
        ("other", "--n 4 --seed 1"),
    ] {
        sandbox.run(&format!("gen-data --res 24 {flags} --out {name}.h5"));
    }
    sandbox.assert_same_files("one.h5", "four.h5");
    assert!(sandbox.array("one.h5", "P").starts_with(&sandbox.array("few.h5", "P")));
    assert_ne!(sandbox.array("few.h5", "young"), sandbox.array("other.h5", "young"));
}

#[test]
fn the_file_holds_what_was_asked_for_and_the_command_that_makes_it_again() {
    let sandbox = Sandbox::new();
    for (flags, grains) in [
        ("--res 21 --lloyd 2 --grain-size 1/4", 16),
        ("--res 10 --dim 3 --grain-size 0.5 --derivative willot", 8),
    ] {
        sandbox.run(&format!("gen-data --n 3 {flags} --young 10:20 --poisson -0.1:0.1 --stretch 1.01,0.99 --tol 1e-9 --precision f64 --with-f --out a.h5 --force --plot a.png"));
        let data = DataReader::open(&sandbox.path("a.h5")).unwrap();
        let header = data.header();
        for (index, stretch) in [1.01, 0.99, 1.01].into_iter().enumerate() {
            let sample = data.sample(index).unwrap();
            let cell = &sample.microstructure;
            assert!(
                cell.young.iter().all(|young| (10e9..20e9).contains(young))
                    && cell.poisson.iter().all(|nu| nu.abs() < 0.1)
            );
            assert_eq!(cell.grain.as_ref().unwrap().iter().max(), Some(&(grains - 1)));
            assert!((sample.deformation_gradient.unwrap().mean()[1][1] - stretch).abs() < 1e-13);
            assert!(
                equilibrium::measure(&header.grid, header.derivative, &sample.first_piola)
                    .residual()
                    < 1.001e-9
            );
        }
        sandbox.run(&format!("{} --out b.h5 --force", header.settings["command"]));
        sandbox.assert_same_files("a.h5", "b.h5");
    }
}

#[test]
fn general_loads_fill_their_range_within_the_plane() {
    let sandbox = Sandbox::new();
    sandbox.run("gen-data --n 60 --res 6 --load-range -0.01:0.02 --out a.h5");
    let f_mean = sandbox.array("a.h5", "F_mean");
    for n in 0..9 {
        let loads = || f_mean.iter().skip(n).step_by(9).map(|entry| entry - f64::from(n % 4 == 0));
        let (least, greatest) = (loads().fold(1.0, f64::min), loads().fold(-1.0, f64::max));
        match n {
            0 | 1 | 3 | 4 => {
                assert!((-0.01..-0.005).contains(&least) && (0.015..0.02).contains(&greatest))
            }
            _ => assert_eq!((least, greatest), (0.0, 0.0)),
        }
    }
}

#[test]
fn shards_merge_to_a_single_run_and_only_a_whole_set_does() {
    let sandbox = Sandbox::new();
    let generate = |flags: &str| sandbox.run(&format!("gen-data --n 10 --res 12 --with-f {flags}"));
    generate("--out whole.h5");
    (0..3).for_each(|index| drop(generate(&format!("--shard {index}/3 --out {index}.h5"))));
    sandbox.run("merge-data 2.h5 0.h5 1.h5 --out merged.h5");
    for name in ["young", "poisson", "grain", "F_mean", "P", "F", "iterations", "residual"] {
        assert_eq!(sandbox.array("merged.h5", name), sandbox.array("whole.h5", name));
    }
    let [merged, whole] = ["merged.h5", "whole.h5"]
        .map(|name| DataReader::open(&sandbox.path(name)).unwrap().header().clone());
    assert_eq!(merged, whole);

    generate("--shard 1/3 --seed 5 --out seed.h5");
    generate("--shard 1/2 --out half.h5");
    for (shards, expected) in [
        ("0.h5 2.h5", "missing are 1/3"),
        ("0.h5 1.h5 2.h5 1.h5", "repeats shard 1/3"),
        ("0.h5 seed.h5 2.h5", "seed is 5, not 0"),
        ("0.h5 half.h5 2.h5", "one of 2 shards"),
        ("0.h5 whole.h5", "no shard"),
    ] {
        sandbox.refuse(&format!("merge-data {shards} --out bad.h5"), expected);
        assert!(!sandbox.path("bad.h5").exists());
    }
}
