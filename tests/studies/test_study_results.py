import numpy as np
import pytest
import shapely
from scipy import stats
from study_models import COHESION, FRICTION, UPLIFT, jointed_bench, normal, uniform, wedge

import keyblock
from keyblock import Correlation, GeometryError, InputError, Sweep, run_study
from keyblock.geometry.orientation import plane_normal
from keyblock.studies import runner

CRITICAL_FRICTION = 39.027


def corners():
    """Of the wedge: the toe, its apex on the upper face, and the two points on the crest."""
    first, second, slope = plane_normal([45, 70, 70], [195, 105, 160])
    lines = np.cross([first, first, second], [second, slope, slope])
    return np.zeros(3), *(10 * lines / lines[:, 2:])


def test_factor_of_safety_falls_linearly_with_uplift():
    _, apex, *crest = corners()
    normals, weight = plane_normal([45, 70], [195, 105]), 26 * abs(np.linalg.det([apex, *crest])) / 6
    areas, down = np.linalg.norm(np.cross(apex, crest), axis=1) / 2, -apex / np.linalg.norm(apex)
    *forces, driving = np.linalg.solve(np.column_stack([*normals, -down]), [0, 0, weight])
    uplift = np.linspace(0, 0.99 * min(forces / areas), 7)
    expected = (5 * areas.sum() + (sum(forces) - uplift * areas.sum()) * np.tan(np.radians(38))) / driving
    sweeps = [Sweep(key=UPLIFT, values=uplift.tolist()), Sweep(key=COHESION, values=[5])]
    study = run_study(wedge(sweep=sweeps).replace(analysis={"angle_tolerance": 0}))  # to the point of lifting
    assert study.sweep["lowest_factor_of_safety"] == pytest.approx(expected, rel=1e-8)
    assert (study.sweep["failed_volume"] > 0).tolist() == (expected < 1).tolist()
    assert (study.probability_of_failure, study.exceedance, study.map) == (None, None, None)


def test_sweep_of_two_inputs_one_of_them_geometry():
    sweeps = [Sweep(key="volume.face.slope.dip", values=[40, 60, 80]), Sweep(key=FRICTION, start=30, stop=45, count=2)]
    table = run_study(wedge(sweep=sweeps)).sweep
    assert table["volume.face.slope.dip"].tolist() == [40, 40, 60, 60, 80, 80]
    assert table[FRICTION].tolist() == [30, 45] * 3
    assert table["failed_blocks"].tolist() == [0, 0, 1, 0, 1, 0]
    assert table["failed_volume"][2] < 156 < table["failed_volume"][4]


def test_probability_at_each_point_of_a_sweep():
    sweep = Sweep(key="properties.joint.waviness", values=[6, 0, 3])
    study = run_study(wedge(samples=2000, random={FRICTION: normal(38, 3)}, sweep=[sweep]))
    critical = np.degrees(np.arctan(np.tan(np.radians(CRITICAL_FRICTION)) - np.tan(np.radians(sweep.values))))
    assert study.sweep["probability_of_failure"] == pytest.approx(stats.norm.cdf(critical, 38, 3), abs=0.001)
    assert study.probability_of_failure == study.sweep["probability_of_failure"][1]
    assert study.summary["study"]["point"] == {sweep.key: 0}


def test_a_swept_value_that_its_key_refuses():
    with pytest.raises(InputError, match=r"friction_angle cannot be 95"):
        run_study(wedge(sweep=[Sweep(key=FRICTION, values=[30, 95, 40])]))


def test_point_estimates_are_exact_where_the_factor_is_linear():
    keys = {
        "random": {COHESION: normal(6, 1), UPLIFT: normal(5, 1)},
        "correlation": [Correlation(between=(COHESION, UPLIFT), coefficient=-0.5)],
    }
    estimated, sampled = run_study(wedge(method="point-estimate", **keys)), run_study(wedge(samples=50_000, **keys))
    assert len(estimated.samples) == 4
    assert 0.01 < sampled.probability_of_failure < 0.5
    assert estimated.probability_of_failure == pytest.approx(sampled.probability_of_failure, abs=0.003)
    for column in ("probability_of_failure", "mean_factor_of_safety", "sd_factor_of_safety"):
        assert estimated.result.table[column] == pytest.approx(sampled.result.table[column], abs=0.003, nan_ok=True)


def test_the_map_is_the_outline_of_what_fails():
    random = {FRICTION: normal(38, 3), "volume.box.2.3": uniform(110, 130)}  # cuts anew, and the same wedge
    study = run_study(wedge(samples=10, random=random, map_spacing=0.5))
    table = study.map
    inside = shapely.contains_xy(shapely.MultiPoint(np.array(corners())[:, :2]).convex_hull, table["x"], table["y"])
    assert inside.sum() > 100
    assert 0 < study.probability_of_failure < 1
    assert (table["probability_of_failure"] == inside * study.probability_of_failure).all()
    slope = plane_normal(70, 160)
    assert table["z"] == pytest.approx(np.minimum(10, -(slope[0] * table["x"] + slope[1] * table["y"]) / slope[2]))


def test_a_map_too_fine_is_refused():
    with pytest.raises(InputError, match="map_spacing gives"):
        run_study(jointed_bench(samples=2, map_spacing=1e-4))


def raising(monkeypatch, name, when):
    original, calls = getattr(runner, name), []

    def sometimes(*arguments, **options):
        calls.append(None)
        if when(len(calls)):
            raise GeometryError("=the cut does not close")
        return original(*arguments, **options)

    monkeypatch.setattr(runner, name, sometimes)


def test_a_realisation_that_raises_counts_as_the_worst(monkeypatch, tmp_path):
    model = jointed_bench(samples=8)
    sound = run_study(model)
    raising(monkeypatch, "governing_blocks", lambda call: call == 3)
    study = run_study(model, threads=1)
    seed, figures = sound.samples[2]["seed"], study.summary["study"]
    assert [(error["sample"], error["seed"]) for error in figures["errors"]] == [(3, seed)]
    assert f"joint seed {seed}" in next(notice.text for notice in study.notices if notice.code == "errors")
    assert "does not close" in study.samples[2]["error"]
    assert study.samples[2]["failed_volume"] is None
    assert study.probability_of_failure >= sound.probability_of_failure
    assert (study.map["probability_of_failure"] >= np.maximum(sound.map["probability_of_failure"], 1 / 8)).all()
    assert study.exceedance["probability_of_exceedance"][-1] == 1 / 8
    assert figures["failed_volume"]["mean"] is figures["failed_volume"]["largest"] is None
    study.write(tmp_path)
    assert str(seed) in (tmp_path / "summary.json").read_text("utf-8")


@pytest.mark.parametrize(("method", "probability"), [("latin-hypercube", 0.1), ("point-estimate", 1)])
def test_an_error_on_fixed_blocks_fails_every_block(monkeypatch, method, probability):
    model = wedge()
    model = model.replace(
        properties={"joint": keyblock.MohrCoulomb(friction_angle=60)},
        water=keyblock.Water(phreatic=1),
        study=keyblock.Study(method=method, samples=10, random={"water.phreatic": uniform(0, 2)}),
    )
    raising(monkeypatch, "solve_sample", lambda call: call == 2)
    study = run_study(model, threads=1)
    assert study.probability_of_failure == probability
    assert np.nanmax(study.result.table["probability_of_failure"]) == probability


def test_a_study_of_nothing_but_errors_raises(monkeypatch):
    raising(monkeypatch, "governing_blocks", lambda call: True)
    with pytest.raises(GeometryError, match="Every analysis of the study raised"):
        run_study(jointed_bench(samples=3))


def test_a_load_that_a_sweep_leaves_in_the_air_is_named():
    study = keyblock.Study(
        samples=3, random={FRICTION: normal(38, 3)}, sweep=[Sweep(key="load.1.point.3", values=[10, 11])]
    )
    study = run_study(
        wedge().replace(load=[keyblock.Load(point=(1, 6, 10), force=100, trend=0, plunge=90)], study=study)
    )
    assert [bool(text) for text in study.samples["warning"]] == [False] * 3 + [True] * 3
    assert "3 of 6 analyses gave a warning" in study.warnings[-1]
    assert "load.1.point.3 = 11" in study.warnings[-1]


@pytest.mark.parametrize(
    ("study", "phrases"),
    [
        ({"samples": 40, "random": {FRICTION: normal(38, 3)}}, ["Exceedance curve", "Convergence", "volume × prob"]),
        ({"samples": 1, "random": {FRICTION: normal(60, 1)}}, ["Exceedance curve"]),
        ({"method": "point-estimate", "random": {FRICTION: normal(38, 3)}}, ["normally distributed"]),
        ({"samples": 4, "random": {"joint.1.dip": normal(45, 3)}}, ["Probability of failure, if above 0"]),
        ({"samples": 9, "random": {FRICTION: normal(38, 3)}, "sweep": [Sweep(key=COHESION, values=[0])]}, ["Highest"]),
        ({"sweep": [Sweep(key=key, start=0, stop=9, count=6) for key in (FRICTION, COHESION)]}, ["Each point"]),
    ],
)
def test_the_report_shows_each_kind_of_study(study, phrases, tmp_path):
    run_study(wedge(**study)).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(phrase in page for phrase in phrases)
    assert "<svg" in page


def test_names_stay_text_in_the_report(tmp_path):
    name, model = "<img src=x>", wedge()
    model = model.replace(
        properties={name: model.properties["joint"]},
        joint=[joint.replace(properties=name) for joint in model.joint],
        study=keyblock.Study(samples=20, random={f"properties.{name}.friction_angle": normal(38, 3)}),
    )
    run_study(model).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert name not in page
    assert "properties.&lt;img src=x&gt;.friction_angle" in page


def test_the_result_at_the_means_is_saved_with_its_statistics(tmp_path):
    result = run_study(wedge(samples=20, random={FRICTION: normal(38, 3)})).result
    result.save(tmp_path / "saved")
    loaded = keyblock.load_result(tmp_path / "saved")
    assert loaded.model == result.model
    np.testing.assert_array_equal(loaded.table["probability_of_failure"], result.table["probability_of_failure"])
