"""A client's connection to Modbus units."""

import socket
from collections.abc import Sequence

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from configs.errors import PeerError
from protocols.addresses import Address, cause
from protocols.modbus.pdu import Request

TIMEOUT_S = 3.0

_FRAMER = FramerSocket(DecodePDU(is_server=False))


class TcpChannel:
    """Raises `PeerError` if the wire fails, and `ModbusError` for an exception reply."""

    def __init__(self, address: Address) -> None:
        self.address = address
        try:
            self._socket = socket.create_connection(address, TIMEOUT_S)
        except OSError as error:
            raise PeerError(f"Cannot reach Modbus at {address}: {cause(error)}.") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._transaction = 0
        self._unread = b""

    def close(self) -> None:
        self._socket.close()

    def ask(self, unit: int, requests: Sequence[Request], patient: bool = False) -> bytes:
        """Send the requests at once, and return all the registers that they read."""
        transactions, frames = [], []
        for request in requests:
            self._transaction = _FRAMER.next_transaction_id(self._transaction)
            transactions.append(self._transaction)
            frames.append(_FRAMER.encode(request.encode(), unit, self._transaction))
        try:
            self._socket.sendall(b"".join(frames))
            replies = zip(requests, transactions, strict=True)
            return b"".join([self._await(*awaited, patient) for awaited in replies])
        except OSError as error:
            raise PeerError(f"Modbus at {self.address} is lost: {cause(error)}.") from None

    def _await(self, request: Request, transaction: int, patient: bool) -> bytes:
        while True:
            size, _, answered, reply = _FRAMER.decode(self._unread)
            self._unread = self._unread[size:]
            if not size:
                try:
                    more = self._socket.recv(8192)
                except TimeoutError:
                    if patient:
                        continue
                    raise
                if not more:
                    raise ConnectionError("the other end closed the connection")
                self._unread += more
            elif answered == transaction and (found := request.registers_in(reply)) is not None:
                return found
