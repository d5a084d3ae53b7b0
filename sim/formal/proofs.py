"""What is proved, at which sizes, and the broken variants that each proof must reject."""

from dataclasses import dataclass

from .rtl import Patch


@dataclass(frozen=True)
class Broken:
    """A fault, and the assertion that must fail for it."""

    name: str
    assertion: str
    patch: Patch


@dataclass(frozen=True)
class Proof:
    """One bench on one module of one core."""

    name: str
    bench: str
    top: str
    core: str
    broken: tuple[Broken, ...]
    # The most clocks of induction, or None for PDR.
    depth: int | None = None
    # Modules whose outputs are left free.
    cut: tuple[str, ...] = ()
    abstractions: tuple[Patch, ...] = ()
    defines: str = ""


# With 1,024 registers, clearing the pool leaves no clock to spare.
SMALL = "--registers 1024 --per-flow 16 --slots 16 --key-bits 32 --bus-width 64 --patience-bits 3"
# The smallest pool whose memories are split into tiles: a whole one and a short one.
TILED = "--registers 65552 --per-flow 16 --slots 16 --key-bits 32 --bus-width 64"

# An array that keeps only the row `watched`. Any other row, and any row being written, reads as anything.
WATCHED_ROW = (
    Patch(
        "*_ram*", r"reg (\[\d+:0\]) cells \[0:\d+\];", r"reg \1 kept; wire \1 anything; wire [31:0] watched;"
    ),
    Patch(
        "*_ram*",
        r"if \(writing\) cells\[write_at\] <=",
        "if (writing && write_at == watched[$size(write_at)-1:0]) kept <=",
    ),
    Patch(
        "*_ram*",
        r"cells\[read_at\]",
        "read_at == watched[$size(read_at)-1:0] && !(writing && write_at == read_at) ? kept : anything",
    ),
)


def table(name: str, top: str, core: str, cells: int, spread: int, *broken: Broken) -> Proof:
    """The proof that a table keeps maxima."""
    defines = f"CELLS={cells} SPREAD={spread}"
    return Proof(name, "table", top, core, broken, depth=19, abstractions=WATCHED_ROW, defines=defines)


def stuck(module: str, register: str, value: str) -> Patch:
    """Makes a register take `value` in place of its logic."""
    return Patch(module, rf"(?<=\s){register} <= [^;]+;", f"{register} <= {value};")


DATAPATH = ("vhll_parser", "vhll_key", "vhll_key_2", "vhll_hash", "vhll_pool", "vhll_sample")
PACKET_SIDE = ("vhll_engine", "vhll_filler", "vhll_buffer")

PROOFS = (
    table(
        "pool",
        "vhll_pool",
        SMALL,
        1024,
        4,
        Broken("one hazard is overlooked", "holds_the_maximum", stuck("vhll_pool", "same_cell_4", "0")),
        Broken("a collision is trusted", "holds_the_maximum", stuck("vhll_pool", "wrote", "0")),
        Broken("the scan shows the live bank", "reads_back", stuck("vhll_pool", "frozen_row", "live_row")),
    ),
    table(
        "tiled-pool",
        "vhll_pool",
        TILED,
        65_552,
        4,
        Broken("reads ignore the tile", "holds_the_maximum", stuck("vhll_pool_bank", "tile", "0")),
    ),
    table(
        "sample",
        "vhll_sample",
        SMALL,
        16,
        1,
        Broken("the last hazard is overlooked", "holds_the_maximum", stuck("vhll_sample", "as_large_7", "0")),
    ),
    Proof(
        "epochs",
        "epochs",
        "vhll_engine",
        SMALL,
        depth=128,
        cut=(*DATAPATH, "vhll_counters", "vhll_header", "vhll_readout", "vhll_checksum"),
        broken=(
            Broken(
                "the bank overtakes its update",
                "lands_in_its_epoch",
                Patch("vhll_lane", r"(?s)(u_pool \(.*?\.bank\()[^)]+", r"\1obeyed_bank"),
            ),
            Broken(
                "clearing stops half way",
                "lands_in_its_epoch",
                Patch("vhll_epoch", r"count\[8\]", "count[7]"),
            ),
            Broken(
                "the bank freezes before it has drained",
                "frozen_cells_rest",
                Patch("vhll_epoch", r"count\[7\]", "count[6]"),
            ),
        ),
    ),
    Proof(
        "ignore",
        "ignore",
        "vhll_parser",
        SMALL,
        broken=(
            Broken("frames pass in a wipe", "falls_silent", Patch("vhll_parser", r"\(ignore\)", "(1'd0)")),
        ),
    ),
    Proof(
        "frozen",
        "frozen",
        "vhll_engine",
        SMALL,
        depth=24,
        cut=(*DATAPATH, "vhll_header", "vhll_cursor"),
        broken=(
            Broken("the counters never rest", "header_rests", stuck("vhll_counters", "restart", "1")),
            Broken(
                "the bank thaws unasked",
                "stays_until_released",
                Patch("vhll_epoch", r"~request_hold", "1'd1"),
            ),
        ),
    ),
    Proof(
        "release",
        "release",
        "vhll_core",
        SMALL,
        cut=PACKET_SIDE,
        broken=(
            Broken(
                "any command releases",
                "holds_until_told",
                stuck("vhll_control", "releasing", "frozen & |command"),
            ),
        ),
    ),
    Proof(
        "lite",
        "lite",
        "vhll_core",
        SMALL,
        cut=PACKET_SIDE,
        broken=(
            Broken("a write's reply does not wait", "b_steady", Patch("vhll_lite", r"& axi_bready", "")),
            Broken(
                "a write is answered early",
                "b_is_owed",
                Patch("vhll_lite", r"has_address & has_data", "has_address"),
            ),
            Broken("a read never times out", "r_comes", stuck("vhll_drainer", "starved", "0")),
        ),
    ),
    Proof(
        "burst",
        "burst",
        "vhll_core",
        SMALL,
        depth=22,
        cut=PACKET_SIDE,
        broken=(
            Broken("a beat does not wait", "r_steady", Patch("vhll_burst", r"= axi_rready;", "= 1'd1;")),
            Broken("every beat is the last", "r_is_right", stuck("vhll_drainer", "read_last", "1")),
            Broken("a read never times out", "r_comes", stuck("vhll_drainer", "starved", "0")),
        ),
    ),
)
