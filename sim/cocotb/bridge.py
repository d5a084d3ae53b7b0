"""A host for the Ethernet bridge, written from docs/bridge.md alone."""

import struct
from collections.abc import Awaitable, Callable

from card import IMAGE_BYTES, Card

DESTINATION, ETHERTYPE = bytes.fromhex("0180c200000e"), bytes.fromhex("88b5")
QUERY, CLAIM, RENEW, LEAVE, READ, WRITE, IMAGE = range(7)
HEADER = struct.Struct("<6s6s2sBBQIII")
READER = 0x0123456789ABCDEF


def is_control(frame: bytes) -> bool:
    return frame[:6] == DESTINATION and frame[12:14] == ETHERTYPE


class Bridged(Card):
    """A card behind one function that transmits a frame, and one that gives the next reply."""

    def __init__(
        self, transmit: Callable[[bytes], Awaitable[None]], receive: Callable[[], Awaitable[bytes]]
    ) -> None:
        super().__init__(self)
        self.transmit, self.receive = transmit, receive
        self.requests: list[bytes] = []

    async def ask(self, operation: int, address: int = 0, value: int = 0) -> bytes:
        """The data of the replies to one request, which must succeed."""
        sequence, source = len(self.requests), bytes.fromhex("020000000001")
        request = HEADER.pack(DESTINATION, source, ETHERTYPE, 1, operation, READER, sequence, address, value)
        self.requests.append(request.ljust(60, b"\0"))
        await self.transmit(self.requests[-1])
        data = b""
        while len(data) < 4 * (value if operation == IMAGE else 9):
            reply = await self.receive()
            *echoed, words = HEADER.unpack_from(reply)[3:]
            assert echoed == [1, operation | 0x80, READER, sequence, address + len(data)]
            assert struct.unpack_from("<I", reply, HEADER.size + 4 * words) == (0,), "the status"
            data += reply[HEADER.size :][: 4 * words]
        return data

    async def read_dword(self, offset: int) -> int:
        return int.from_bytes((await self.ask(READ, offset))[:4], "little")

    async def write_dword(self, offset: int, value: int) -> None:
        await self.ask(WRITE, offset, value)

    async def start(self) -> None:
        await self.ask(CLAIM)
        await super().start()

    async def forged(self) -> int:
        return int(struct.unpack("<9I", await self.ask(QUERY))[6])

    async def image(self) -> bytes:
        return await self.ask(IMAGE, 0, IMAGE_BYTES // 4)
