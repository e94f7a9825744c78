# Mosquitto, the plant and the EMS as three services. See docs/docker.md.
name: wattloop

x-wattloop: &wattloop
  build: .
  init: true
  restart: unless-stopped

x-timing: &timing
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 60s

# Succeeds if a status topic says `online`. Its arguments are the broker's address and the topic.
x-is-online: &is-online |
  import sys, paho.mqtt.subscribe as subscribe
  host, port = sys.argv[1].split(":")
  sys.exit(subscribe.simple(sys.argv[2], hostname=host, port=int(port)).payload != b"online")

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    volumes:
      - ./docker/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - 127.0.0.1:1883:1883
    healthcheck:
      <<: *timing
      test: [CMD, mosquitto_pub, -L, "mqtt://127.0.0.1:1883/health", -n, -q, "1"]

  plant:
    <<: *wattloop
    command:
      - wattloop
      - plant
      - demo
      - --clock=realtime
      - --speed=600
      - --endless
      - --mqtt=mqtt://mosquitto:1883
      - --modbus=0.0.0.0:5020
      - --dashboard=0.0.0.0:8050
    ports:
      - 127.0.0.1:5020:5020
      - 127.0.0.1:8050:8050
    depends_on:
      mosquitto: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, *is-online, "mosquitto:1883", wattloop/demo/status]

  ems:
    <<: *wattloop
    command: [wattloop, ems, demo, "--mqtt=mqtt://mosquitto:1883"]
    depends_on:
      plant: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, *is-online, "mosquitto:1883", wattloop/demo/ems/status]
