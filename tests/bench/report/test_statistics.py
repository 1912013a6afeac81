import numpy as np
import pytest

from wbba_bench.report.statistics import _measure_draws, resamples
from wbba_env.envs import Measure


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.95])
@pytest.mark.parametrize(("sizes", "tolerance"), [((3, 3), 1e-12), ((1, 7, 4), 1e-12), ((3000, 2500, 2000), 0.005)])
def test_a_quantile_is_resampled_by_the_rule_of_its_estimate(quantile, sizes, tolerance):
    rng = np.random.default_rng(3)
    episodes = [rng.normal(size=size) for size in sizes]
    result = {"delays": np.concatenate(episodes), "delays_shapes": np.array(sizes)[:, None]}
    draws = _measure_draws(Measure("delay", samples="delays", quantile=quantile), result)
    plain = [np.quantile(np.concatenate([episodes[i] for i in picks]), quantile) for picks in resamples(len(sizes), 50)]
    np.testing.assert_allclose(draws[:50], plain, atol=tolerance)


@pytest.mark.parametrize(("count", "repeats"), [(1, 3), (7, 250), (5001, 60)])
def test_resamples_do_not_depend_on_their_batches(count, repeats):
    rng = np.random.default_rng(0)
    one_by_one = [rng.integers(count, size=count) for _ in range(repeats)]
    assert np.array_equal(list(resamples(count, repeats)), one_by_one)
