import pytest

from tests.report.dashboard.viewer import Browser


@pytest.fixture(scope="module")
def browser():
    with Browser() as chromium:
        yield chromium
