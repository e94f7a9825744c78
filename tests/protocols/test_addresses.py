import pytest

from configs.errors import InputError
from protocols.addresses import parse_address


@pytest.mark.parametrize(
    ("text", "shown", "loopback"),
    [
        ("5020", "127.0.0.1:5020", True),
        (":0", "127.0.0.1:0", True),
        ("localhost:502", "localhost:502", True),
        ("[::1]:502", "[::1]:502", True),
        ("0.0.0.0:502", "0.0.0.0:502", False),
        ("meter-2.example:1502", "meter-2.example:1502", False),
    ],
)
def test_an_address_is_read_as_typed(text, shown, loopback):
    address = parse_address(text, "--modbus")
    assert (str(address), address.is_loopback) == (shown, loopback)


@pytest.mark.parametrize("text", ["", "host", "host:", ":65536", "a b:1", "tcp://a:1", "a" * 999])
def test_a_wrong_address_names_its_flag(text):
    with pytest.raises(InputError, match=r"--modbus .*HOST:PORT"):
        parse_address(text, "--modbus")


def test_a_host_alone_takes_the_default_port():
    assert parse_address("inverter", "--modbus", 502) == ("inverter", 502)
