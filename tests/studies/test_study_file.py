import csv
import json

import pytest
from study_models import COHESION, FRICTION, WEDGE_FILE, normal, uniform, wedge

import keyblock
from keyblock import InputError
from keyblock.commands.cli import main
from keyblock.io.schema import model_schema

ROOT = WEDGE_FILE.parents[3]
TEXT = WEDGE_FILE.read_text("utf-8")
RANDOM = '{ distribution = "normal", mean = 38, sd = 3 }'
STUDY = TEXT[TEXT.index("[study]") :]
PAIR = '[[study.correlation]]\nbetween = ["{}", "{}"]\ncoefficient = {}\n'


def written(folder, text):
    (folder / "model.toml").write_text(text, "utf-8")
    return folder / "model.toml"


def test_a_distribution_leaves_its_mean_and_moves_to_the_study(tmp_path):
    text = TEXT.replace("dip = 45", 'dip = { distribution = "uniform", min = 40, max = 52 }')
    text = text.replace("properties.joint]", 'properties."set.1"]').replace('= "joint"', '= "set.1"')
    model = keyblock.load(written(tmp_path, text))
    assert (model.joint[0].dip, model.properties["set.1"].friction_angle) == (46, 38)
    assert model.study.random == {"joint.1.dip": uniform(40, 52), "properties.set.1.friction_angle": normal(38, 3)}


def test_python_gives_the_same_model_as_the_file():
    assert wedge(samples=20_000, seed=1, random={FRICTION: normal(38, 3)}) == keyblock.load(WEDGE_FILE)


def test_the_mean_of_a_distribution_overrides_the_models_number():
    study = keyblock.run_study(wedge(samples=4, random={FRICTION: normal(50, 1)}))
    assert study.result.model.properties["joint"].friction_angle == 50
    assert study.result.failed_volume == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (STUDY, "", r"line 25: .*friction_angle: a distribution needs a \[study\]"),
        (RANDOM, "38", "nothing to sample"),
        ('"normal"', '"Normal"', 'line 25: .*expected "normal"'),
        ("sd = 3", "std = 3", "line 25: .*unknown key; did you mean 'sd'"),
        ('distribution = "normal", ', "", "line 25: .*distribution: missing"),
        ("sd = 3", "sd = 0", "must be greater than 0"),
        ("sd = 3", "sd = true", "line 25: .*sd"),
        ("sd = 3", "sd = 3, min = 9, max = 10", "mean must lie between min and max"),
        ("sd = 3", "sd = 3, mode = 1", "takes no mode"),
        (RANDOM, '{ distribution = "beta", mean = 38, sd = 9, min = 30, max = 40 }', "sd must be under 4 "),
        ("mean = 38", "mean = 95", "line 25: .*less than 90"),
        ('name = "slope"', f"name = {RANDOM}", "name: this key cannot be random"),
        ("samples = 20000", f"samples = {RANDOM}", "samples: this key cannot be random"),
        ("[study]", f"[analysis]\ndesign_factor_of_safety = {RANDOM}\n[study]", "this key cannot be random"),
        ("samples = 20000", "samples = 1e9", "samples: must be at most"),
        ("seed = 1", f'[study.random]\n"{FRICTION}" = {RANDOM}', "a second distribution"),
        ("seed = 1", f'[study.random]\n"joint.3.dip" = {RANDOM}', "counted from 1, and there are 2"),
        ("seed = 1", f'[study.random]\n"seismic.coefficient" = {RANDOM}', "the model has no seismic"),
        ("seed = 1", PAIR.format(FRICTION, COHESION, 0.5), "cohesion is not random"),
        ("seed = 1", PAIR.format(FRICTION, FRICTION, 0.5), "two different inputs"),
        ("seed = 1", f'[[study.sweep]]\nkey = "{FRICTION}"\nvalues = [1]', "varies twice"),
        ("seed = 1", '[[study.sweep]]\nkey = "joint.1.dipp"\nvalues = [1]', "did you mean 'dip'"),
        ("seed = 1", '[[study.sweep]]\nkey = "joint.1.center"\nvalues = [1]', "cannot vary"),
        ("seed = 1", '[[study.sweep]]\nkey = ""\nvalues = [1]', "cannot vary"),
        ("seed = 1", '[[study.sweep]]\nkey = "joint.1.dip"\nstart = 1\nstop = 2', "start, stop and count"),
        ("seed = 1", '[[study.sweep]]\nkey = "joint.1.dip"\nstart = 1\nstop = 2\ncount = 900', "more than the limit"),
    ],
)
def test_bad_studies(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.toml.*{message}"):
        keyblock.load(written(tmp_path, TEXT.replace(old, new)))


def test_correlations_that_cannot_all_hold():
    paths = FRICTION, COHESION, "joint.1.dip"
    pairs = [keyblock.Correlation(between=(paths[i], paths[i - 1]), coefficient=-0.9) for i in range(3)]
    with pytest.raises(InputError, match="contradict"):
        wedge(random=dict.fromkeys(paths, normal(30, 1)), correlation=pairs)


def test_the_schema_takes_a_distribution_where_a_number_may_vary():
    tables = model_schema()["$defs"]
    assert {"$ref": "#/$defs/Distribution"} in tables["MohrCoulomb"]["properties"]["friction_angle"]["anyOf"]
    assert "#/$defs/Distribution" not in json.dumps([tables["Analysis"], tables["Sweep"], tables["Distribution"]])


def test_the_files_of_a_study_give_way_to_those_of_the_next_run(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["run", str(written(tmp_path, TEXT.replace("20000", "1000"))), "--out", str(out)]) == 0
    assert "Probability of failure: 0.63" in capsys.readouterr().out
    samples, blocks = (
        list(csv.DictReader((out / name).read_text().splitlines())) for name in ("samples.csv", "blocks.csv")
    )
    assert all((float(row[FRICTION]) < 39.027) == (row["failed_blocks"] == "1") for row in samples)
    share = sum(row["failed_blocks"] == "1" for row in samples) / 1000
    assert [float(row["probability_of_failure"]) for row in blocks if row["probability_of_failure"]] == [share]
    plain = written(tmp_path, TEXT.replace(STUDY, "").replace(RANDOM, "38"))
    assert main(["run", str(plain), "--out", str(out)]) == 0
    assert not (out / "samples.csv").exists()


def test_a_scheduler_needs_a_study(tmp_path, capsys):
    plain = written(tmp_path, TEXT.replace(STUDY, "").replace(RANDOM, "38"))
    assert main(["run", str(plain), "--out", str(tmp_path / "out"), "--scheduler", ""]) == 2
    assert "has no [study]" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["probability", "sweep"])
def test_the_examples_run(name):
    model = keyblock.load(ROOT / "examples" / f"{name}.toml")
    study = keyblock.run_study(model.replace(study=model.study.replace(samples=8)))
    assert 0 < study.probability_of_failure <= 1
    assert {notice.code for notice in study.notices} <= {"boundary", "boundary_reached", "undecided", "angle"}
