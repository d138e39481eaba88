import pytest

from tests.monitoring.gauges import Gauges
from tests.monitoring.site import Site
from tests.pages.conftest import *  # noqa: F403 - the same fixtures


@pytest.fixture
def site(api):
    return Site(api)


@pytest.fixture
def gauges(site, monkeypatch):
    return Gauges(site, monkeypatch)
