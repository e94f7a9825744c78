"""Self-consumption over MQTT: wattloop run demo --exec "python mqtt_controller.py"."""

import json
import os

import paho.mqtt.client as mqtt

prefix = os.environ.get("WATTLOOP_MQTT_PREFIX", "wattloop/demo")
host, port = os.getenv("WATTLOOP_MQTT_HOST", "127.0.0.1"), os.getenv("WATTLOOP_MQTT_PORT", "1883")


def on_state(client, _, message):
    if message.retain or not message.payload:  # left by an earlier run
        return
    state = json.loads(message.payload)
    points = state["points"]
    if points["sim.finished"]:
        client.disconnect()
        return
    missing_kw = points["load.power_kw"] - points["pv.available_kw"]
    setpoints = {"battery.setpoint_kw": max(-5.0, min(5.0, missing_kw))}
    client.publish(f"{prefix}/command", json.dumps({"step": state["step"], "setpoints": setpoints}))


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe(f"{prefix}/state")  # again after each reconnect
client.on_message = on_state
client.connect(host, int(port))
client.loop_forever()
