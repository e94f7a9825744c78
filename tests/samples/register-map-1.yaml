# Format 1. Later releases must keep reading this file, and give it the same registers.
version: 1
name: Sample hybrid
word_order: low-first
registers:
  - {address: 100, type: text, size: 3, value: "ACME"}
  - {address: 103, type: uint16, value: 7, writable: true}
  - {address: 104, type: int32, point: power_kw, scale: -0.001}
  - {address: 106, type: uint16, point: soc, scale: 0.0001}
  - {address: 107, type: int16, point: setpoint_kw, scale: 0.01, unset: -32768}
  - {address: 108, type: uint32, point: reverse_kwh, scale: 0.1, word_order: high-first}
  - {address: 0, table: input, type: uint16, point: grid.power_kw, part: positive, scale: 0.001}
  - {address: 1, table: input, type: uint16, point: grid.power_kw, part: negative, scale: 0.001}
  - {address: 2, table: input, type: uint16, point: load.power_kw, scale: 0.1, offset: -100}
