import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("GITHUB_STEP_SUMMARY", None)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


ABOUT_ALARMS = {
    "test_blocks.py",
    "test_cluster.py",  # its workers would not share a shorter search
    "test_monitor.py",
    "test_detection.py",
    "test_required_faults.py",
    "test_the_commands_run[alarms.md]",
}


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(autouse=True)
def short_alarm_searches(request, monkeypatch):
    """The long searches would take much of the suite's time, so only the tests of alarms run them."""
    from certify.solving.alarms import search

    if ABOUT_ALARMS.isdisjoint([request.path.name, request.node.name]):
        short = search.QUICK._replace(spans=(0, 8), healthy=(12,))
        for plan in "QUICK", "FULL", "STORED":
            monkeypatch.setattr(search, plan, short)
