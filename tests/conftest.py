import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("LOCALCP_DATA"):
        pytest.skip("LOCALCP_DATA does not name a folder of reference data")
    return Path(os.environ["LOCALCP_DATA"])
