"""One known curve in many forms. Each gives its constants, or a refusal whose remedy does."""

import json
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.image import imread
from outline import JOBS, ROOT
from test_fit_material import pulled
from test_laws import files_of, step

import equilibrium_fno as ef

AREA, LENGTH = 12.5, 40.0
STEADY = ((1e-3, 2, 100), (1e-3, 98, 400))
# As ISO 6892-1 has them, and a test that slows down, pauses, and ends in a hold.
TWO_SPEEDS = ((2.5e-4, 8, 100), (2.5e-4, 32, 60), (6.7e-3, 0.15, 30), (6.7e-3, 13.3, 300))
PAUSED = (
    *TWO_SPEEDS[:3],
    (6.7e-3, 6, 150),
    (0, 2, 40),
    (0, 28, 30),
    (2e-4, 10, 80),
    (2e-4, 240, 150),
)
HELD = (*STEADY, (0, 2, 40), (0, 58, 100))
NAMES = {
    "English": ("Time", "Crosshead", "Load", "Extensometer", "Strain", "Stress"),
    "German": ("Prüfzeit", "Traversenweg", "Standardkraft", "Clip-Gauge", "Dehnung", "Spannung"),
    "French": ("Temps", "Déplacement", "Force", "Extensomètre", "Déformation", "Contrainte"),
    "Czech": ("Čas", "Posuv", "Síla", "Průtahoměr", "Deformace", "Napětí"),
    "Japanese": ("時間", "ストローク", "試験力", "伸び計", "ひずみ", "応力"),
}
KINDS = ("time", "crosshead", "force", "extension", "strain", "stress")
UNITS = {
    "time": {"s": 1, "min": 60, "ms": 1e-3},
    "crosshead": {"mm": 1, "in": 25.4},
    "extension": {"mm": 1, "µm": 1e-3},
    "force": {"N": 1, "kN": 1e3, "lbf": 4.448221615},
    "strain": {"%": 0.01, "mm/mm": 1, "µm/m": 1e-6},
    "stress": {"MPa": 1, "N/mm²": 1, "ksi": 6.894757293},
}


@cache
def material():
    """Aluminium that hardens enough not to neck."""
    own = files_of("small")[0]
    own["phase"]["Al"]["mechanical"]["plastic"] |= {"xi_0_sl": [31e6], "h_0_sl-sl": [150e6]}
    return own


@cache
def curve(history=STEADY):
    """In s, mm, N and MPa, from a machine whose frame is a third as stiff as the specimen."""
    steps = [step(pulled(rate), t, n) | {"f_out": n} for rate, t, n in history]
    solved = ef.solve(JOBS / "small/grid.vti", material(), {"loadstep": steps}, outputs=[]).curve
    strain, stress = np.r_[0, solved.F[:, 0, 0] - 1], np.r_[0, solved.P[:, 0, 0] / 1e6]
    return {
        "time": np.r_[0, solved.time],
        "crosshead": LENGTH * (strain + stress / 24e3),
        "force": AREA * stress,
        "extension": LENGTH * strain,
        "strain": strain,
        "stress": stress,
    }


def save(columns, *header, separator=",", name="t.csv"):
    rows = (separator.join(f"{value:.8g}" for value in row) for row in zip(*columns, strict=True))
    body = "\n".join(rows)
    lines = [separator.join(row) for row in header]
    Path(name).write_text("\n".join([*lines, body.replace(".", ",") if separator == ";" else body]))


def fit(keys="", name="t.csv", flags=()):
    """The constants over the right ones, or None after a refusal; and what was said."""
    start = json.loads(json.dumps(material()))
    start["phase"]["Al"]["mechanical"]["plastic"] |= {"xi_0_sl": [40e6], "h_0_sl-sl": [100e6]}
    Path("start.yaml").write_text(json.dumps(start))
    words = [ROOT / "target/release/fit-material", "--materials", "start.yaml", "--json", "--force"]
    words += [
        "--geometry",
        JOBS / "small/grid.vti",
        "--fit",
        "xi_0_sl,h_0_sl-sl",
        "--out",
        "f.yaml",
    ]
    ended = subprocess.run(
        [*words, "--test", name + keys, *flags], capture_output=True, text=True, check=False
    )
    assert ended.returncode in (0, 1, 2), ended.stderr
    if ended.returncode or "--preview" in flags:
        return None, ended.stderr
    found = [own["value"] for own in json.loads(ended.stdout)["constants"].values()]
    return np.sort(found) / [31e6, 150e6], ended.stderr


def assert_right(keys="", name="t.csv", within=(0.01, 0.03)):
    ratios, said = fit(keys, name)
    assert ratios is not None, said
    assert (abs(ratios - 1) < within).all(), (ratios, said)
    return said


def assert_refused(words, keys="", name="t.csv"):
    ratios, said = fit(keys, name)
    assert ratios is None
    assert words in said
    return said


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lose_extensometer(columns, fate, random):
    """From a strain of 5 % or more on."""
    lost = np.argmax(columns["strain"] > random.uniform(0.05, 0.08))
    after = {"frozen": columns["strain"][lost], "removed": -0.004, "sprung": 0.4}[fate]
    strain = columns["strain"].copy()
    strain[lost + 1 :] = after + random.normal(0, 2e-6, len(strain) - lost - 1)
    return columns | {"strain": strain, "extension": LENGTH * strain}


def remedy(said, kinds, units):
    """The keys that a user who knows the file gives on reading a refusal."""
    error = said.split("error:")[1]
    of_role = {
        "strain": next(kind for kind in ("strain", "extension", "crosshead") if kind in kinds),
        "stress": next(kind for kind in ("stress", "force") if kind in kinds),
    }
    known = {"area": AREA, "length": LENGTH} | {r: kinds.index(k) + 1 for r, k in of_role.items()}
    known |= {f"{role}-unit": units[kind] for role, kind in of_role.items()}
    key = re.search(r"FILE,([a-z-]+)=", error)
    assert key, said
    return {key[1]: known[key[1]]}


@pytest.mark.parametrize("seed", range(40))
def test_any_form_gives_the_constants_at_once_or_by_its_remedies(seed):
    random = np.random.default_rng(seed)

    def any_of(choices):
        return list(choices)[random.integers(len(choices))]

    history = any_of([STEADY, TWO_SPEEDS, PAUSED, HELD])
    columns, fate = curve(history), any_of([None, None, "frozen", "removed", "sprung"])
    columns = lose_extensometer(columns, fate, random) if fate else columns
    kinds = any_of(
        [
            ["crosshead"],
            ["extension"],
            ["strain"],
            ["crosshead", "extension"],
            ["crosshead", "strain"],
        ]
    )
    kinds += any_of([["force"], ["stress"], ["force", "stress"]])
    kinds += ["time"] if history != STEADY or random.random() < 0.5 else []
    kinds = [str(kind) for kind in random.permutation(kinds)]
    names, units = (
        dict(zip(KINDS, any_of(NAMES.values()), strict=True)),
        {k: any_of(UNITS[k]) for k in kinds},
    )
    style = any_of(["{} [{}]", "{} ({})", "{} <{}>", "{}/{}", "{}", "({})", "[{}]"])
    if style.count("{") == 2:
        header = [[style.format(names[kind], units[kind]) for kind in kinds]]
    else:
        header = [[names[kind] for kind in kinds], [style.format(units[kind]) for kind in kinds]]
    # A preload at which the strain was zeroed, or a start with slack.
    first, slack = any_of([(0, 0), (0, 0.3), (12, 0)])
    values = {kind: columns[kind][first:] for kind in kinds}
    values |= {
        k: v - v[0] + slack * (k == "crosshead")
        for k, v in values.items()
        if k not in ("force", "stress")
    }
    save(
        [values[k] / UNITS[k][units[k]] for k in kinds],
        ["Specimen 7"],
        *header,
        separator=any_of(",;\t"),
    )

    keys = {}
    for _ in range(5):
        text = "".join(f",{key}={value}" for key, value in keys.items())
        ratios, said = fit(text)
        if ratios is not None:
            break
        keys |= remedy(said, kinds, units)
    assert ratios is not None, said
    assert (abs(ratios - 1) < [0.01, 0.03]).all(), (ratios, said)
    assert ("extensometer comes off" in said) == bool(
        fate and {"extension", "strain"} & set(kinds)
    ), said


def plain(*kinds, history=STEADY):
    return [curve(history)[kind] for kind in kinds]


def test_a_digitised_curve_of_a_soft_machine_has_its_compliance_taken_off():
    travel, stress = plain("crosshead", "stress")
    rows = [0, 15, 30, 100, 110, 130, 170, 230, 300, 380, 500]
    save([travel[rows] / LENGTH, stress[rows]], ["strain [-]", "stress [MPa]"])
    assert_right()
    del rows[1]
    save([travel[rows] / LENGTH, stress[rows]], ["strain [-]", "stress [MPa]"])
    said = assert_refused("shows no elastic line")
    assert_right("," + re.search(r"modulus=[\d.]+GPa", said)[0])


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        (["e [-]", "s [MPa]", "Tstrain [-]", "Tstress [MPa]"], ",strain=Tstrain,stress=Tstress"),
        (["a [-]", "b [MPa]", "c [-]", "d [MPa]"], ",strain=3,stress=4"),
        (["a [-]", "b [MPa]", "c [-]", "d [MPa]"], ",strain=1,stress=4"),
        (
            ["eng-strain [-]", "eng-stress [MPa]", "true-strain [-]", "true-stress [MPa]"],
            ",measure=true",
        ),
    ],
)
def test_true_values_are_told_by_their_names_or_their_numbers(header, keys):
    strain, stress = plain("strain", "stress")
    save([strain, stress, np.log1p(strain), stress * (1 + strain)], header)
    assert "true stress" in assert_right(keys)


def test_a_letter_that_may_mean_true_is_asked_about():
    strain, stress = plain("strain", "stress")
    save([np.log1p(strain), stress * (1 + strain)], ["Tstrain [-]", "Tstress [MPa]"])
    assert_refused("measure=true")
    assert_right(",measure=true")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (",area=12", "area= has no effect"),
        (",length=40", "length= has no effect"),
        (",sheet=1", "no workbook"),
        (",time=1,rate=1e-3", "no effect beside a rate"),
        (",stress=1", "cannot be the stress"),
        (",strain=2,stress=2", "two keys"),
        (",strain-unit=percent", "another unit"),
        (",rate=1,rate=2", "twice"),
    ],
)
def test_a_key_that_has_no_effect_is_an_error(keys, said):
    save(plain("time", "strain", "stress"), ["t [s]", "strain [-]", "stress [MPa]"])
    assert_refused(said, keys)


def test_columns_that_the_user_names_keep_their_units():
    save(plain("time", "force", "crosshead"), ["A", "B", "C"], ["s", "N", "mm"])
    assert_right(f",stress=2,strain=3,area={AREA},length={LENGTH}")
    save(plain("force", "crosshead"), ["A", "B"])
    keys = f",stress=1,strain=2,area={AREA},length={LENGTH}"
    assert_refused("stress-unit=N", keys)
    assert_right(f"{keys},stress-unit=N,strain-unit=mm")


def test_without_times_a_pause_is_left_out_and_a_rate_that_the_times_belie_is_doubted():
    history = (
        *STEADY[:1],
        (1e-3, 48, 200),
        (0, 30, 200),
        (1e-3, 1, 20),
        (1e-3, 49, 200),
        (0, 30, 99),
    )
    save(plain("strain", "stress", history=history), ["strain [-]", "stress [MPa]"])
    assert "left out as pauses" in assert_right()
    save(
        plain("time", "strain", "stress", history=TWO_SPEEDS),
        ["time [s]", "strain [-]", "stress [MPa]"],
    )
    assert "drop rate=" in fit(",rate=1e-3")[1]


@pytest.mark.parametrize("history", [PAUSED, HELD])
def test_a_long_noisy_recording_with_a_coarse_clock_gives_the_constants(history):
    time, strain, stress = plain("time", "strain", "stress", history=history)
    dense, random = np.linspace(0, time[-1], 200_000), np.random.default_rng(1)
    noisy = [
        np.interp(dense, time, own) + random.normal(0, size, len(dense))
        for own, size in ((strain, 5e-6), (stress, 0.1))
    ]
    save([np.floor(100 * dense) / 100, *noisy], ["time [s]", "strain [-]", "stress [MPa]"])
    assert "warning" not in assert_right()


def test_a_slope_that_physics_forbids_is_refused_or_doubted():
    save(plain("extension", "force"), ["Extensometer [mm]", "Force [N]"])
    assert_refused("its elastic slope is", f",area={AREA},length={10 * LENGTH}")
    assert "no machine makes a specimen stiffer" in fit(f",area={AREA},length={2 * LENGTH}")[1]
    assert "if an extensometer gave this strain" in fit(f",area={AREA},length={LENGTH / 2}")[1]


def test_a_workbook_is_read_and_its_sheet_asked_for():
    book = openpyxl.Workbook()
    book.active.append(["Operator", "A"])
    for name, factor in (("First", 1), ("Second", 2)):
        sheet = book.create_sheet(name)
        for row in ([None, name, name], [None, "Strain", "Stress"], [None, "%", "MPa"]):
            sheet.append(row)
        for strain, stress in zip(*plain("strain", "stress"), strict=True):
            sheet.append([None, 100 * strain, factor * stress])
        book.save("t.xlsx")
        if name == "First":
            assert_right(name="t.xlsx")
    assert_refused("sheet=First", name="t.xlsx")
    assert_right(",sheet=First", name="t.xlsx")
    Path("t.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:3000])
    assert_refused("cannot be read as a workbook", name="t.xlsx")


def test_a_preview_draws_unused_rows_in_grey_and_fits_nothing():
    def grey_dots():
        pixels = imread("p.png")[:, :850, :3]
        return (abs(pixels - 185 / 255) < 1e-3).all(axis=2).sum()

    header, flags = ["strain [-]", "stress [MPa]"], ("--preview", "--plot", "p.png")
    save(plain("strain", "stress"), header)
    assert "error" not in fit(flags=flags)[1]
    whole = grey_dots()
    columns = lose_extensometer(curve(), "frozen", np.random.default_rng(0))
    save([columns["strain"], columns["stress"]], header)
    assert "its strain stops" in fit(flags=flags)[1]
    assert grey_dots() > whole > 0
    assert not Path("f.yaml").exists()
    Path("p.png").unlink()
    save([own[:30] for own in plain("strain", "stress")], header)
    assert "no plastic part" in fit(flags=flags)[1]
    assert grey_dots() > 0
