"""The plant's end of Modbus."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from configs.scenario import Scenario
from protocols.addresses import parse_address
from protocols.modbus.gateway import Gateway, Unit
from protocols.modbus.native import UNIT, NativeUnit
from protocols.modbus.tcp import serve_tcp
from protocols.port import Port


@asynccontextmanager
async def serve_modbus(
    port: Port, scenario: Scenario, address: str | None, serial: str | None = None
) -> AsyncIterator[dict[str, str]]:
    """Serve the native map and the devices' own. Yields where clients find them."""
    units: dict[int, Unit] = {UNIT: NativeUnit(port)}
    gateway, found = Gateway(port, units), {}
    async with AsyncExitStack() as stack:
        if address:
            wanted = parse_address(address, "--modbus")
            bound = await stack.enter_async_context(serve_tcp(gateway, wanted))
            found["modbus"] = str(bound)
            if not bound.is_loopback:
                advice = "read" if port.read_only else "drive, unless you pass --read-only,"
                port.note(
                    "warning",
                    f"Modbus has no authentication, and {bound} is not loopback: "
                    f"anyone who reaches it can {advice} the plant.",
                )
        yield found
