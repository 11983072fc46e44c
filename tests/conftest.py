import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, Phase, settings

matplotlib.use("Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def no_cmdstan_unless_asked(request, monkeypatch):
    if not request.node.get_closest_marker("cmdstan"):
        monkeypatch.setenv("CMDSTAN", "no such folder")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
