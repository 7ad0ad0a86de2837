"""Masters that speak one frame at a time to a virtual relay, in its own time.

DNP3 is encoded here from the protocol's definition. IEC 60870-5-101 is encoded by hat-drivers.
"""

import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime

from hat.drivers import iec101
from hat.drivers.iec101.encoder import Encoder as MessageEncoder
from hat.drivers.iec60870.link import common as link
from hat.drivers.iec60870.link.encoder import Encoder as LinkEncoder

from support.device_bench import Bench, settings_with

NOON = datetime(2031, 3, 9, 12, tzinfo=UTC)
NOON_MS = int(NOON.timestamp()) * 1000
ALL_CONTROLS = dict.fromkeys(("reset", "group", "reclose", "open", "close"), True)

# Numbers from docs/points.md. They are written out, so that a point that moves fails a test.
IN_SERVICE, READY, TRIP, FORWARD, BREAKER, CLOCK_SET, ALARM, PICKUP = 0, 1, 2, 4, 6, 7, 9, 10
TEST_MODE, RECLOSE_ENABLED, LOCKOUT, EVENTS_LOST, GROUP_1 = 11, 12, 14, 15, 16
LATE_SAMPLE = 66
STAGE_PICKUP, STAGE_OPERATE = 110, 111
FREQUENCY, KW, VA, IA = 0, 1, 3, 6
FAULT_NUMBER, FAULT_TYPE, FAULT_ELEMENT, FAULT_KM, FAULT_IA = 17, 19, 21, 23, 29
RESET_CONTROL, BREAKER_CONTROL, RECLOSE_CONTROL, OPEN_CONTROL, CLOSE_CONTROL, GROUP_CONTROL = 0, 1, 2, 3, 4, 7


class Wire:
    """The far end of a bench's RS-485 line. It keeps all that passed, and how long each reply took."""

    def __init__(self, root, **tables):
        self.bench = Bench(root, settings_with(**tables) if tables else None)
        self.device = self.bench.device
        self.traffic, self.delays = [], []

    def send(self, data, patience=15):
        """Returns what comes back. The relay samples meanwhile."""
        device, heard, began = self.device, b"", self.device.microseconds
        device.rs485_in += data
        self.traffic.append(data)
        quiet = 0
        while quiet < (2 if heard else patience):
            device.rs485_out = b""
            self.bench.run(0.001)
            quiet = 0 if device.rs485_out else quiet + 1
            if device.rs485_out:
                assert len(device.rs485_out) <= 256
                if not heard:
                    self.delays.append((device.microseconds - began) / 1000)
                self.traffic.append(device.rs485_out)
                heard += device.rs485_out
        return heard

    def inject(self, data, milliseconds=6):
        """As `send`, but only the port runs, which is many times quicker."""
        device, heard = self.device, b""
        device.rs485_in += data
        for step in (0, milliseconds, 0, 0, 0, 0):
            device.microseconds += 1000 * step
            device.rs485_out = b""
            device.services.port.poll()
            heard += device.rs485_out
        return heard

    def toggle_alarm(self, times):
        """Two events a time: the alarm's own, and that of the point for any alarm."""
        for _ in range(times):
            standing = self.device.alarms()
            self.device.alarms = list if standing else lambda: ["late_sample"]
            self.inject(b"", 101)

    def controls_logged(self):
        return [(e["control"], e["source"], e.get("refused")) for e in self.bench.events("control")]


def dnp3_crc(data):
    """By long division with the polynomial 0x13D65, each byte's lowest bit first."""
    rest = int("".join(f"{byte:08b}"[::-1] for byte in data), 2) << 16
    while rest >> 16:
        rest ^= 0x13D65 << rest.bit_length() - 17
    return (int(f"{rest:016b}"[::-1], 2) ^ 0xFFFF).to_bytes(2, "little")


def dnp3_frame(data=b"", control=0xC4, destination=10, source=1):
    blocks = [struct.pack("<BBBBHH", 5, 0x64, 5 + len(data), control, destination, source)]
    blocks += [data[start : start + 16] for start in range(0, len(data), 16)]
    return b"".join(block + dnp3_crc(block) for block in blocks)


def dnp3_fragment(stream):
    """The application fragment in these frames from outstation 10, whose every byte is checked."""
    segments = []
    while stream:
        length = stream[2] - 5
        size = 10 + length + 2 * -(-length // 16)
        data = b"".join(stream[:size][start : start + 18][:-2] for start in range(10, size, 18))
        assert stream[:size] == dnp3_frame(data, stream[3], 1, 10) and stream[3] == (
            0x44 if data else stream[3] & 15
        )
        segments += [data] if data else []
        stream = stream[size:]
    for index, segment in enumerate(segments):
        assert segment[0] >> 6 == (index == 0) + 2 * (index == len(segments) - 1)
        assert (segment[0] - segments[0][0] - index) % 64 == 0
    return b"".join(segment[1:] for segment in segments)


_DNP3_LAYOUTS = {
    (1, 2): "B", (2, 1): "B", (2, 2): "B6s", (2, 3): "BH", (10, 2): "B", (12, 1): "10xB",
    (30, 1): "Bi", (30, 2): "Bh", (30, 3): "i", (30, 4): "h", (30, 5): "Bf",
    (32, 1): "Bi", (32, 2): "Bh", (32, 5): "Bf", (51, 1): "6s", (51, 2): "6s", (52, 2): "H",
}  # fmt: skip
_INDICATIONS = (
    "broadcast class_1 class_2 class_3 need_time local trouble restart "
    "unknown_function unknown_object bad_parameter overflow already_executing"
)


@dataclass
class Response:
    control: int
    indications: set
    objects: list = field(default_factory=list)  # (group, variation, index, its fields...)

    @classmethod
    def parse(cls, fragment):
        control, function, bits = struct.unpack_from("<BBH", fragment)
        assert function == 129
        response = cls(control, {name for bit, name in enumerate(_INDICATIONS.split()) if bits >> bit & 1})
        rest = fragment[4:]

        def take(layout):
            nonlocal rest
            values, rest = struct.unpack_from("<" + layout, rest), rest[struct.calcsize("<" + layout) :]
            return [int.from_bytes(v, "little") if isinstance(v, bytes) else v for v in values]

        while rest:
            group, variation, qualifier = take("BBB")
            numbers = take({0x01: "HH", 0x07: "B", 0x17: "B", 0x28: "H"}[qualifier])
            indices = range(numbers[0], numbers[1] + 1) if qualifier == 1 else range(numbers[0])
            if (group, variation) == (1, 1):
                [bits] = take(f"{(len(indices) + 7) // 8}s")
                response.objects += [(1, 1, index, bits >> n & 1) for n, index in enumerate(indices)]
                continue
            for index in indices:
                [index] = take({0x17: "B", 0x28: "H"}[qualifier]) if qualifier > 7 else [index]
                response.objects.append((group, variation, index, *take(_DNP3_LAYOUTS[group, variation])))
        return response

    def group(self, number):
        return [item[2:] for item in self.objects if item[0] == number]

    def events(self):
        """(point, value, time)"""
        return [(point, flags >> 7, time) for point, flags, time in self.group(2)]


class Dnp3Master(Wire):
    CLASS_0, CLASS_1, CLASS_2 = "3c0106", "3c0206", "3c0306"
    INTEGRITY = "3c0206 3c0306 3c0406 3c0106"

    def __init__(self, root, **tables):
        super().__init__(root, **{"dnp3": {"address": 10, "master": 1}} | tables)
        self.sequence = 0

    def request(self, function, objects="", **link_fields):
        self.sequence = (self.sequence + 1) % 16
        return dnp3_frame(
            bytes([0xC0, 0xC0 | self.sequence, function]) + bytes.fromhex(objects), **link_fields
        )

    def exchange(self, frame, patience=15):
        fragment = dnp3_fragment(self.send(frame, patience))
        return Response.parse(fragment) if fragment else None

    def ask(self, function, objects=""):
        response = self.exchange(self.request(function, objects))
        assert response.control & 0x8F == 0x80 | self.sequence
        return response

    def confirm(self, response):
        return self.exchange(dnp3_frame(bytes([0xC0, 0xC0 | response.control & 15, 0])))

    def read(self, objects):
        """With every fragment confirmed, and all joined."""
        whole = part = self.ask(1, objects)
        while part.control & 0x20 and (part := self.confirm(part)):
            whole.objects += part.objects
        return whole

    def set_clock(self, time=NOON_MS):
        return self.ask(2, "32010701" + time.to_bytes(6, "little").hex())

    @staticmethod
    def control_block(point, code=0x03):
        return "0c01280100" + struct.pack("<HBBIIB", point, code, 1, 100, 100, 0).hex()

    def control(self, function, point, code=0x03):
        """Returns the status."""
        [(index, status)] = self.ask(function, self.control_block(point, code)).group(12)
        assert index == point
        return status

    def select_and_operate(self, point, code=0x03):
        return self.control(3, point, code) or self.control(4, point, code)


def iec_frame(control, asdu=""):
    """To link address 1. `asdu` is in hexadecimal."""
    body = bytes([control, 1]) + bytes.fromhex(asdu)
    start = [0x68, len(body), len(body), 0x68] if asdu else [0x10]
    return bytes(start) + body + bytes([sum(body) % 256, 0x16])


def iec_sizes(table):
    return {
        "cause_size": iec101.CauseSize(table["cause_size"]),
        "asdu_address_size": iec101.AsduAddressSize(table["common_address_size"]),
        "io_address_size": iec101.IoAddressSize(table["object_address_size"]),
    }


def iec_command(point, on=True, select=False, double=False, station=1, cause="ACTIVATION", test=False):
    value = (iec101.DoubleValue if double else iec101.SingleValue)["ON" if on else "OFF"]
    command = (iec101.DoubleCommand if double else iec101.SingleCommand)(value, select, 0)
    return iec101.CommandMsg(test, 0, station, 3000 + point, command, False, iec101.CommandReqCause[cause])


def iec_interrogation(station=1, request=20, originator=0):
    return iec101.InterrogationMsg(
        False, originator, station, request, False, iec101.CommandReqCause.ACTIVATION
    )


def iec_clock_sync(station=1, **changes):
    time = iec101.Time(iec101.TimeSize.SEVEN, 0, False, False, 0, False, 12, 7, 9, 3, 31)._replace(**changes)
    return iec101.ClockSyncMsg(False, 0, station, time, False, iec101.ClockSyncReqCause.ACTIVATION)


def iec_milliseconds(time):
    minute = datetime(2000 + time.years, time.months, time.day_of_month, time.hours, time.minutes, tzinfo=UTC)
    return int(minute.timestamp()) * 1000 + time.milliseconds


class IecMaster(Wire):
    def __init__(self, root, **tables):
        super().__init__(root, **{"iec101": {}} | tables)
        self.table = table = self.device.services.state.settings["iec101"]
        self.links = LinkEncoder(link.AddressSize(table["address_size"]), False)
        self.messages = MessageEncoder(**iec_sizes(table))
        self.frame_count = False

    def request(self, function, data=b"", address=None):
        counted = function in ("DATA", "REQ_DATA_1", "REQ_DATA_2")
        self.frame_count = function != "RESET_LINK" and self.frame_count ^ counted
        address = self.table["address"] if address is None else address
        fields = (counted and self.frame_count, counted, link.ReqFunction[function], address, data)
        return self.links.encode(link.ReqFrame(None, *fields))

    def exchange(self, frame, patience=15):
        reply = self.send(frame, patience)
        assert not reply or self.links.get_next_frame_size(reply) == len(reply)
        return self.links.decode(reply) if reply else None

    def encode(self, message):
        [data] = self.messages.encode([message])
        return bytes(data)

    def decode(self, reply):
        return list(self.messages.decode(reply.data)) if reply.data else []

    def poll(self, function="REQ_DATA_1"):
        """All that waits."""
        messages = []
        while (reply := self.exchange(self.request(function))).data:
            messages += self.decode(reply)
        assert reply.function == link.ResFunction.RES_NACK and not reply.access_demand
        return messages

    def ask(self, message):
        reply = self.exchange(self.request("DATA", self.encode(message)))
        assert reply.function == link.ResFunction.ACK and reply.access_demand
        return self.poll()

    def command(self, *arguments, **options):
        """The causes of the answers. A negative one begins with a minus."""
        answers = [
            m for m in self.ask(iec_command(*arguments, **options)) if isinstance(m, iec101.CommandMsg)
        ]
        return ["-" * m.is_negative_confirm + m.cause.name for m in answers]


def iec_events(messages):
    """(point, value, time)"""
    timed = [m for m in messages if isinstance(m, iec101.DataMsg) and m.time]
    return [(m.io_address - 1000, int(m.data.value.name == "ON"), iec_milliseconds(m.time)) for m in timed]
