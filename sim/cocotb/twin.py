"""Seeded traffic, and the image that the software twin makes of it."""

import random
import struct
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

from card import CORE, IMAGE_BYTES, OFFSETS

# Where the image starts in a snapshot; see docs/snapshot-format.md.
SNAPSHOT_IMAGE = 48


class Frame(NamedTuple):
    """An Ethernet frame, and whether the MAC flags it."""

    data: bytes
    bad: bool


def traffic(seed: int, count: int) -> list[Frame]:
    """TCP and UDP over both IP versions from a few sources; some tagged, cut short, flagged or not IP."""
    rng = random.Random(seed)
    frames = []
    for number in range(count):
        proto, source = rng.choice([6, 17]), rng.randrange(8)
        segment = rng.randbytes(12) + b"\x50\x02" + rng.randbytes(rng.randrange(12, 100))
        if rng.random() < 0.7:
            header = struct.pack(">HBxH5xBxxI", 0x0800, 0x45, 20 + len(segment), proto, 0x0A000001 + source)
            header += rng.randbytes(4)
        else:
            header = struct.pack(">HB3xHBxI11xB", 0x86DD, 0x60, len(segment), proto, 0x20010DB8, source)
            header += rng.randbytes(16)
        tag = rng.choice([b"", b"", b"\x81\x00\x00\x07"])
        data = bytes(range(12)) + tag + (b"\x08\x06" if number % 17 == 5 else b"") + header + segment
        frames.append(Frame(data[:24] if number % 19 == 3 else data, bad=number % 11 == 7))
    return frames


def at(register: str) -> int:
    """Where a frozen register lies in the image."""
    return OFFSETS[register] - OFFSETS["CHECKSUM"]


def image(frames: list[Frame], settings: str = "", epoch: int = 0) -> bytes:
    """The image of an epoch, from `vhll sketch`, given that `Card.swap` stamps swap n with n + 1."""
    capture = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
    good = [frame.data for frame in frames if not frame.bad]
    capture += b"".join(struct.pack("<8xII", len(data), len(data)) + data for data in good)
    shape = [
        f"--{key.replace('_', '-')}={CORE[key]}" for key in ("registers", "per_flow", "slots", "key_bits")
    ]
    with tempfile.TemporaryDirectory() as folder:
        snapshot = Path(folder, "twin.vhll")
        command = ["vhll", "sketch", "-", "-o", str(snapshot), *shape, *settings.split()]
        subprocess.run(command, input=capture, check=True)
        result = bytearray(snapshot.read_bytes()[SNAPSHOT_IMAGE:][:IMAGE_BYTES])
    assert struct.unpack_from("<Q", result, at("COUNT_COUNTED_LO"))[0] > len(frames) / 2

    # A capture holds neither the epoch nor the frames that the MAC flagged.
    struct.pack_into("<I", result, at("EPOCH"), epoch)
    struct.pack_into("<QQ", result, at("OPENED_LO"), epoch, epoch + 1)
    struct.pack_into("<Q", result, at("COUNT_PACKETS_LO"), len(frames))
    struct.pack_into("<Q", result, at("COUNT_BAD_FRAME_LO"), len(frames) - len(good))
    struct.pack_into("<I", result, at("CHECKSUM"), zlib.crc32(result[4:]))
    return bytes(result)
