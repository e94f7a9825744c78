import pytest
from hypothesis import given
from hypothesis import strategies as st

from configs.errors import InputError
from protocols.mqtt.settings import MqttSettings
from protocols.mqtt.topics import check_prefix, default_prefix


@pytest.mark.parametrize(
    ("url", "shown", "password"),
    [
        ("mqtt://broker", "mqtt://broker:1883", None),
        ("mqtts://broker/", "mqtts://broker:8883", None),
        ("broker:1884", "mqtt://broker:1884", None),
        ("mqtt://[::1]:1884", "mqtt://[::1]:1884", None),
        ("mqtt://ann:p%40ss@broker", "mqtt://ann@broker:1883", "p@ss"),
        ("mqtt://ann:p@s/s:#@broker", "mqtt://ann@broker:1883", "p@s/s:#"),
    ],
)
def test_url_is_shown_without_its_password(url, shown, password):
    broker = MqttSettings(url).broker
    assert (str(broker), broker.password) == (shown, password)


def test_password_can_come_from_the_environment_and_is_in_no_repr(monkeypatch):
    monkeypatch.setenv("WATTLOOP_MQTT_PASSWORD", "secret")
    assert MqttSettings("mqtt://ann@broker").broker.password == "secret"
    settings = MqttSettings("mqtt://ann:secret@broker")
    assert "secret" not in repr(settings) + repr(settings.broker)


@pytest.mark.parametrize(
    "url",
    ["http://ann:secret@broker", "mqtt://ann:secret", "mqtt://ann:secret@b:99999", "embeded", ""],
)
def test_wrong_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="--mqtt") as refusal:
        MqttSettings(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("prefix", ["", "a b", "a/+", "a/#", "/a", "a//b", "$SYS", "a" * 201])
def test_prefix_that_brokers_would_misread_is_refused(prefix):
    with pytest.raises(InputError, match="--mqtt-prefix"):
        MqttSettings("embedded", prefix)


@given(st.text(min_size=1, max_size=200))
def test_any_scenario_name_makes_one_safe_level(name):
    prefix = default_prefix(name)
    assert check_prefix(prefix) == prefix
    assert prefix.count("/") == 1
