"""Reads a series from any export of a meter, an inverter, a market or a weather service.

`series.py` is the way in, and `pipeline.py` lists the steps:

    formats/   a file's bytes -> a `Table` of named columns, whose cells are still text
    times/     its rows -> local times -> UTC -> intervals
    values/    one column -> numbers -> their unit -> a `Trace`, the mean of each interval
    cells/     what the text of a cell means: a number, a date or a unit (used by all three)

A step that cannot be sure raises `Unreadable`, which names the setting that would decide. A step
that assumes or leaves out something says so in `Request.notes`.
"""
