import pytest

from tests.processes import mosquitto


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as url:
        yield url


@pytest.fixture(params=["embedded", "mosquitto"])
def any_broker(request):
    return "embedded" if request.param == "embedded" else request.getfixturevalue("broker")
