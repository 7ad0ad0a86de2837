import random

from support.device_bench import framed
from urelay.comms.modbus import ModbusServer, crc16

# The example of function 3 in the application protocol's specification, sent to address 17.
REQUEST = bytes.fromhex("1103006b0003")
REPLY = bytes.fromhex("110306022b00000064")
WRITE = bytes.fromhex("110601900001")


class Bank:
    def __init__(self):
        self.written = []

    def read(self, address, count):
        return REPLY[3:]

    def poll(self, now):
        pass

    def write(self, address, data, broadcast):
        self.written.append((address, data))


def replies(arrivals, polls=range(100), baud=19200, bank=None):
    server = ModbusServer(lambda: bank or Bank(), {"address": 17, "baud": baud, "allow_writes": True})
    answers = {now: server.receive(arrivals.get(now, b""), now) for now in polls}
    return {now: answer for now, answer in answers.items() if answer}


def test_the_checksum_agrees_with_the_catalogue_and_with_pymodbus():
    assert crc16(b"123456789") == 0x4B37
    generator = random.Random(1)
    for size in range(256):
        data = generator.randbytes(size)
        assert crc16(data).to_bytes(2, "little") == framed(data)[-2:]


def test_the_reply_waits_for_three_and_a_half_characters_of_silence():
    for baud in (1200, 9600, 19200, 115200):
        [(when, reply)] = replies({10: framed(REQUEST)}, baud=baud).items()
        least = max(3.5 * 11 / baud * 1000, 1.75)
        assert reply == framed(REPLY)
        assert least <= when - 10 <= least + 2


def test_a_frame_may_arrive_a_byte_at_a_time():
    arrivals = {10 + index: bytes([byte]) for index, byte in enumerate(framed(REQUEST))}
    assert list(replies(arrivals).values()) == [framed(REPLY)]


def test_a_cut_frame_gets_silence_and_the_next_is_answered():
    for cut in range(1, 8):
        answers = replies({10: framed(REQUEST)[:cut], 30: framed(REQUEST)[cut:], 50: framed(REQUEST)})
        assert [when > 50 for when in answers] == [True]


def test_any_one_wrong_bit_gets_silence():
    for bit in range(64):
        damaged = (int.from_bytes(framed(REQUEST)) ^ 1 << bit).to_bytes(8)
        assert not replies({10: damaged})


def test_another_address_and_an_overlong_frame_get_silence():
    assert not replies({10: framed(b"\x12" + REQUEST[1:])})
    assert not replies({10: framed(REQUEST + bytes(249))})


def test_a_broadcast_is_obeyed_in_silence():
    bank = Bank()
    assert not replies({10: framed(bytes.fromhex("000601900001"))}, bank=bank)
    assert bank.written == [(400, b"\x00\x01")]


def test_after_lost_bytes_in_a_busy_spell_only_a_final_read_is_answered():
    cut, late = framed(b"\x12" + REQUEST[1:])[3:], [0, *range(50, 100)]
    assert list(replies({50: cut + framed(REQUEST)}, late).values()) == [framed(REPLY)]
    assert not replies({50: cut + framed(REQUEST)})  # With no busy spell, this was one bad frame.
    bank = Bank()
    assert not replies({50: cut + framed(WRITE)}, late, bank=bank)
    assert not bank.written


def test_a_request_close_behind_another_slaves_exchange_is_answered():
    generator, asked = random.Random(2), framed(b"\x12" + REQUEST[1:])
    others = [framed(b"\x12\x03\xfa" + generator.randbytes(250))]
    others += [framed(b"\x12\x03\x02" + bytes([1, low])) for low in range(256)]
    assert any(other[-1] == 0 for other in others)  # Such a frame checks out one byte early, too.
    for other in others:
        for before in (other, asked + other):
            assert list(replies({10: before, 12: framed(REQUEST)}, range(20)).values()) == [framed(REPLY)]
            bank = Bank()
            assert not replies({10: before, 12: framed(b"\x00" + WRITE[1:])}, range(20), bank=bank)
            assert bank.written == [(400, b"\x00\x01")]


def test_a_sound_frame_lends_nothing_to_a_damaged_or_overtaken_one():
    other, write, bank = framed(b"\x12" + REPLY[1:]), framed(WRITE), Bank()
    spoiled = [other + write[:cut] for cut in range(1, 8)] + [other + write[cut:] for cut in range(1, 8)]
    spoiled += [other[:cut] + write for cut in range(1, len(other))]
    spoiled += [other + b"\x55" + write, other + write + b"\x55", write + other]
    for data in spoiled:
        assert not replies({10: data}, bank=bank)
    assert not bank.written
