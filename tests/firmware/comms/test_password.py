import hashlib

import pytest

from support.device_bench import Bench, settings_with, short_circuit
from urelay import files
from urelay_sim.errors import InputError

PASSWORD = "Tür zu, bitte"
GUARDED = [
    "set trip.mode latched",
    "put begin",
    "put end 00000000",
    "calibrate ia 210",
    "test trip",
    "test output_1",
    "service now",
    "group 1",
    "reclose off",
    "testmode on",
    "testmode off",
    "open",
    "close",
    "password off",
    "password another one",
]


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.confirm("password " + PASSWORD)
    return bench


def skip(bench, seconds):
    bench.device.microseconds += round(seconds * 10**6)
    bench.run(0.003)


def is_locked(bench):
    return "a password is needed" in bench.type("put begin\r", 0.01)


def test_it_guards_every_change_and_no_reading(bench):
    bench.restart()
    before = bench.disk()
    for line in GUARDED:
        with pytest.raises(InputError, match="a password is needed"):
            bench.ask(line)
    for line in ("status", "meter", "events", "get", "checksum", "wiring", "group", "testmode"):
        assert bench.ask(line)
    assert bench.disk() == before and not bench.device.stopped


def test_it_is_stored_as_salted_pbkdf2(bench):
    stored = files.read(str(bench.root / "password"), "password")
    expected = hashlib.pbkdf2_hmac("sha256", PASSWORD.encode(), stored["salt"].encode(), stored["rounds"])
    assert stored["hash"] == expected.hex()
    bench.ask("login " + PASSWORD)
    bench.confirm("password " + PASSWORD)
    assert files.read(str(bench.root / "password"), "password")["hash"] != stored["hash"]


def test_a_version_1_file_opens_with_a_password_longer_than_a_block(bench):
    password = "ü" * 40
    derived = hashlib.pbkdf2_hmac("sha256", password.encode(), b"00ff", 3).hex()
    line = files.seal({"salt": "00ff", "rounds": 3, "hash": derived})
    (bench.root / "password").write_bytes(b"urelay-password 1\n" + line)
    bench.ask("login " + password)
    assert not is_locked(bench)


def test_it_is_never_shown(bench):
    shown = bench.type(f"login {PASSWORD}x\x7f\r") + bench.type(f" password {PASSWORD}\r")
    assert shown.startswith("login ****") and "Logged in" in shown
    shown += (
        bench.type("LOGIN bitte\r") + bench.type("get\r") + bench.type("events\r") + bench.type("status\r")
    )
    bench.settle()
    assert "bitte" not in shown and not any(b"bitte" in content for content in bench.disk().values())


@pytest.mark.parametrize("ending", ["logout", "time", "restart"])
def test_a_login_ends(bench, ending):
    bench.ask("login " + PASSWORD)
    skip(bench, 590)
    bench.client.put_settings(settings_with(trip={"mode": "latched"}))
    {"logout": lambda: bench.ask("logout"), "time": lambda: skip(bench, 11), "restart": bench.restart}[
        ending
    ]()
    assert is_locked(bench)


def test_each_wrong_guess_doubles_the_wait(bench):
    for pause in (1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300):
        with pytest.raises(InputError, match=": wrong password"):
            bench.ask("login guess")
        with pytest.raises(InputError, match=f"wait {pause} s"):
            bench.ask("login " + PASSWORD)
        skip(bench, pause)
    assert len(bench.events("wrong_password")) == 11 and is_locked(bench)
    bench.ask("login " + PASSWORD)
    assert not is_locked(bench)


def test_a_guess_that_is_cut_short_counts(bench):
    bench.type("login guess\r", 0.005)
    assert "wait 1 s" in bench.type("\x03login guess\r")


def test_it_can_be_removed_but_not_in_a_fault(bench):
    bench.ask("login " + PASSWORD)
    bench.run(0.1, short_circuit())
    with pytest.raises(InputError, match="nothing was changed"):
        bench.ask("password off")
    bench.fault()
    bench.ask("password off")
    assert not is_locked(bench)
    assert [event["action"] for event in bench.events("password")] == ["set", "removed"]


def test_a_short_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="8 to 64 characters"):
        Bench(tmp_path, settings_with()).ask("password 1234567")


def test_a_damaged_file_unlocks_nothing(bench):
    (bench.root / "password").write_bytes(b"")
    with pytest.raises(InputError, match="the password file is damaged"):
        bench.ask("login " + PASSWORD)
    assert is_locked(bench)
