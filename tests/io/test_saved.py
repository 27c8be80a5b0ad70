"""Saved results: whole, safe to open, and open for ever."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scenes import in_box, joint, loaded, tunnel
from store import STORED, totals

import keyblock
from keyblock.commands.cli import main
from keyblock.io.saved.layout import FORMAT, STORED_NAMES

CASES = Path(__file__).parents[1] / "cases"
TABLES = ("table", "faces", "groups", "forces", "bolts", "combinations", "required_support")


def assert_same_tables(first, second):
    for name in TABLES:
        one, other = getattr(first, name), getattr(second, name)
        assert (one is None) == (other is None)
        assert one is None or list(one) == list(other)


@pytest.mark.parametrize("scene", [loaded, tunnel])
def test_a_result_comes_back_whole(scene, tmp_path):
    scene().save(tmp_path / "saved")
    result = keyblock.load_result(tmp_path / "saved")
    assert result.model == scene().model
    assert result.summary == scene().summary
    assert_same_tables(result, scene())
    assert_same_tables(keyblock.analyze(result.model, result.blocks), scene())


def test_a_study_s_model_and_generated_joints_come_back(tmp_path):
    sets = [keyblock.BaecherSet(dip=50, dip_direction=90, fisher_k=9, radius=6, count=4, properties="joint")]
    study = keyblock.load(CASES / "studies" / "friction-monte-carlo.toml")
    for model in (study, in_box([], joint_set=sets)):
        keyblock.analyze(model).save(tmp_path / "saved")
        assert keyblock.load_result(tmp_path / "saved").model == model


@pytest.mark.parametrize("expected", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_stored_results_of_every_format_still_open(expected, tmp_path):
    result = keyblock.load_result(expected.with_suffix(".keyblock"))
    found = totals(result)
    for name, value in json.loads(expected.read_text()).items():
        assert found[name] == (value if isinstance(value, list) else pytest.approx(value, rel=1e-9, abs=1e-9)), name
    result.write(tmp_path)
    result.export(tmp_path / "blocks.vtu")
    assert len(keyblock.analyze(result.model, result.blocks)) == len(result)


def test_the_current_format_is_stored():
    assert list(STORED.glob(f"format-{FORMAT}-*.json")), "run python tests/helpers/store.py"


@pytest.fixture
def saved(tmp_path):
    keyblock.analyze(in_box([joint(40, 180, [5, 5, 5])])).save(tmp_path / "result.keyblock")
    return tmp_path / "result.keyblock"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    tree = json.loads(members["result.json"])
    change(tree, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"result.json": json.dumps(tree)}).items():
            archive.writestr(name, content)


def with_array(keys, alter):
    def change(tree, members):
        for key in keys:
            tree = tree[key]
        name, file = f"arrays/{tree['$array']}.npy", io.BytesIO()
        np.save(file, alter(np.load(io.BytesIO(members[name]))))
        members[name] = file.getvalue()

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tree, _: tree.update(format=99, version="9.0"), "format 99 by keyblock 9.0.*upgrade"),
        (lambda tree, _: tree["findings"].update(creep=1), "holds creep.*upgrade"),
        (lambda tree, _: tree.update(kind="other"), "not a saved result"),
        (lambda tree, _: tree.pop("findings"), "damaged"),
        (lambda tree, _: tree["model"].update(rock=[]), "rock"),
        (lambda _, members: members.pop("arrays/2.npy"), "damaged"),
        (lambda _, members: members.update({"arrays/2.npy": members["arrays/2.npy"][:-1]}), "not what its header says"),
        (with_array(["blocks", "volume"], lambda values: values.astype(object)), "not what its header says"),
        (with_array(["blocks", "volume"], lambda values: values[:1]), "do not fit"),
        (with_array(["blocks", "polygons", "inner"], lambda values: values + 9), "not there"),
        (with_array(["findings", "weight"], lambda values: values[:1]), "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(saved, change, message):
    rewrite(saved, change)
    with pytest.raises(keyblock.InputError, match=f"result.keyblock: .*{message}"):
        keyblock.load_result(saved)


def test_a_spoiled_byte_is_refused_or_harmless(saved):
    data, rows = saved.read_bytes(), list(keyblock.load_result(saved).table)
    refused = 0
    for place in range(0, len(data), len(data) // 60):
        saved.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert list(keyblock.load_result(saved).table) == rows
        except keyblock.InputError:
            refused += 1
    assert refused > 20


def test_blocks_are_reused_across_rounding_but_not_for_other_joints(saved):
    rewrite(saved, lambda tree, _: tree["model"]["joint"][0].update(dip=40 + 1e-13))
    result = keyblock.load_result(saved)
    assert len(keyblock.analyze(result.model, result.blocks)) == 2
    rewrite(saved, lambda tree, _: tree["model"]["joint"][0].update(dip=41))
    result = keyblock.load_result(saved)
    assert "other joints" in result.warnings[-1]
    with pytest.raises(keyblock.InputError, match="cut the model again"):
        keyblock.analyze(result.model, result.blocks)


def test_a_result_keeps_the_version_that_analysed_it(saved):
    rewrite(saved, lambda tree, _: tree.update(version="0.0.1"))
    assert keyblock.load_result(saved).summary["version"] == "0.0.1"


@pytest.mark.parametrize("model", ["loads/bolt-dowel.toml", "studies/friction-monte-carlo.toml"])
def test_the_commands(model, tmp_path, capsys):
    def command(*arguments):
        return main(list(map(str, arguments)))

    out = tmp_path / "out"
    assert command("run", CASES / model, "--out", out, "--save", "--no-report") == 0
    assert not (out / "report.html").exists()
    assert command("report", out, "--out", tmp_path / "again.html", "--title", "North wall") == 0
    assert "<h1>North wall</h1>" in (tmp_path / "again.html").read_text("utf-8")
    assert command("export", out, "--out", tmp_path / "a.stl", "--what", "rock", "--offset", 1, -2, 3) == 0
    assert json.loads((tmp_path / "a.stl.json").read_text())["offset"] == [1, -2, 3]
    assert command("report", out, "--out", out / "result.keyblock") == 2
    assert command("export", CASES / model, "--out", tmp_path / "b.stl") == 2

    assert command("run", CASES / model, "--out", out) == 0
    assert (out / "report.html").exists()
    assert command("export", out, "--out", tmp_path / "b.stl") == 2
    assert "run the model with --save" in capsys.readouterr().err


def test_every_field_of_a_saved_record_has_a_stored_name():
    for kind, names in STORED_NAMES.items():
        assert sorted(names.values()) == sorted(getattr(kind, "_fields", None) or kind.__dataclass_fields__)


def test_the_stored_names_of_this_format_stay(tmp_path):
    def paths(tree, prefix=""):
        records = {name: value for name, value in tree.items() if isinstance(value, dict)}
        return {prefix + name for name in tree}.union(*(paths(v, f"{prefix}{k}.") for k, v in records.items()))

    def stored_paths(path):
        with zipfile.ZipFile(path) as archive:
            return paths(json.loads(archive.read("result.json")) | {"model": None, "timings": None})

    tunnel().save(tmp_path / "saved")
    assert stored_paths(STORED / f"format-{FORMAT}-tunnel.keyblock") <= stored_paths(tmp_path / "saved")
