"""Australia's meter data: a 200 record opens a channel, and each 300 record is a day of it."""

from datetime import datetime

from wattloop.reading.formats.decoding import refuse_over
from wattloop.reading.formats.layouts import with_commas
from wattloop.reading.request import Unreadable
from wattloop.reading.table import Table, interval_table, refuse_size
from wattloop.reading.zones import DAY_S, fixed_zone

MAX_MB = 100
MARKET_TIME = fixed_zone(10 * 3600)


def nem12_table(text: bytes) -> Table:
    refuse_over(len(text), MAX_MB, "NEM12")
    rows, label, unit, step_s = [], "", "", 0
    for line in with_commas(text.decode()).split("\n"):
        cells = line.split(",")
        try:
            if cells[0] == "200":
                label, unit, step_s = f"{cells[1]} {cells[4]}", cells[7], 60 * int(cells[8])
            elif cells[0] == "300":
                day = datetime.strptime(cells[1], "%Y%m%d").replace(tzinfo=MARKET_TIME)
                times = range(int(day.timestamp()), int(day.timestamp()) + DAY_S, step_s)
                values, quality = cells[2 : 2 + len(times)], cells[2 + len(times) :][:1]
                if quality == ["N"]:  # null: its zeros are no readings
                    values = [""] * len(times)
                for time, value in zip(times, values, strict=True):
                    rows.append((time, time + step_s, value, unit, label))
        except (ValueError, IndexError):
            raise Unreadable(f"has a NEM12 record that is not valid: {line[:60]}") from None
        refuse_size(len(rows))
    return interval_table("NEM12", "value", rows)
