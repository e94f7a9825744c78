"""Running energy counters: tells them from energy for each interval, and takes out their faults."""

import numpy as np

from configs.site import Floats
from wattloop.reading.request import Request, Unreadable, counted
from wattloop.reading.table import Mask, Rows, has_word

COUNTER_WORDS = (
    r"counter|\w*cumul\w*|kumul\w*|\w*(?:zahler|zaehler|meter)stand|meter readings?|index|"
    r"lifetime|today|running|total increasing|[12]\.8\.\d"
)
LIKELY_WORDS = "state|total|sum|readings?"  # of a counter, but also of much else
LOOK_AHEAD = 5_000  # readings within which a dip must recover
BRIEF = 3  # readings


def is_counter(values: Floats, name: str, stated_intervals: bool, request: Request) -> bool:
    """By its name and its course. Where the two leave a doubt, it asks."""
    if request.counter is not None:
        return request.counter
    readings = values[~np.isnan(values)]
    changes = np.diff(readings)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    named = has_word(name, COUNTER_WORDS)
    if not len(rises):
        still = len(readings) > 1 and not len(falls)
        if still and not named and readings[0] > 1000 and readings[0] % 1:
            raise _doubt(f"{name} stays at {readings[0]:g} kWh", request)
        return named and still
    level = np.abs(readings[:BRIEF]).max() / np.median(rises)  # in usual rises
    if not _climbs(readings, len(rises), falls, named, high=level >= 50):
        return False
    if named:
        return True
    likely = has_word(name, LIKELY_WORDS) and len(rises) >= 3
    straight = np.ptp(rises) < 1e-9 and readings[0] != 0
    sure = level >= 50 or likely or (len(rises) >= 30 and len(falls) < 2 and not straight)
    if sure != stated_intervals:  # rows with a start and an end seldom hold a counter
        return bool(sure)
    sawtooth = len(falls) > 1 and np.median(np.diff(falls)) < 12  # too short to be a day's yield
    if sawtooth or len(rises) < (3 if level >= 8 else 6):
        return False
    raise _doubt(f"{name} keeps rising, from {readings[0]:g} to {readings.max():g} kWh", request)


def _doubt(course: str, request: Request) -> Unreadable:
    return Unreadable(
        f"{course}, so it may be a running counter or the energy of each interval: "
        f"{request.cure('counter', True, False)}."
    )


def _climbs(readings: Floats, rises: int, falls: Rows, named: bool, high: bool) -> bool:
    """A counter hardly ever falls, and then to near zero or only for a moment."""
    after = readings[np.minimum(falls + 2, len(readings) - 1)]
    gentle = (readings[falls + 1] > readings[falls] / 2) & (after <= readings[falls])
    moves = rises + len(falls)
    if gentle.sum() > max(0.05 * moves, named or (high and moves > 5)):
        return False
    deep = (readings[falls + 1] < readings[falls] / 10).all()
    share = 0.4 if named else 0.34 if high and (rises > 3 or deep) else 0.2 if deep else 0.15
    return len(falls) <= share * moves


def counted_energy(times: Floats, readings: Floats, request: Request) -> Floats:
    """The energy between each two readings. Where some are missing, it is spread evenly."""
    known = np.flatnonzero(~np.isnan(readings))
    sound = known[_sound(readings[known])]
    if len(sound) < 2:
        raise Unreadable("has fewer than two readings of its counter, so it shows no energy.")
    gains = np.diff(readings[sound]).round(9)  # without the noise of subtracting large floats
    resets = np.flatnonzero(gains < 0)
    if len(resets) > max(len(gains) / 3, 2):
        raise Unreadable(f"falls too often to be a counter: {request.cure('counter', False)}.")
    # After a reset it has counted up from 0. A new meter may begin anywhere, which says nothing.
    anew = readings[sound[resets + 1]]
    gains[resets] = np.where((anew >= 0) & (anew <= 3 * gains.max()), anew, np.nan)
    if faulty := len(known) - len(sound):
        request.notes.append(f"Left out {counted(faulty, 'false reading')} of the counter.")
    if len(resets):
        request.notes.append(f"The counter starts anew {counted(len(resets), 'time')}.")
    energy = np.full(len(times) - 1, np.nan)
    inside, spans = slice(sound[0], sound[-1]), np.diff(sound)
    shares = np.diff(times)[inside] / np.repeat(np.diff(times[sound]), spans)
    energy[inside] = np.repeat(gains, spans) * shares
    return energy


def _sound(readings: Floats) -> Mask:
    """False for dips that come back, spikes that fall back, and zeros before the first reading."""
    sound = np.ones(len(readings), bool)
    changes = np.diff(readings)
    usual = float(np.median(changes[changes > 0])) if (changes > 0).any() else 0.0
    first = int((readings != 0).argmax()) if len(readings) else 0
    later = changes[first:].max(initial=0)
    if first and readings[first] > 200 * usual and readings[first] > 20 * later > 0:
        sound[:first] = False
    done = 0
    for low in (np.flatnonzero(changes < 0) + 1).tolist():
        if low <= done:
            continue
        level, fall = readings[low - 1], -changes[low - 1]
        before = readings[max(low - 1 - BRIEF, 0) : low]
        below = np.flatnonzero((before <= readings[low]) & (before > 0))
        ahead = readings[low : low + LOOK_AHEAD]
        back = int((ahead >= level).argmax())  # 0 if it never gets back
        leap = ahead[back] - ahead[back - 1] if back else 0.0
        if len(below) and fall > 10 * usual and back != 1:
            sound[low - len(before) + below[-1] + 1 : low] = False
        elif (leap >= fall / 2 and (back <= BRIEF or leap > 20 * usual)) or (
            fall <= 0.1 * level and fall <= 20 * usual
        ):
            done = low + (back or len(ahead))
            sound[low:done] = False
    return sound
