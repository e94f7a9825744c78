"""Serial ports as users type them: `/dev/ttyUSB0,9600,8E1`."""

import re
from typing import Any, NamedTuple

from configs.errors import InputError, PeerError
from protocols.addresses import cause

_SETTINGS = r"([^,]+)(?:,([1-9]\d{1,6}))?(?:,8([NEO])([12]))?"


class SerialLine(NamedTuple):
    path: str
    baud: int
    parity: str
    stop_bits: int

    @property
    def silence_s(self) -> float:
        """The pause that ends a frame: 3.5 characters of 11 bits, and 1.75 ms at least."""
        return max(3.5 * 11 / self.baud, 0.00175)

    def open(self, timeout_s: float) -> Any:
        """A pyserial port."""
        import termios

        import serial

        try:
            return serial.Serial(
                self.path, self.baud, 8, self.parity, self.stop_bits, timeout_s, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            why = cause(error) if isinstance(error, OSError) else "it refuses these settings"
            raise PeerError(f"Cannot open the serial port {self.path}: {why}.") from None


def is_serial(text: str) -> bool:
    return "/" in text and "://" not in text


def parse_serial(text: str, what: str) -> SerialLine:
    """By default 9600 baud, no parity and one stop bit."""
    if not (match := re.fullmatch(_SETTINGS, text.strip(), re.IGNORECASE)):
        raise InputError(f"{what} {text:.80}: write it as /dev/ttyUSB0 or /dev/ttyUSB0,9600,8E1.")
    return SerialLine(
        match[1], int(match[2] or 9600), (match[3] or "N").upper(), int(match[4] or 1)
    )
