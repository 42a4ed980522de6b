//! Networks, potentials and loss terms compose; and the report.

use crate::sandbox::{Sandbox, TINY, number};

#[test]
fn combinations_learn_in_2d_and_3d_under_both_schemes() {
    let sandbox = Sandbox::new();
    let cases = [
        (
            "--res 12 --with-f --derivative willot",
            "--variant pe --potential riemann --output-kernel --local-f --c-moment 0.1 --augment",
        ),
        (
            "--res 11 --law linear --load-range -0.01:0.01",
            "--variant pe --potential beltrami --gradient-weight 0.5 --divide-out load,stiffness",
        ),
        ("--res 12", "--variant pi --arch nn --c-grad 0.1"),
        ("--res 6 --dim 3 --grain-size 1/2 --derivative willot", "--variant pe --augment"),
        (
            "--res 5 --dim 3 --grain-size 1/2 --law linear",
            "--variant pe --potential riemann-symmetric --c-grad 0.1",
        ),
        (
            "--res 6 --dim 3 --grain-size 1/2 --load-range -0.01:0.01",
            "--variant pe --arch green --layers 6",
        ),
    ];
    for (data, flags) in cases {
        sandbox.run(&format!("gen-data --n 30 {data} --force"));
        sandbox.run(&format!("train-fno {flags} --width 12 --batch-size 4 --epochs 12 --schedule cosine --lr 2e-2 --threads 1 --out run --force"));
        let errors: Vec<f64> = sandbox
            .text("run/metrics.csv")
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(3).unwrap().parse().unwrap())
            .collect();
        assert!(errors[11] < 0.6 * errors[0], "{flags}: {errors:?}");
        let results = sandbox.json("eval-fno run --threads 1");
        assert_eq!(number(&results[0], "residual") < 1e-5, flags.contains("pe"), "{flags}");
        assert_eq!(
            results[0]["angular_momentum_residual"].is_number(),
            data.contains("with-f") || data.contains("linear")
        );
        if flags.contains("green") {
            let [trained, untrained, solver] = [0, 1, 2].map(|row| number(&results[row], "error"));
            assert!(solver <= trained && trained < untrained);
        }
    }
}

#[test]
fn a_config_file_gives_the_run_of_its_flags_and_flags_win() {
    let sandbox = Sandbox::with_tiny_data();
    sandbox.run(&format!("train-fno --variant pi {TINY} --epochs 2 --c-div 1 --out flags"));
    sandbox.run("train-fno --config flags/config.toml --out recorded");
    sandbox.write("own.toml", "\u{feff}variant = 'pi'\r\nepochs = 7\r\nc_div = 1\r\n");
    sandbox.run(&format!("train-fno --config own.toml {TINY} --epochs 2 --out own"));
    sandbox.assert_same_runs("flags", "recorded");
    sandbox.assert_same_runs("flags", "own");
}

#[test]
fn the_report_is_self_contained_and_keeps_names_as_text() {
    let sandbox = Sandbox::with_tiny_data();
    let runs = [("=1+<b>", "pg"), ("low", "pi"), ("high", "pi --c-div 1")];
    for (name, variant) in runs {
        sandbox.run(&format!("train-fno --variant {variant} {TINY} --epochs 2 --out {name}"));
    }
    sandbox.run("eval-fno =1+<b> low high --report report");
    let page = sandbox.text("report/index.html");
    let figures = [
        "materials",
        "stress",
        "p22",
        "error",
        "divergence",
        "c-div-maps",
        "error-fine-grains",
        "error-against-residual",
        "learning-curves",
        "c-div-curves",
    ];
    assert!(
        figures
            .iter()
            .all(|name| sandbox.read(&format!("report/{name}.png")).starts_with(b"\x89PNG"))
    );
    assert_eq!(
        [page.matches("src=").count(), page.matches("src=\"data:image/png").count()],
        [figures.len(); 2]
    );
    assert!(page.contains("=1+&lt;b&gt;") && !page.contains("<b>") && !page.contains("href"));
    assert!(sandbox.text("report/metrics.csv").contains("\n'=1+<b>,PgFNO,"));
    assert_eq!(sandbox.text("report/learning-curves.csv").lines().count(), 7);
    sandbox.refuse("eval-fno low --report report", "--force");
}
