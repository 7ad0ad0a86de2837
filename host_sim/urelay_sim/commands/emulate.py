"""`urelay emulate`: a virtual relay, to try the console and the protocols on with no hardware."""

import argparse
import math
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from urelay import bus
from urelay.settings import SettingsError, store
from urelay_sim.boards import board_names
from urelay_sim.destinations import make_folder
from urelay_sim.device.feeder import BREAKER_MODES, Feeder
from urelay_sim.device.terminals import Terminals
from urelay_sim.device.virtual import OUTPUT_BITS, VirtualRelay
from urelay_sim.errors import InputError
from urelay_sim.replay import replay

_OUTPUTS = {name: bit for name, bit in OUTPUT_BITS.items() if name != "pilot"}  # The pilot blinks.
_OUTPUTS |= {"forward": bus.FORWARD, "reverse": bus.REVERSE}


def _seconds(text: str) -> float:
    if not float(text) >= 0:
        raise argparse.ArgumentTypeError("give seconds, 0 or more")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record", type=Path, help="its first cycle is the steady load, and the rest the fault"
    )
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="by default the .toml beside the record"
    )
    parser.add_argument("--board", choices=board_names(), help="whose inputs and front end to model")
    parser.add_argument("--state", type=Path, metavar="DIR", help="its flash, kept from one run to the next")
    parser.add_argument(
        "--after", type=_seconds, default=2, metavar="S", help="play the record after this (2)"
    )
    parser.add_argument("--every", type=_seconds, default=math.inf, metavar="S", help="and again this often")
    parser.add_argument("--seconds", type=_seconds, default=math.inf, metavar="S", help="stop after this")
    parser.add_argument(
        "--breaker",
        choices=BREAKER_MODES,
        default=BREAKER_MODES[0],
        help="with no auto-reclose it is closed again after the record (restored), or stays open (manual); "
        "or it never moves (stuck)",
    )
    parser.add_argument(
        "--restrikes", type=int, default=0, metavar="N", help="the fault is still there at the next N closes"
    )
    parser.add_argument("--line-vts", action="store_true", help="the voltages go when the breaker opens")


def _protocol(relay: VirtualRelay) -> str:
    return relay.services.port.protocol or "modbus"


def run(arguments: argparse.Namespace) -> int:
    if arguments.restrikes < 0:
        raise InputError("--restrikes: give a count, 0 or more")
    first = replay(arguments.record, arguments.settings, board=arguments.board)
    feeder = Feeder(arguments.breaker, arguments.restrikes, arguments.line_vts)

    def signal_for(settings: dict[str, Any]) -> Any:
        # Later settings change how it samples, but not the sensors that it is wired to.
        if settings["system"] == first.settings["system"]:
            return feeder.samples(first.feed)
        try:
            wiring = first.settings | {"system": settings["system"]}
            return feeder.samples(replay(first.recording, wiring, board=arguments.board).feed)
        except InputError as error:
            raise SettingsError(str(error)) from error

    if len(first.feed.codes) < 2 * first.settings["system"]["samples_per_cycle"]:
        raise InputError(f"{arguments.record}: holds under two cycles of waveform")
    with ExitStack() as stack:
        root = arguments.state or Path(stack.enter_context(TemporaryDirectory(prefix="urelay-")))
        make_folder(root)
        if (root / store.FILE_NAME).exists():
            print(f"The settings stored in {root} are in use.")
        else:
            store.save(str(root), first.settings)
        relay = VirtualRelay(str(root), first.feed.channels, signal_for, first.feed.board.filter_denominator)
        terminals = stack.enter_context(Terminals(relay))
        print(f"console: {terminals.console}")
        protocol = _protocol(relay)
        print(f"{protocol}:{'  ' if protocol == 'modbus' else ' '}{terminals.rs485}")
        print(f"Try `urelay device --port {terminals.console} status`. Ctrl-C stops this.", flush=True)

        play_at, shown, closed = arguments.after, 0, True
        while (now := relay.microseconds / 1e6) < arguments.seconds and not relay.stopped:
            if now >= play_at:
                feeder.asked, play_at = True, now + max(arguments.every, float(first.feed.times[-1]))
            was_playing = feeder.playing
            terminals.turn()
            feeder.outputs = relay.outputs
            if feeder.playing and not was_playing:
                print(f"{now:9.3f} s  playing {arguments.record.name}", flush=True)
            for name, bit in _OUTPUTS.items():
                if (relay.outputs ^ shown) & bit:
                    print(f"{now:9.3f} s  {name} {'on' if relay.outputs & bit else 'off'}", flush=True)
            if feeder.breaker.closed != closed:
                print(f"{now:9.3f} s  breaker {'open' if closed else 'closed'}", flush=True)
            shown, closed = relay.outputs, feeder.breaker.closed
            if _protocol(relay) != protocol:
                protocol = _protocol(relay)
                print(f"{protocol}: {terminals.rs485}", flush=True)
    return 0
