"""`solve-job` when it is disturbed: restarts, signals, a kill and a full disk."""

import resource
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
from outline import FLAGS, NAMES, ROOT, lay_out

SOLVE = f"solve-job {FLAGS} --tol 1e-5 -j"


def arrays(name):
    found = {}

    def visit(path, item):
        if isinstance(item, h5py.Dataset) and path.startswith("increment_"):
            found[path] = item[:].tobytes()

    with h5py.File(name) as file:
        file.visititems(visit)
    return found


def change_load(change):
    load = yaml.safe_load(Path("load.yaml").read_text())
    change(load["loadstep"])
    Path("load.yaml").write_text(yaml.safe_dump(load))
    return load["loadstep"]


def rows():
    return len(Path("job.sta").read_text().splitlines()) - 1 if Path("job.sta").exists() else 0


def start_long_job(every):
    lay_out("small", ".")
    change_load(lambda steps: steps[0].update(discretization={"t": 8, "N": 10**5}, f_out=every))
    words = [ROOT / "target/release/solve-job", *FLAGS.split(), "-j", "job"]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    wait_until(lambda: rows() > 20)
    return process


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("job", NAMES)
def test_a_restart_with_an_added_step_has_the_bits_of_one_run(run, job):
    lay_out(job, ".")
    first = change_load(lambda steps: steps[-1].update(f_restart=steps[-1]["discretization"]["N"]))
    run(f"{SOLVE} job")
    added = {"discretization": {"t": first[-1]["discretization"]["t"] / 50, "N": 2}, "f_out": 1}
    change_load(lambda steps: steps.append(steps[-1] | added | {"f_restart": 10}))
    run(f"{SOLVE} job --restart {sum(step['discretization']['N'] for step in first)}")
    run(f"{SOLVE} calm")
    assert arrays("job.hdf5") == arrays("calm.hdf5")
    assert Path("job.sta").read_text() == Path("calm.sta").read_text()


def test_a_restart_drops_later_increments_and_refuses_another_job(run):
    lay_out("small", ".")
    change_load(lambda steps: steps[0].update(f_restart=10, f_out=1))
    run(f"{SOLVE} job")
    whole = arrays("job.hdf5")
    run(f"{SOLVE} job -r 5", refused="pass --restart 10")
    run(f"{SOLVE} job -r 10")
    assert arrays("job.hdf5") == whole
    assert rows() == 16
    Path("material.yaml").write_text(Path("material.yaml").read_text().replace("- 12\n", "- 6\n"))
    run(f"{SOLVE} job -r 10", refused="omega_plastic")
    assert arrays("job.hdf5") == whole


@pytest.mark.parametrize("job", ["self_heating", "small"])
def test_a_stored_restart_file_goes_on(run, job):
    lay_out(job, ".")
    run(f"{SOLVE} calm")
    shutil.copy("calm.hdf5", "job.hdf5")
    shutil.copy(ROOT / "tests/jobs" / job / "increment_12.restart", "job_restart.hdf5")
    run(f"{SOLVE} job -r 12")
    ends = [damask.Result(f"{name}.hdf5").view(increments=-1).get("P") for name in ("job", "calm")]
    assert np.linalg.norm(ends[0] - ends[1]) < 1e-3 * np.linalg.norm(ends[1])


def test_user_signals_write_a_result_and_a_restart_file_and_an_interrupt_ends_the_run(run):
    process = start_long_job("none")
    process.send_signal(signal.SIGUSR1)
    process.send_signal(signal.SIGUSR2)
    wait_until(Path("job_restart.hdf5").exists)
    seen = rows()
    wait_until(lambda: rows() > seen + 5)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    assert rows() < 10**5
    assert len(damask.Result("job.hdf5").increments) == 2


def test_termination_leaves_a_restart_file(run):
    process = start_long_job(10)
    process.terminate()
    assert process.wait() == 143
    done = rows()
    more = {"t": 8e-5 * (done + 10), "N": done + 10}
    change_load(lambda steps: steps[0].update(discretization=more))
    run(f"solve-job {FLAGS} -j job --restart {done}")
    assert rows() == done + 10


def test_after_a_kill_the_result_has_every_increment_that_was_reported(run):
    process = start_long_job(1)
    process.kill()
    process.wait()
    result = damask.Result("job.hdf5")
    assert len(result.increments) > rows()
    assert np.isfinite(result.view(increments=-1).place("P")).all()


def test_after_a_full_disk_the_result_opens(run):
    lay_out("small", ".")
    change_load(lambda steps: steps[0].update(f_out=1))
    ended = subprocess.run(
        [ROOT / "target/release/solve-job", *FLAGS.split(), "-j", "job"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000)),
        capture_output=True,
        check=False,
    )
    assert ended.returncode == 1
    assert b"disk space" in ended.stderr
    result = damask.Result("job.hdf5")
    assert 1 < len(result.increments) == rows() + 1 < 17
    assert np.isfinite(result.view(increments=-1).place("P")).all()
