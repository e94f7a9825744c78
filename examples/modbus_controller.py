"""Self-consumption over Modbus. Start `wattloop plant demo`, then run this [with its PORT]."""

import os
import sys

from pymodbus.client import ModbusTcpClient

STEP, FINISHED, LOAD, PV, ADVANCE, BATTERY = 0, 6, 24, 44, 30000, 30074  # wattloop points demo
UINT32, FLOAT32 = ModbusTcpClient.DATATYPE.UINT32, ModbusTcpClient.DATATYPE.FLOAT32
host, _, port = os.getenv("WATTLOOP_MODBUS", "127.0.0.1:5020").rpartition(":")  # set by --exec

with ModbusTcpClient(host, port=int(sys.argv[1] if sys.argv[1:] else port)) as plant:

    def read(address, kind=FLOAT32):
        registers = plant.read_holding_registers(address, count=2).registers
        return plant.convert_from_registers(registers, kind)

    def write(address, value, kind=FLOAT32):
        reply = plant.write_registers(address, plant.convert_to_registers(value, kind))
        if reply.isError():
            sys.exit(f"The plant refused {value} at {address}: {reply}")

    while not read(FINISHED):
        write(BATTERY, max(-6.0, min(6.0, read(LOAD) - read(PV))))
        write(ADVANCE, read(STEP, UINT32), UINT32)  # the reply comes when the next state is ready
