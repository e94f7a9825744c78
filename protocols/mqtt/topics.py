"""Where a plant's topics are."""

import re

from configs.errors import InputError

MAX_PREFIX_BYTES = 200
_UNSAFE = re.compile(r"[^\w.-]")  # brokers give meaning to + # $ * >, and some drop on a space


def default_prefix(scenario_name: str) -> str:
    """`wattloop/<name>`, with `_` for whatever a topic level cannot hold."""
    level = _UNSAFE.sub("_", scenario_name).encode()[: MAX_PREFIX_BYTES // 2]
    return f"wattloop/{level.decode(errors='ignore') or '_'}"


def check_prefix(prefix: str) -> str:
    """A user's prefix, without its closing slash."""
    levels = prefix.removesuffix("/").split("/")
    if any(not level or _UNSAFE.search(level) for level in levels):
        raise InputError(
            f"--mqtt-prefix {prefix!r:.80}: write it as levels such as lab/bench-1, "
            "of letters, digits and . _ - only."
        )
    if len(prefix.encode()) > MAX_PREFIX_BYTES:
        raise InputError(f"--mqtt-prefix is longer than {MAX_PREFIX_BYTES} bytes.")
    return "/".join(levels)
