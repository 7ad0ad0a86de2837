from datetime import datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.recording_files import TIME, config, recording, samples, save, three_phase
from urelay_sim.errors import InputError
from urelay_sim.recordings import StatusChannel, read_recording, read_status, write_comtrade
from urelay_sim.recordings.formats import limits
from urelay_sim.story.description import as_text
from urelay_sim.story.survey import survey

STORED = [10, -20, -1, 40]
SCALED = [6, -9, 0.5, 21]  # 0.5 x + 1
FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


def read(folder, rows=STORED, data="ASCII", stamps=None, numbers=None, **fields):
    return read_recording(save(folder, config(data=data, **fields), samples(rows, data, stamps, numbers)))


@pytest.mark.parametrize("data", FORMATS)
@pytest.mark.parametrize(
    "title", ["S,B", "S,B,1999", "S,B,2001", "S,B,2013", "S,B,1997", "S,B,", "S,B,north,1999"]
)
def test_every_revision_and_data_format(tmp_path, data, title):
    found = read(tmp_path, data=data, title=title)
    assert found.channels[0].values.tolist() == SCALED
    assert found.time == pytest.approx([0, 0.001, 0.002, 0.003])
    assert (found.station, found.device, found.frequency, found.warnings) == ("S", "B", 50, [])


@pytest.mark.parametrize("data", FORMATS)
@pytest.mark.parametrize("heading", ["--- file type: {} ---", "-- File Type  {} ---"])
def test_single_file(tmp_path, data, heading):
    body = samples(STORED, data)
    sections = {
        "CFG": config(data=data, title="变电站,线路保护,2013"),
        "INF": "",
        "HDR": "x\r\n",
        f"DAT {data}: {len(body)}": "",
    }
    head = "".join(heading.format(name) + "\r\n" + text for name, text in sections.items())
    (tmp_path / "r.CFF").write_bytes(head.encode("gbk") + body + b"\r\n")
    found = read_recording(tmp_path / "r.CFF")
    assert (found.station, found.channels[0].values.tolist()) == ("变电站", SCALED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_text_files_saved_again_by_an_editor(tmp_path, encoding):
    text, body = config(title="Süd,Bay,2013"), samples(STORED).decode()
    (tmp_path / "r.cff").write_text(
        f"--- file type: CFG ---\n{text}--- file type: DAT ASCII ---\n{body}", encoding
    )
    for path in (save(tmp_path, text, body.encode(encoding), encoding), tmp_path / "r.cff"):
        found = read_recording(path)
        assert (found.station, found.channels[0].values.tolist()) == ("Süd", SCALED)


@pytest.mark.parametrize(
    ("line", "unit", "factor"),
    [
        ("1,U,A,,kV,0.5,1,0,-99,99,1,1,P", "V", 1e3),
        ("1,U,A,,KV,0.5,1,,,,,,", "V", 1e3),
        ("1,U,A,,кВ,0.5,1,0,-99,99", "V", 1e3),
        ("1,U,A,,volt,0.5,1,0,-99,99,20000,100,s", "V", 200),
        ("1,U,A,,kV,0.5,1,0,-99,99,20000,100,P", "V", 1e3),
        ("1,I,A,,mA,0.5,1,0,-99,99,400,5,S", "A", 0.08),
        (" 1 , I, left ,A,, kA ,+0.5, 1,0,-99,99,1,1,P", "A", 1e3),
        ("1,I,A,,A,0.5,1,0,-99,99,0,0,S", "A", 1),
        ("1,f,,,Hz,0.5,1,0,-99,99,1,1,P", "Hz", 1),
    ],
)
def test_values_become_primary_volts_and_amperes(tmp_path, line, unit, factor):
    channel = read(tmp_path, analogue=[line]).channels[0]
    assert channel.unit == unit
    assert channel.values == pytest.approx(np.multiply(SCALED, factor))


@pytest.mark.parametrize(
    ("title", "start", "expected"),
    [
        ("S,B", "03/04/98,01:02:03.5", datetime(1998, 3, 4, 1, 2, 3, 500000)),
        ("S,B", "23/04/15,01:02:03", datetime(2015, 4, 23, 1, 2, 3)),
        ("S,B,1999", "03/04/2026,1:2:3", datetime(2026, 4, 3, 1, 2, 3)),
        ("S,B,1999", "04/23/2026,01:02:03.000004", datetime(2026, 4, 23, 1, 2, 3, 4)),
        ("S,B,1999", "03.04.2026, 01:02:03,25", datetime(2026, 4, 3, 1, 2, 3, 250000)),
        ("S,B,2013", "2026-04-03,01:02:03.000004000", datetime(2026, 4, 3, 1, 2, 3, 4)),
        ("S,B,1999", "03-Apr-2026,01:02:03 PM", datetime(2026, 4, 3, 13, 2, 3)),
        ("S,B,1999", "00/00/0000,00:00:00.000", None),
        ("S,B,1999", "", None),
    ],
)
def test_date_spellings(tmp_path, title, start, expected):
    found = read(tmp_path, title=title, start=start)
    assert found.start == expected
    assert bool(found.warnings) == (expected is None)


@pytest.mark.parametrize(
    ("rates", "stamps", "milliseconds"),
    [
        (["2", "1000,2", "100,4"], [0, 1000, 11000, 21000], [0, 1, 11, 21]),
        (["2", "1000,2", "100,4"], [0, 1000, 2000, 12000], [0, 1, 2, 12]),  # The old rate spans the change.
        (["2", "1000,2", "100,4"], [""] * 4, [0, 1, 11, 21]),
        (["2", "1000,3", "100,1"], [0] * 4, [0, 1, 2, 12]),  # Lengths in place of last numbers.
        (["0", "0,4"], [500, 1500, 3500, 4000], [0, 1, 3, 3.5]),
        (["0"], [0, 1000, 3000, 3500], [0, 1, 3, 3.5]),
        (["1", "0,4"], [2**32 - 1500, 2**32 - 500, 500, 1500], [0, 1, 2, 3]),
    ],
)
def test_time_axes(tmp_path, rates, stamps, milliseconds):
    assert read(tmp_path, rates=rates, stamps=stamps).time * 1000 == pytest.approx(milliseconds)


def test_time_stamps_take_the_multiplier_and_the_dates_resolution(tmp_path):
    stamps, start = [0, 10**7, 2 * 10**7, 3 * 10**7], "14/03/2026,09:26:53.500000000"
    found = read(tmp_path, rates=["0", "0,4"], stamps=stamps, start=start, tail=["2.5"])
    assert found.time == pytest.approx([0, 0.025, 0.05, 0.075])


def test_rounded_time_stamps_give_an_even_axis(tmp_path):
    stamps = [int(n * 1e6 / 3200) for n in range(400)]
    found = read(tmp_path, [0] * 400, rates=["0", "0,400"], stamps=stamps)
    assert np.diff(found.time) == pytest.approx(1 / 3200, rel=1e-6)


def test_a_pause_between_blocks_of_one_rate_is_kept(tmp_path):
    stamps = [1000 * n + 2_000_000 * (n >= 30) for n in range(60)]
    found = read(tmp_path, [0] * 60, rates=["2", "1000,30", "1000,60"], stamps=stamps)
    assert found.time[[29, 30, 59]] == pytest.approx([0.029, 2.030, 2.059])


def test_rates_win_over_time_stamps_with_a_warning(tmp_path):
    found = read(tmp_path, stamps=[0, 10000, 20000, 30000])
    assert found.time[-1] == pytest.approx(0.003)
    assert "disagree by up to 0.027 s" in found.warnings[0]


def test_lost_rows_leave_their_time(tmp_path):
    found = read(tmp_path, numbers=[1, 2, 3, 7], rates=["1", "1000,7"])
    assert found.time[-1] == pytest.approx(0.006)
    assert any("skip 3 samples" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("data", "mark"),
    [
        ("ASCII", 99999),
        ("ASCII", ""),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", -3.4028234e38),
    ],
)
def test_missing_samples(tmp_path, data, mark):
    values = read(tmp_path, [10, mark, -1, 40], data).channels[0].values
    np.testing.assert_array_equal(values, [6, np.nan, 0.5, 21])


def test_the_missing_mark_is_a_value_where_the_range_and_the_wave_reach_it(tmp_path):
    found = read(tmp_path, [0, 99000, 99999, 150000], analogue=["1,IA,A,,A,1,0,0,0,999900"])
    assert found.channels[0].values[2] == 99999


@pytest.mark.parametrize("data", ["ASCII", "BINARY"])
@pytest.mark.parametrize("padding", [b"\x1a", b"\x1a" * 128, b"\x00" * 64])
def test_padding_is_no_sample(tmp_path, data, padding):
    found = read_recording(save(tmp_path, config(data=data), samples(STORED, data) + padding))
    assert (found.channels[0].values.tolist(), found.warnings) == (SCALED, [])


@pytest.mark.parametrize("data", ["ASCII", "BINARY"])
@pytest.mark.parametrize("declared", [3, 9])
def test_the_data_decides_the_length(tmp_path, data, declared):
    found = read(tmp_path, data=data, rates=["1", f"1000,{declared}"])
    assert found.channels[0].values.tolist() == SCALED
    assert f"{declared} samples are declared" in found.warnings[0]


def test_any_file_of_a_record_opens_it_in_any_letter_case(tmp_path):
    save(tmp_path, config(), samples(STORED), names=("Fault.1.cfg", "FAULT.1.Dat"))
    for name in ("Fault.1.cfg", "FAULT.1.Dat"):
        assert read_recording(tmp_path / name).channels[0].values.tolist() == SCALED


def test_status_channels_across_two_words(tmp_path):
    text = config(status=[f"{n},S{n},,,0" for n in range(1, 18)], data="BINARY")
    body = samples([(0, 1, 0), (0, 1, 1), (0, 0x8000, 1), (0, 0, 0)], "BINARY", status_words=2)
    found = read_recording(save(tmp_path, text, body))
    assert read_status(found, 1).tolist() == [True, True, False, False]
    assert read_status(found, "s16").tolist() == [False, False, True, False]
    assert read_status(found, "S17").tolist() == [False, True, True, False]
    with pytest.raises(InputError, match=r'breaker: no channel is named "S 17"; the nearest are 17 "S17"'):
        read_status(found, "S 17", "breaker")


@pytest.mark.parametrize(
    ("text", "body", "message"),
    [
        (
            config(["1,IA,A,,A,x,0,0,0,0"]),
            samples(STORED),
            'r.cfg: line 3: the multiplier of channel 1 is "x"',
        ),
        (config(["1,IA,A,,A,0,5,1,0,-9,9,1,1,P"]), samples(STORED), "line 3: .* decimal point"),
        (config().replace("1A", "2A"), samples(STORED), "line 4: .* check the channel counts"),
        (config(data="XML"), samples(STORED), 'line 9: the data format is "XML"'),
        (config()[:62], samples(STORED), "cut short"),
        ("[section]\nkey = 1\n", samples(STORED), "line 2: .* is not the channel counts"),
        (config(), b"", "r.dat: the file is empty"),
        (config(), b"1,0,1\n2,1,x\n", 'r.dat: line 2: channel "IA" is "x"'),
        (config(), b"1,0,1\n2,1\n3,2,1\n", "r.dat: line 2 has 2 fields"),
        (config(), b"1,0,1,5\n", "r.dat: line 1 has 4 fields"),
        (config(data="BINARY"), samples(STORED * 9), "this is not BINARY data"),
        (config(rates=["0", "0,4"]), samples(STORED, stamps=[0, 5, 5, 9]), "sample 3 is not later"),
        (config(rates=["0", "0,4"]), samples(STORED, stamps=[""] * 4), "lacks time stamps"),
        (config().replace("1A", "2001A"), b"1", "2,001 analogue channels; the limit is 2,000"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, body, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(tmp_path, text, body))


def test_a_missing_data_file_is_named(tmp_path):
    (tmp_path / "lone.cfg").write_text(config())
    with pytest.raises(InputError, match="lone.dat is not beside it"):
        read_recording(tmp_path / "lone.cfg")


@pytest.mark.parametrize(
    ("size", "data", "message"),
    [(limits.FILE_BYTES + 1, "ASCII", "bytes; the limit"), (1_500_000_000, "BINARY", "values; the limit")],
)
def test_too_large_a_file_is_refused_unread(tmp_path, size, data, message):
    path = save(tmp_path, config(data=data), b"")
    with path.with_suffix(".dat").open("wb") as file:
        file.truncate(size)  # Sparse: it takes no room.
    with pytest.raises(InputError, match=message):
        read_recording(path)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    data=st.sampled_from(FORMATS),
    place=st.integers(0, 400),
    cut=st.integers(0, 9),
    junk=st.binary(max_size=4),
)
@pytest.mark.filterwarnings("error")
def test_damage_gives_a_reading_or_a_message(tmp_path_factory, data, place, cut, junk):
    text = config(data=data, rates=["2", "1000,30", "1000,60"]).encode()
    both = bytearray(text + samples(STORED * 15, data))
    both[place : place + cut] = junk
    split = len(text) + (len(junk) - cut) * (place < len(text))
    path = save(tmp_path_factory.mktemp("damaged"), both[:split].decode("latin-1"), both[split:], "latin-1")
    try:
        found = read_recording(path)
    except InputError as error:
        assert str(path.parent) in str(error)
    else:
        assert np.all(np.diff(found.time) > 0)
        assert "COMTRADE" in as_text(survey(found))


@pytest.mark.parametrize("binary", [True, False])
def test_the_library_reads_what_is_written(tmp_path, binary):
    made = recording(three_phase())
    made.station, made.start = "North, bay\n2", datetime(2026, 4, 3, 1, 2, 3)
    made.status.append(StatusChannel(1, "52a", TIME < 0.1))
    write_comtrade(tmp_path / "out.cfg", made, binary=binary, trigger=0.05)
    theirs = comtrade.load(str(tmp_path / "out.cfg"))
    assert (theirs.station_name, theirs.start_timestamp) == ("North  bay 2", made.start)
    assert theirs.trigger_time == pytest.approx(0.05)
    assert list(theirs.time) == pytest.approx(TIME)
    assert list(theirs.status[0]) == [1] * 100 + [0] * 100
    for values, channel in zip(theirs.analog, made.channels, strict=True):
        assert list(values) == pytest.approx(channel.values, abs=channel.values.max() / 60000)


def test_uneven_times_and_missing_samples_survive_writing(tmp_path):
    time = np.array([0, 0.001, 0.004, 5000])
    write_comtrade(tmp_path / "out.cfg", recording({"IA": [1, np.nan, -1, 0]}, time))
    found = read_recording(tmp_path / "out.cfg")
    assert found.time == pytest.approx(time)
    assert found.channels[0].values == pytest.approx([1, np.nan, -1, 0], nan_ok=True)
