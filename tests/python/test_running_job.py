"""What users, their scripts and clusters do to a job.

`EQUILIBRIUM_FNO_KILLS` sets the number of kills.
"""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import damask
import h5py
import numpy as np
import pytest
import yaml
from damask_parse.readers import read_spectral_stdout
from outline import FLAGS, ROOT, installed_damask, lay_out
from test_restart import arrays, change_load, rows, start_long_job, wait_until
from test_solve_job import replace_in

KILLS = int(os.environ.get("EQUILIBRIUM_FNO_KILLS", "25"))
PLAIN = "-g grid.vti -l load.yaml -m material.yaml"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def command(line):
    name, *arguments = line.split()
    return [ROOT / "target/release" / name, *arguments]


def mean_stress(name):
    return damask.Result(name).view(increments=-1).place("P").mean(0)[0, 0]


def lay_out_short_increments(count):
    lay_out("small", ".")
    changes = {"discretization": {"t": 8, "N": count}, "f_out": 1, "f_restart": 1}
    change_load(lambda steps: steps[0].update(changes))


def test_a_script_may_add_to_the_result_of_a_running_job(run):
    process = start_long_job(50)
    wait_until(lambda: rows() > 110)
    while True:
        try:
            with h5py.File("job.hdf5", "a") as file:
                file["increment_50/phase/Al/mechanical/mine"] = np.arange(5000.0)
                seen = rows()
                time.sleep(0.5)
                assert rows() < seen + 200
            break
        except BlockingIOError:
            time.sleep(0.001)
    wait_until(lambda: rows() > seen + 400)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    result = damask.Result("job.hdf5")
    assert len(result.increments) == 1 + rows() // 50
    assert all(np.isfinite(own).all() for own in result.get("P").values())
    assert (result.view(increments=50).get("mine") == np.arange(5000.0)).all()


def test_solve_job_loses_no_increment_to_a_kill_at_any_moment(run):
    lay_out_short_increments(40)
    started = time.monotonic()
    run(f"solve-job {PLAIN} -j calm")
    duration, calm = time.monotonic() - started, arrays("calm.hdf5")
    for number, share in enumerate(np.random.default_rng(0).uniform(0, 0.9, KILLS)):
        for path in Path().glob("job*"):
            path.unlink()
        process = subprocess.Popen(command(f"solve-job {PLAIN} -j job"), **QUIET)
        wait_until(Path("job_restart.hdf5").exists)
        time.sleep(share * duration)
        process.kill()
        process.wait()
        found = arrays("job.hdf5")
        assert found.items() <= calm.items()
        last = max(int(name.split("/")[0][10:]) for name in found)
        assert last >= rows()
        assert found.keys() == {name for name in calm if int(name.split("/")[0][10:]) <= last}
        if number % 5 == 0:
            said = subprocess.run(
                command(f"solve-job {PLAIN} -j job -r {rows()}"),
                capture_output=True,
                text=True,
                check=False,
            )
            if said.returncode:
                assert "pass --restart" in said.stderr
                run(f"solve-job {PLAIN} -j job {said.stderr.split('pass ')[1]}")
            assert arrays("job.hdf5") == calm


def test_solve_cell_resumes_after_a_kill_at_any_moment(run):
    lay_out_short_increments(100)
    solve = "solve-cell grid.vti --materials material.yaml --load load.yaml --resume --out"
    started = time.monotonic()
    run(f"{solve} calm.h5")
    duration, calm = time.monotonic() - started, Path("calm.h5").read_bytes()
    # Checkpoints are seconds apart, so an interrupt brings one forward.
    process = subprocess.Popen(command(f"{solve} a.h5"), **QUIET)
    wait_until(lambda: sum(own.stat().st_size for own in Path().glob("a.h5.p*")) > len(calm) / 8)
    process.send_signal(signal.SIGINT)
    assert process.wait() != 0
    left = {path: path.read_bytes() for path in Path().glob("a.h5.*")}
    for share in np.random.default_rng(0).uniform(0, 0.9, KILLS):
        Path("a.h5").unlink(missing_ok=True)
        for path, content in left.items():
            path.write_bytes(content)
        process = subprocess.Popen(command(f"{solve} a.h5"), **QUIET)
        time.sleep(share * duration)
        process.kill()
        process.wait()
        has_saved = Path("a.h5.checkpoint").exists() and not Path("a.h5").exists()
        log = run(f"{solve} a.h5")
        assert "cannot be used" not in log
        assert "resuming after" in log or not has_saved
        assert Path("a.h5").read_bytes() == calm


def test_each_task_of_a_launcher_solves_its_own_job_and_copies_of_one_job_share_it(run):
    lay_out("small", ".")

    def launch(names):
        tasks = [
            subprocess.Popen(
                command(f"solve-job {PLAIN} -j {name}"),
                env={"SLURM_STEP_NUM_TASKS": "3", "SLURM_PROCID": str(task)},
                **QUIET,
            )
            for task, name in enumerate(names)
        ]
        assert [task.wait() for task in tasks] == [0, 0, 0]

    launch("abc")
    launch("ddd")
    assert arrays("a.hdf5") == arrays("b.hdf5") == arrays("c.hdf5") == arrays("d.hdf5") != {}


def test_matflow_parses_the_log(run):
    lay_out("small", ".")
    with Path("out.log").open("w") as log:
        subprocess.run(command(f"solve-job {FLAGS} -j job"), stdout=log, check=True)
    parsed, text = read_spectral_stdout("out.log"), Path("out.log").read_text()
    assert len(parsed["increments"]) == 16
    assert parsed["piola_kirchhoff_stress"][-1][0, 0] == pytest.approx(
        mean_stress("job.hdf5") / 1e6, rel=1e-5
    )
    assert parsed["end_time"]
    assert "equilibrium-fno" in text
    assert "spectral_Galerkin" in text


def restart_on_a_finer_grid(solver):
    """Returns the mean stress at the end."""
    lay_out("small", ".")
    halves = {"discretization": {"t": 4, "N": 8}, "f_restart": 8, "f_out": 4}
    first = change_load(lambda steps: steps[0].update(halves))
    flags = ["-l", "load.yaml", "-m", "material.yaml"]
    subprocess.run([solver, "-g", "grid.vti", *flags, "-j", "job"], check=True, **QUIET)
    # DAMASK would extrapolate the incompatible part of the last change too, and end too soft.
    change_load(lambda steps: steps.append(first[0] | {"estimate_rate": False}))
    coarse = damask.GeomGrid.load("grid.vti")
    damask.GeomGrid(coarse.material.repeat(3, axis=0), coarse.size).save("fine")
    parents = np.arange(coarse.material.size).reshape(coarse.cells, order="F").repeat(3, axis=0)
    with h5py.File("job_restart.hdf5") as old, h5py.File("fine_restart.hdf5", "w") as new:

        def copy(name, item):
            if isinstance(item, h5py.Group):
                new.require_group(name)
            else:
                is_field = len(item) == coarse.material.size
                new[name] = item[:][parents.ravel(order="F")] if is_field else item[:]

        old.visititems(copy)
    damask.Result("job.hdf5").export_DADF5("fine.hdf5", mapping=parents)
    shutil.copy("job.sta", "fine.sta")
    subprocess.run([solver, "-g", "fine.vti", *flags, "-j", "fine", "-r", "8"], check=True, **QUIET)
    return mean_stress("fine.hdf5")


@pytest.mark.usefixtures("run")
def test_a_script_may_move_the_restart_file_to_a_finer_grid_as_under_damask():
    theirs = restart_on_a_finer_grid(installed_damask())
    Path("fine.hdf5").unlink()
    assert restart_on_a_finer_grid(*command("solve-job")) == pytest.approx(theirs, rel=2e-4)
    with h5py.File("job_restart.hdf5") as file:
        assert file["phase/Al/S"].attrs["unit"] == "Pa"


def test_a_restart_takes_new_constants_and_names_them_but_no_state_of_another_shape(run):
    lay_out("small", ".")
    change_load(lambda steps: steps[0].update(f_restart=12, f_out=4))
    run(f"solve-job {PLAIN} -j job")
    before = mean_stress("job.hdf5")
    # The stress of a power law goes with the 20th root of the rate.
    replace_in("material.yaml", "- 0.001", "- 0.0001")
    assert "dot_gamma_0_sl" in run(f"solve-job {PLAIN} -j job -r 12")
    assert mean_stress("job.hdf5") / before == pytest.approx(10 ** (1 / 20), rel=0.02)
    replace_in("material.yaml", "- 12\n", "- 6\n")
    run(f"solve-job {PLAIN} -j job -r 12", refused="omega_plastic")
    with h5py.File("job.hdf5") as file:
        assert any(name.startswith("call (restart at") for name in file.attrs)
        assert file.attrs["user"]


def test_what_damask_runs_is_run(run):
    lay_out("self_heating", ".")
    run(f"solve-job {PLAIN} -j calm")
    material = yaml.safe_load(Path("material.yaml").read_text())
    spare = {"elastic": {"type": "Hooke", "C_11": 100, "C_12": 60, "C_44": 30}}
    material["phase"]["spare"] = {"lattice": "cF", "mechanical": spare}
    Path("material.yaml").write_text(yaml.safe_dump(material, sort_keys=False) + "---\nnotes: 1\n")
    run(f"solve-job {PLAIN} -j job")
    assert mean_stress("job.hdf5") == mean_stress("calm.hdf5")

    lay_out("small", ".")
    run(f"solve-job {PLAIN} -j calm")
    replace_in("material.yaml", "106750000000.0", "1.0675d11")
    run(f"solve-job {PLAIN} -j job")
    assert mean_stress("job.hdf5") == mean_stress("calm.hdf5")


def test_toy_constants_draw_a_warning_and_give_hookes_stress(run):
    lay_out("small", ".")
    material = yaml.safe_load(Path("material.yaml").read_text())
    elastic = {"type": "Hooke", "C_11": 100, "C_12": 40, "C_44": 30}
    material["phase"]["Al"]["mechanical"] = {"elastic": elastic, "output": ["P"]}
    Path("material.yaml").write_text(yaml.safe_dump(material))
    stretched = {"mechanical": {"F": [[1.0001, 0, 0], [0, 1, 0], [0, 0, 1]]}}
    change_load(lambda steps: steps[0].update(boundary_conditions=stretched))
    assert "warning" in run(f"solve-job {PLAIN} -j job")
    assert mean_stress("job.hdf5") == pytest.approx(0.01, rel=1e-3)


def test_climb_may_be_turned_off_as_in_damasks_example(run):
    lay_out("tungsten", ".")
    material = yaml.safe_load(Path("material.yaml").read_text())
    for energy, name in ((1.0, "job"), (1e-17, "calm")):
        for phase in material["phase"].values():
            phase["mechanical"]["plastic"]["Q_cl"] = energy
        Path("material.yaml").write_text(yaml.safe_dump(material))
        run(f"solve-job {PLAIN} -j {name}")
    assert mean_stress("job.hdf5") == pytest.approx(mean_stress("calm.hdf5"), rel=1e-9)


def test_a_key_at_the_wrong_level_and_an_unknown_output_are_told_what_is_right(run):
    lay_out("small", ".")
    Path("numerics.yaml").write_text("mechanical: {N_iter_max: 50}\n")
    assert "belongs under solver: grid: mechanical:" in run(f"solve-job {FLAGS} -j job")
    solve = "solve-cell grid.vti --materials material.yaml --load load.yaml --out a.h5"
    run(f"{solve} --outputs tau", refused="gamma_sl")


def test_every_command_warns_of_distorted_voxels(run):
    lay_out("small", ".")
    rolled = {
        "L": [["x", 0, 0], [0, 0, 0], [0, 0, -1e-3]],
        "P": [[0, "x", "x"], ["x"] * 3, ["x"] * 3],
    }
    solve = "solve-cell grid.vti --materials material.yaml --load load.yaml --out a.h5 --force"
    for strain, is_distorted in ((0.3, False), (2.0, True)):
        times = {"t": 1000 * strain, "N": 100}
        load = {
            "boundary_conditions": {"mechanical": rolled},
            "discretization": times,
            "f_out": 100,
        }
        Path("load.yaml").write_text(yaml.safe_dump({"loadstep": [load]}))
        for line in (f"solve-job {PLAIN} -j job", solve):
            assert ("so distorted" in run(line)) == is_distorted
    assert "so distorted" not in run(f"{solve} --regrid")
