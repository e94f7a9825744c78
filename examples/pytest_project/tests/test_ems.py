from pymodbus.client import ModbusTcpClient

from ems import control


def test_the_battery_saves_money(wattloop):
    idle = wattloop.run("home.yaml", "idle", via="inprocess")
    mine = wattloop.run("home.yaml", control)
    assert mine.kpi["cost"] < idle.kpi["cost"]


def test_the_recorded_day_goes_as_before(wattloop):
    wattloop.replay("days/spring", control)


def test_no_fault_breaks_it(wattloop):
    wattloop.stress("home.yaml", control, runs=10)


def test_a_client_of_our_own_ends_a_step(wattloop):
    plant = wattloop.plant("home.yaml", changes={"duration": "30min"}, mqtt=None)
    host, port = plant.modbus
    with ModbusTcpClient(host, port=port) as client:
        client.write_registers(30000, [0, 0])  # sim.advance = 0
    assert plant.result().kpi["import_kwh"] == 0.15
