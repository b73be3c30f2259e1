import gc
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("CERTIFY_NATIVE", "never")  # or a test would depend on the builds that others kept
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


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="Run every case of the tests marked `sampled`.")


def pytest_collection_modifyitems(config, items):
    """Of a test marked `sampled(n, *ids)`, keep every nth case and those named."""
    if config.getoption("--thorough"):
        return
    seen, kept, dropped = Counter(), [], []
    for item in items:
        marker = item.get_closest_marker("sampled")
        every, *named = marker.args if marker else (1,)
        test, _, case = item.nodeid.removesuffix("]").partition("[")
        (kept if seen[test] % every == 0 or case in named else dropped).append(item)
        seen[test] += 1
    items[:] = kept
    config.hook.pytest_deselected(items=dropped)


def pytest_collection_finish():
    """Thousands of collected tests would be walked at every full collection of garbage."""
    gc.freeze()


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
