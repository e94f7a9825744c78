"""The clock changes of a time zone, as arrays."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from configs.site import Floats

DAY_S = 86400
PROBE_S = 7 * DAY_S  # no zone changes its clock and back again within a week


def offset_spans(zone: tzinfo, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """The edges of the spans in which the zone keeps one UTC offset, and each span's offset."""

    def offset(time_s: int) -> float:
        shift = datetime.fromtimestamp(time_s, UTC).astimezone(zone).utcoffset()
        return shift.total_seconds() if shift else 0.0

    first = int(start_s) - 2 * DAY_S
    edges, offsets = [first], [offset(first)]
    for probe in range(first + PROBE_S, int(end_s) + 2 * PROBE_S, PROBE_S):
        if offset(probe) != offsets[-1]:
            before, after = probe - PROBE_S, probe
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (
                    (middle, after) if offset(middle) == offsets[-1] else (before, middle)
                )
            edges.append(after)
            offsets.append(offset(probe))
    return np.array([*edges, probe + 1], float), np.array(offsets)


def utc_text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def local_text(time_s: float, zone: tzinfo) -> str:
    """A moment as a scenario's `start` would give it."""
    moment = datetime.fromtimestamp(time_s, UTC).astimezone(zone)
    return moment.strftime("%Y-%m-%dT%H:%M:%S").removesuffix(":00")
