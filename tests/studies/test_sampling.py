import numpy as np
import pytest
from scipy import stats
from study_models import COHESION, FRICTION, UPLIFT, normal, uniform, wedge

import keyblock
from keyblock import Correlation, Distribution, InputError
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.model.paths import find_key
from keyblock.studies.sampling import distribution_moments, draw, quantile, realise
from keyblock.studies.statistics import (
    Outcomes,
    exceedance,
    failure_estimate,
    mean_and_sd,
    moments_of,
    pooled,
    share_of,
    volume_statistics,
)

LOGNORMAL = stats.lognorm(np.sqrt(np.log(1.25)), scale=10 / np.sqrt(1.25))
LAWS = [
    ({"distribution": "normal", "mean": 10, "sd": 5}, stats.norm(10, 5)),
    ({"distribution": "normal", "mean": 10, "sd": 5, "min": 8, "max": 30}, stats.norm(10, 5)),
    ({"distribution": "lognormal", "mean": 10, "sd": 5}, LOGNORMAL),
    ({"distribution": "lognormal", "mean": 10, "sd": 5, "min": 4, "max": 12}, LOGNORMAL),
    ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
    ({"distribution": "exponential", "mean": 3, "min": 1, "max": 4}, stats.expon(scale=3)),
    ({"distribution": "uniform", "min": 2, "max": 7}, stats.uniform(2, 5)),
    ({"distribution": "triangular", "min": 2, "mode": 3, "max": 7}, stats.triang(0.2, 2, 5)),
    ({"distribution": "triangular", "min": 2, "mode": 2, "max": 7}, stats.triang(0, 2, 5)),
    ({"distribution": "beta", "mean": 24, "sd": 2, "min": 20, "max": 30}, stats.beta(2, 3, 20, 10)),
]


def drawn(**study):
    model = wedge(**study)
    draws = draw(model, model.study)
    return {key.path: values for key, values in zip(draws.keys, draws.values.T, strict=True)}, draws


@pytest.mark.parametrize(("keys", "law"), LAWS)
def test_distributions_match_scipy(keys, law):
    low, high = keys.get("min", law.support()[0]), keys.get("max", law.support()[1])
    shares = np.linspace(0.001, 0.999, 50)
    expected = law.ppf(law.cdf(low) + shares * (law.cdf(high) - law.cdf(low)))
    assert quantile(Distribution(**keys), shares) == pytest.approx(expected, rel=1e-9)
    assert np.isfinite(quantile(Distribution(**keys), np.array([0.0, 1.0]))).all()
    mean = law.expect(lb=low, ub=high, conditional=True)
    variance = law.expect(lambda x: (x - mean) ** 2, lb=low, ub=high, conditional=True)
    assert distribution_moments(Distribution(**keys)) == pytest.approx((mean, variance**0.5), rel=1e-6)


@pytest.mark.parametrize("method", ["monte-carlo", "latin-hypercube"])
@pytest.mark.parametrize("coefficient", [-1, -0.5, 0, 0.8, 1])
def test_correlation_keeps_each_distribution(method, coefficient):
    random = {FRICTION: normal(35, 3), COHESION: Distribution(distribution="lognormal", mean=10, sd=5)}
    pair = Correlation(between=(FRICTION, COHESION), coefficient=coefficient)
    values, _ = drawn(method=method, samples=20_000, random=random | {UPLIFT: uniform(0, 1)}, correlation=[pair])
    assert np.corrcoef(values[FRICTION], np.log(values[COHESION]))[0, 1] == pytest.approx(coefficient, abs=0.025)
    assert np.corrcoef(values[FRICTION], values[UPLIFT])[0, 1] == pytest.approx(0, abs=0.025)
    assert stats.kstest(values[COHESION], LOGNORMAL.cdf).pvalue > 0.001
    if method == "latin-hypercube":
        assert (np.sort(stats.norm.cdf(values[FRICTION], 35, 3) * 20_000).astype(int) == np.arange(20_000)).all()


def test_samples_follow_the_seed_and_not_the_other_inputs():
    alone, _ = drawn(seed=4, random={FRICTION: normal(35, 3)})
    among, _ = drawn(seed=4, random={FRICTION: normal(35, 3), COHESION: uniform(0, 5)})
    other, _ = drawn(seed=5, random={FRICTION: normal(35, 3)})
    assert (alone[FRICTION] == among[FRICTION]).all()
    assert (alone[FRICTION] != other[FRICTION]).all()


@pytest.mark.parametrize(
    ("coefficient", "sd", "probability"), [(-1, 3.330, 0.00658), (0, 3.422, 0.00792), (1, 3.513, 0.00936)]
)
def test_point_estimates_of_unwedge_sample_problem_9(coefficient, sd, probability):
    """The published figures come from factors of safety with more digits, hence one unit in their last place."""
    random = {FRICTION: normal(35, 3), COHESION: normal(10, 2)}
    pair = Correlation(between=(FRICTION, COHESION), coefficient=coefficient)
    values, draws = drawn(method="point-estimate", random=random, correlation=[pair])
    published = {(38, 12): 12.77, (38, 8): 5.927, (32, 12): 12.587, (32, 8): 5.745}
    factor = np.array([[published[point]] for point in zip(values[FRICTION], values[COHESION], strict=True)])
    found = moments_of(Outcomes(factor < 1, factor), draws.weights)
    assert np.ravel(mean_and_sd(found, True)) == pytest.approx([9.257, sd], abs=0.001)
    assert failure_estimate(found, 4, 1.0, True).probability == pytest.approx([probability], abs=0.00001)


def test_point_estimates_refuse_negative_weights():
    paths = FRICTION, COHESION, UPLIFT
    pairs = [Correlation(between=(paths[i], paths[i - 1]), coefficient=-0.45) for i in range(3)]
    with pytest.raises(InputError, match="negative weight"):
        drawn(method="point-estimate", random=dict.fromkeys(paths, normal(20, 1)), correlation=pairs)


def test_samples_beyond_a_limit_are_set_to_it_and_counted():
    values, draws = drawn(samples=1000, random={COHESION: uniform(-1, 9), "volume.face.slope.dip": uniform(82, 92)})
    assert (values[COHESION] == 0).sum() == 100
    assert (values["volume.face.slope.dip"] == 90).sum() == 200
    assert "cohesion: 100 of 1,000 samples fell below 0" in draws.notes[0]
    assert "dip: 200 of 1,000 samples fell above 90" in draws.notes[1]


def test_samples_without_meaning_are_refused():
    with pytest.raises(InputError, match=r"rock.1.unit_weight: 100 of 1,000 samples are 0 or below.*give.*a min"):
        drawn(random={"rock.1.unit_weight": uniform(-3, 27)})


@pytest.mark.parametrize("angle", [-200, -95, -5, 30, 95, 185, 275])
@pytest.mark.parametrize("azimuth", [-400, 10, 715])
def test_orientations_carry_on_round(angle, azimuth):
    model = wedge().replace(seismic=keyblock.Seismic(coefficient=0.1, trend=0, plunge=0))
    keys = [
        find_key(model, path) for path in ("joint.1.dip", "joint.1.dip_direction", "seismic.plunge", "seismic.trend")
    ]
    turned = realise(model, keys, np.array([angle, azimuth] * 2, float))
    joint, seismic = turned.joint[0], turned.seismic
    assert abs(plane_normal(joint.dip, joint.dip_direction) @ plane_normal(angle, azimuth)) == pytest.approx(1)
    assert line_direction(seismic.trend, seismic.plunge) == pytest.approx(line_direction(azimuth, angle))


@pytest.mark.parametrize("count", [0, 1, 37, 200])
def test_intervals_match_scipy(count):
    interval = stats.binomtest(count, 200).proportion_ci()
    assert np.ravel(share_of([count], 200)) == pytest.approx([count / 200, interval.low, interval.high], abs=1e-9)


def test_pooled_moments_are_those_of_all_samples():
    factor = np.random.default_rng(0).normal(1e6, 1, (50, 3))
    factor[::4, 1], factor[:30, 2] = np.inf, np.nan
    whole, head, tail = (
        np.array(moments_of(Outcomes(part < 1e6, part), np.ones(len(part))))
        for part in (factor, factor[:20], factor[20:])
    )
    assert pooled(head, tail) == pytest.approx(whole, rel=1e-9)


def test_volume_statistics_and_exceedance():
    volumes = np.random.default_rng(0).lognormal(size=5000)
    levels, estimate = exceedance(volumes)
    assert len(levels) <= 500
    assert (levels[0], *levels[-5:]) == (0, *np.sort(volumes)[-5:])
    assert (estimate.probability == (volumes > levels[:, None]).mean(axis=1)).all()
    found = volume_statistics(volumes, np.ones(5000), False)
    interval = stats.ttest_1samp(volumes, 0).confidence_interval()
    assert (found["mean_low"], found["mean_high"]) == pytest.approx(interval)
    assert found["percentile_95"] == np.quantile(volumes, 0.95, method="inverted_cdf")
