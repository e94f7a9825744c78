"""MQTT: the topics, both ends of the wire, the embedded broker and Home Assistant."""
