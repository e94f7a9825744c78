"""Random sites of a few hourly steps, with every device that a plan can run."""

from tests.sites import hourly, scenario

HOURS = 6


def random_site(rng):
    """`rng` is a `random.Random`."""

    def series(low, high):
        return hourly(*(round(rng.uniform(low, high), 2) for _ in range(HOURS)))

    def pick(**options):
        return {key: rng.choice(values) for key, values in options.items()}

    def store(**more):
        return more | pick(
            capacity_kwh=[0, 3, 10],
            initial_soc=[0, 0.3, 0.5, 1],
            min_soc=[0, 0, 0.2],
            max_soc=[1, 1, 0.9],
            max_charge_kw=[1, 4],
            max_discharge_kw=[1.5, 5],
            charge_efficiency=[1, 0.9],
            discharge_efficiency=[1, 0.95],
            self_discharge_per_hour=[0, 0, 0.02],
            wear_cost_per_kwh=[0, 0.03],
        )

    def genset(**more):
        return more | pick(
            rated_kw=[2, 5],
            min_kw=[0, 0.5, 1.5],
            efficiency=[0.35, {"polynomial": [-0.3, 0.4, 0.25]}],
            heat_ratio=[None, 1.2, {"polynomial": [0.5, 0.6]}],
            ramp_up_kw_per_h=[None, 1, 2],
            ramp_down_kw_per_h=[None, 1, 2],
            start_delay=["0s", "0s", "1h"],
            min_run=["0s", "2h"],
            min_rest=["0s", "2h"],
            start_cost=[0, 0.2],
            stop_cost=[0, 0.1],
            initial_kw=[0, 0, 2],
        )

    band = {"cop": 3, "min_c": 19, "max_c": 25}
    zone = {"heating": band | {"desired_c": 21}, "cooling": band | {"desired_c": 23}} | pick(
        rated_kw=[0.5, 3],
        heat_loss_kw_per_k=[0.1, 0.3],
        heat_capacity_kwh_per_k=[1, 3],
        mass=[None, {"heat_capacity_kwh_per_k": 8, "coupling_kw_per_k": 1}],
        infiltration_m3_per_h=[0, 100],
        humidity_difference_g_per_kg=[0, 4],
        initial_temperature_c=[17, 21, 24],
        count=[1, 2],
    )
    grid = {"import_price": series(rng.choice([-0.2, 0.05]), 0.5)} | pick(
        export_price=[0, 0.04, series(-0.1, 0.3)],
        import_limit_kw=[None, None, 3],
        export_limit_kw=[None, 0, 2],
        peak_price_per_kw=[0, 0, 0.5],
    )
    load = {"demand_kw": series(0, 4)} | pick(interruptible=[0, 0, 0.2], interruption_price=[0.3])
    pv, link = {"available_kw": series(0, 6)}, pick(rated_kw=[2.5, 20], efficiency=[1, 0.9])
    devices = {"load": load, "pv": pv, "battery": store()}
    for chance, more in (
        (0.8, {"grid": grid}),
        (0.2, {"garage": store(type="battery")}),
        (0.2, {"wind": {"available_kw": series(0, 2)}}),
        (0.5, {"generator": genset(fuel="gas")}),
        (0.4, {"heat_load": {"demand_kw": series(0, 5)}, "boiler": {"fuel": "gas"}}),
        (0.2, {"heat_store": store()}),
        (
            0.3,
            {"weather": {"temperature_c": series(*rng.choice([(0, 9), (28, 38)]))}, "hvac": zone},
        ),
        (0.2, {"converter": link | {"devices": ["pv", "battery"]}}),
        (
            0.2,
            {
                "electrolyzer": {"rated_kw": 3},
                "hydrogen_tank": pick(capacity_kg=[0.2, 1], min_soc=[0, 0.1], efficiency=[1, 0.95]),
                "fuel_cell": {"fuel": "hydrogen_tank", "rated_kw": 2, "efficiency": 0.5},
            },
        ),
    ):
        devices |= more if rng.random() < chance else {}
    if "grid" in devices and rng.random() < 0.15:
        devices["transformer"] = link
    fuels = {"gas": {"price": rng.choice([0.04, 0.1])}}
    return scenario(devices, duration=f"{HOURS}h", fuels=fuels, ems=pick(final_soc=[None, None, 0]))
