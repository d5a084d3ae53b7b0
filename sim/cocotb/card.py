"""The epoch protocol of docs/programming.md, from the bundle's registers.json."""

import json
import os
import struct
from pathlib import Path
from typing import Any

MAP = json.loads(Path(os.environ["VHLL_BUNDLE"], "registers.json").read_text())
CORE: dict[str, int] = MAP["core"]
IMAGE_BYTES = CORE["image_bytes"]
OFFSETS: dict[str, int] = {register["name"]: register["offset"] for register in MAP["map"]}
MASKS: dict[str, int] = {
    field["name"]: field["mask"] for register in MAP["map"] for field in register["fields"]
}


class Card:
    """A core behind anything that has cocotbext-axi's `read_dword` and `write_dword`."""

    def __init__(self, bus: Any) -> None:
        self.bus = bus
        self.swaps = 0

    async def read(self, register: str) -> int:
        return int(await self.bus.read_dword(OFFSETS[register]))

    async def write(self, register: str, value: int) -> None:
        await self.bus.write_dword(OFFSETS[register], value)

    async def wait(self, flag: str) -> None:
        """Polls STATUS. The test's time-out bounds this."""
        while not await self.read("STATUS") & MASKS[flag]:
            pass

    async def start(self) -> None:
        assert await self.read("ID") == MAP["id"]
        assert await self.read("IMAGE_BYTES") == IMAGE_BYTES
        await self.wait("COUNTING")

    async def adopt_settings(self, image: bytes) -> None:
        """Has the next swap open an epoch with the settings of this image."""
        words = struct.unpack_from("<4I", image, OFFSETS["FROZEN_SEED"] - OFFSETS["CHECKSUM"])
        for index, word in enumerate(words):
            await self.bus.write_dword(OFFSETS["NEXT_SEED"] + 4 * index, word)

    async def swap(self) -> None:
        self.swaps += 1
        await self.wait("READY")
        await self.write("STAMP_LO", self.swaps)
        await self.write("CONTROL", MASKS["SWAP"])
        await self.wait("FROZEN")

    async def release(self) -> None:
        await self.write("CONTROL", MASKS["RELEASE"])

    async def image(self) -> bytes:
        """The frozen bank, word by word through the window."""
        window = await self.read("WINDOW")
        words = []
        for address in range(0, IMAGE_BYTES, 4):
            page, offset = divmod(address, window)
            if offset == 0:
                await self.write("PAGE", page)
            words.append(await self.bus.read_dword(window + offset))
        return struct.pack(f"<{len(words)}I", *words)
