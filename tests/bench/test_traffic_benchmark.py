import numpy as np
import pytest

from wbba_bench import Results, benchmark
from wbba_bench.report.escaping import for_title
from wbba_env import network_seed, serve
from wbba_env.envs import TrafficEnv


def test_a_grid_of_loads_reports_delays_throughputs_and_queues(tmp_path):
    results = benchmark(["saving"], env="traffic", num_users=120, load=[0.9, 1.5], networks=3, jobs=1)
    row = results.row("saving", load=1.5)
    env = TrafficEnv(120, load=1.5)
    services = []
    for i, association in enumerate(row["associations"]):
        env.reset(seed=network_seed("test", i))
        services.append(serve(env.network, env.traffic, association))
    delays = np.concatenate([service.delay_s for service in services])
    assert row["mean_delay_s"] == pytest.approx(delays.mean())
    assert row["delay_95_s"] == pytest.approx(np.quantile(delays, 0.95))
    assert row["throughput_50"] == pytest.approx(np.median(4 / delays))
    assert row["throughput_5"] == pytest.approx(np.quantile(4 / delays, 0.05))
    assert results.row("hindsight", load=1.5)["knows_later_users"]
    assert not row["knows_later_users"]

    # By Little's law, the area under a cell's queue is the sum of its users' delays.
    first = services[0]
    areas = np.mean(row["queues"]["users"], axis=1) * row["queues"]["duration_s"]
    np.testing.assert_allclose(areas, np.bincount(first.association, first.delay_s, 11), atol=0.01)

    results.save(tmp_path)
    assert {"curves.png", "delays.png", "queues.png"} <= {path.name for path in tmp_path.iterdir()}
    assert Results.load(tmp_path).row("saving", load=1.5)["queues"] == row["queues"]


def test_a_long_title_is_broken_into_lines():
    assert for_title("load 1.1, 4 Mbit files, $5", 12) == "load 1.1, 4\nMbit files,\n\\$5"
