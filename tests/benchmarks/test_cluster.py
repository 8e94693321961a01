"""A study on two Ray nodes on loopback."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from benchmarks import Study, run_study
from controllers.loading import agent_file
from tests.benchmarks.test_sweep import ENVIRONMENT, untimed
from tests.cities import commuter_city

OWN = """
import os
from pathlib import Path
import numpy as np

class Send:
    def __init__(self, env):
        self.count = int(Path("data/count.txt").read_text())

    def act(self, obs):
        return np.full(obs["waiting"].shape, self.count)

    def diagnostics(self):
        return {"cache": os.environ["AMOD_CACHE_DIR"]}

class Crash:
    def act(self, obs):
        return 1 / 0
"""


@pytest.fixture
def address(tmp_path, monkeypatch):
    """Nodes that start in an empty folder, each with a cache of its own."""
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    # Ray otherwise looks up this machine's address on the network, and listens there.
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    # By default workers yield to all other processes, and crawl on a busy machine.
    monkeypatch.setenv("RAY_worker_niceness", "0")
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    pytest.importorskip("ray", reason="needs the ray extra")
    from ray.cluster_utils import Cluster

    # Even with reporting off, that server asks the clouds' metadata addresses where it runs.
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *_, **__: None)

    (tmp_path / "nodes").mkdir()
    monkeypatch.chdir(tmp_path / "nodes")
    cluster = Cluster()
    try:
        for node in ("first", "second"):
            with monkeypatch.context() as patch:
                patch.setenv("AMOD_CACHE_DIR", str(tmp_path / "nodes" / node))
                cluster.add_node(num_cpus=1, node_ip_address="127.0.0.1", include_dashboard=False)
        yield cluster.address
    finally:
        cluster.shutdown()


def test_a_cluster_gives_the_serial_results(address, tmp_path, monkeypatch):
    """The driver's folder is deleted as the runs start, and the nodes have their own caches."""
    from benchmarks.study.running import cluster

    driver = tmp_path / "driver"
    (driver / "data").mkdir(parents=True)
    monkeypatch.chdir(driver)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "remote", raising=False)
    Path("remote.py").write_text(OWN)
    Path("data/count.txt").write_text("2")
    commuter_city(hours=0.5).save("city.amod")
    shutil.copytree(agent_file.PACKAGED["agent"], "runs/mine")
    names = ["remote:Send", "mpc-pooled:horizon=6", "runs/mine", "remote:Crash"]
    study = Study("city.amod", names, seeds=[1], forecaster="profile")
    serial = run_study(study, store=tmp_path / "serial")

    def hide_files(job):
        job = portable(job)
        if job.spec.label == names[-1]:
            os.chdir(tmp_path)
            shutil.rmtree(driver)
        return job

    portable = cluster._portable
    monkeypatch.setattr(cluster, "_portable", hide_files)
    remote = run_study(study, ray=address, store=tmp_path / "remote")
    sys.modules.pop("remote")

    assert not driver.exists()
    assert remote.failures == serial.failures
    assert len(remote.failures) == 1
    caches = {run["diagnostics"].pop("cache", None) for run in remote.runs}
    assert {Path(cache).parent for cache in caches - {None}} == {tmp_path / "nodes"}
    for results in (serial, remote):
        results.failures.clear()
        for run in results.runs:
            run["diagnostics"] = None
    assert untimed(remote) == untimed(serial)
