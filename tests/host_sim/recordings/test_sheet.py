from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.recording_files import NAMES, TIME, three_phase
from urelay_sim.errors import InputError
from urelay_sim.recordings import read_recording, read_status, select_inputs

WAVES = three_phase()


def rows(separator=",", scales=(1,) * 7, style="{:.8g}", decimal="."):
    table = np.column_stack([TIME, *WAVES.values()]) * scales
    return [separator.join(style.format(value).replace(".", decimal) for value in row) for row in table]


def read(folder, lines, encoding="utf-8", end="\n"):
    (folder / "r.csv").write_bytes(end.join([*lines, ""]).encode(encoding))
    return read_recording(folder / "r.csv")


def assert_is_the_feeder(found):
    inputs = select_inputs(found, None, 50)
    assert inputs.time == pytest.approx(TIME, abs=1e-7)
    assert list(inputs.values) == [name.lower() for name in NAMES]
    for name, values in WAVES.items():
        np.testing.assert_allclose(inputs.values[name.lower()], values, atol=0.002)


@pytest.mark.parametrize(
    ("separator", "decimal"), [",.", ";.", ";,", "\t.", "\t,", "|,", " .", " ,", (", ", ".")]
)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\n"), ("cp1252", "\r")]
)
def test_separators_decimal_marks_encodings_and_line_ends(tmp_path, separator, decimal, encoding, end):
    lines = ["Störung Abgang 7", "", separator.join(["t", *NAMES]), *rows(separator, decimal=decimal)]
    found = read(tmp_path, lines, encoding, end)
    assert_is_the_feeder(found)
    assert (found.station, found.warnings) == ("Störung Abgang 7", [])


@pytest.mark.parametrize(
    "header",
    [
        ["Time (ms);va [kV];vb [kV];vc [kV];ia [mA];ib [mA];ic [mA]"],
        ["t/ms;UL1/kV;UL2/kV;UL3/kV;IL1/mA;IL2/mA;IL3/mA"],
        ["time_ms;V_A_kV;V_B_kV;V_C_kV;I_A_mA;I_B_mA;I_C_mA"],
        ["Zeit in ms;U1 in kV;U2 in kV;U3 in kV;I1 in mA;I2 in mA;I3 in mA"],
        ["t ms;U L1 kV;U L2 kV;U L3 kV;I L1 mA;I L2 mA;I L3 mA"],
        ["t [ms];VA (kV) bus;VB [kV primary];VC (kV prim);IA [mA] bay 1;IB [mA] (primary);IC (mA, bay 1)"],
        ["Время, мс;Ua, кВ;Ub, кВ;Uc, кВ;Ia, мА;Ib, мА;Ic, мА"],
        ["Time;Phase A;Phase B;Phase C;Phase A;Phase B;Phase C", "(ms);(kV);(kV);(kV);(mA);(mA);(mA)", ""],
        [
            "sep=;",
            "Title;;;;;;",
            "Points;200",
            ";;;;;;",
            '"ms";' + ";".join(f'"{n} (k{n[0]})"'.replace("kI", "mA") for n in NAMES),
        ],
    ],
)
def test_units_in_the_header(tmp_path, header):
    assert_is_the_feeder(read(tmp_path, header + rows(";", [1e3] + [1e-3] * 3 + [1e3] * 3, decimal=",")))


@pytest.mark.parametrize(
    "lines",
    [
        ["t," + ",".join(NAMES) + ",", *(row + "," for row in rows())],
        ["t," + ",".join(NAMES), *rows(style='"{:.8g}"', decimal=",")],
        ["t;" + ";".join(NAMES), *rows(";", style="{:,.3f}")],
        ["t;" + ";".join(NAMES), *(row.replace("_", ".") for row in rows(";", style="{:_.3f}", decimal=","))],
        ["t;" + ";".join(NAMES), *(row.replace("_", " ") for row in rows(";", style="{:_.3f}", decimal=","))],
        [",time," + ",".join(NAMES), *(f"{n},{row}" for n, row in enumerate(rows()))],
        ["No.,t," + ",".join(NAMES) + ",remark", *(f"{n},{row},ok" for n, row in enumerate(rows()))],
        ["sim_time,V(a),V(b),V(c),I[a],I[b],I[c]", *rows()],
        ["# t " + " ".join(NAMES), *rows("   ")],
        [
            "t," + ",".join(NAMES),
            *rows()[:90],
            "",
            ",,,,,,",
            "t," + ",".join(NAMES),
            *rows()[90:],
            "End of data",
        ],
        ["Sample rate,1 kHz", ",".join(NAMES), *(row.partition(",")[2] for row in rows())],
        ["t,Voltage/A,Voltage/B,Voltage/C,Ток (А),Ток (В),Ток (С)", *rows()],
        ["Voltage (A),Voltage (B),Voltage (C),Current (A),Current (B),Current (C),t"]
        + [",".join(row.partition(",")[::-2]) for row in rows()],
    ],
)
def test_layouts(tmp_path, lines):
    assert_is_the_feeder(read(tmp_path, lines))


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        (["x-axis,1", "second,Volt", "-2.0E-03,+1.5E+00", "-1.0E-03,+2.5E+00", "+0.0E+00,-1E+00"], "1"),
        (["X,CH1,Start,Increment,", "Sequence,Volt,-2e-03,1e-03", "0,1.5,", "1,2.5,", "2,-1,"], "CH1"),
        (["Model,MSO", "Sample Interval,1e-3", "", "TIME,CH1", "-2e-3,1.5", "-1e-3,2.5", "0,-1"], "CH1"),
        (["Record Length,3,,-0.002,1.5,", "Sample Interval,1e-3,,-0.001,2.5,", ",,,0,-1,"], "CH1"),
        (["0,1.5", "0.001,2.5", "0.002,-1"], "column 2"),
    ],
)
def test_oscilloscope_layouts(tmp_path, lines, name):
    found = read(tmp_path, lines)
    assert found.time == pytest.approx([0, 0.001, 0.002])
    assert [(channel.name, channel.values.tolist()) for channel in found.channels] == [(name, [1.5, 2.5, -1])]


@pytest.mark.parametrize(
    ("header", "channels"),
    [
        (["t,L3 [A],N [A]"], [("L3", "A"), ("N", "A")]),
        (["Time,S,T", "s,V,V"], [("S", "V"), ("T", "V")]),
        (["t,Bus Ua,bay_ua"], [("Bus Ua", ""), ("bay_ua", "")]),
        (["t,VA_MV,IA (MV)"], [("VA_MV", ""), ("IA (MV)", "")]),
        (["t,IA (MV side),VA [MV]"], [("IA (MV side)", ""), ("VA", "V")]),
        (["t,IA sec,I/S"], [("IA sec", ""), ("I/S", "")]),
        (["t,Leak uA,Probe [uV]"], [("Leak", "A"), ("Probe", "V")]),
        (["t,Ua bus 20 kV,Ub 0.4 kV"], [("Ua bus 20 kV", ""), ("Ub 0.4 kV", "")]),
    ],
)
def test_a_name_is_not_taken_for_a_counter_a_time_or_a_unit(tmp_path, header, channels):
    found = read(tmp_path, [*header, "0,5,7", "0.001,6,8"])
    assert [(channel.name, channel.unit) for channel in found.channels] == channels
    assert found.time.tolist() == [0, 0.001]


def test_three_decimals_in_every_row_are_not_thousands(tmp_path):
    assert read(tmp_path, ["t;IA", "0;1.250", "1;-2.500"]).channels[0].values.tolist() == [1.25, -2.5]


@pytest.mark.parametrize("separator", [" ", "T", ";"])
def test_times_of_day_across_midnight(tmp_path, separator):
    moments = [("2026-03-14", "23:59:59,999"), ("2026-03-15", "00:00:00,000"), ("2026-03-15", "00:00:00,001")]
    header = "Date;Time;IA" if separator == ";" else "Timestamp;IA"
    found = read(tmp_path, [header, *(separator.join(moment) + ";1,5" for moment in moments)])
    assert found.time == pytest.approx([0, 0.001, 0.002])
    assert found.start == datetime(2026, 3, 14, 23, 59, 59, 999000)
    assert [channel.values.tolist() for channel in found.channels] == [[1.5] * 3]


@pytest.mark.parametrize("rate", [3200, 4000, 12800])
def test_times_rounded_by_a_spreadsheet_are_made_even(tmp_path, rate):
    found = read(tmp_path, ["t,IA", *(f"{n / rate:.4f},1" for n in range(2000))])
    assert np.diff(found.time) == pytest.approx(1 / rate, rel=1e-5)


@pytest.mark.parametrize("count", [12, 200, 2000])
def test_a_lost_row_is_not_taken_for_rounding(tmp_path, count):
    kept = [n / 1000 for n in range(count) if n != count // 2]
    assert read(tmp_path, ["t,IA", *(f"{t},1" for t in kept)]).time == pytest.approx(kept)


def test_missing_values_and_status_columns(tmp_path):
    found = read(
        tmp_path, ["t,IA,52a", "0,1,1", "0.001,,TRUE", "0.002,#N/A,0", "0.003,9.9E+37,0", "0.004,2,0"]
    )
    np.testing.assert_array_equal(found.channels[0].values, [1, np.nan, np.nan, np.nan, 2])
    assert read_status(found, "52a").tolist() == [True, True, False, False, False]


def test_a_long_file_is_read_across_blocks_and_errors_keep_their_line(tmp_path):
    lines = ["t,IA,IB", *(f"{n / 1000:.3f},{n:.9f},1.000000000" for n in range(40_000))]
    assert read(tmp_path, lines).channels[0].values.tolist() == list(range(40_000))
    lines[39_000] = "38.999,oops,1"
    with pytest.raises(InputError, match='line 39001: the value under "IA" is "oops"'):
        read(tmp_path, lines)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["t,IA,IB", "0,1,1", "1,12 kA,1", "2,1,1"], 'line 3: the value under "IA" is "12 kA"'),
        (["t,IA,IB", "oops,1,1", "1,1,1", "2,1,1"], "line 2 lacks a time"),
        (["t,IA,IB", "0,1,1", "#DIV/0!,1,1", "2,1,1", "3,1,1"], "line 3 lacks a time"),
        (["t,IA,IB", "0,1,1", "1,1", "2,1,1"], "line 3 lacks a time or some columns"),
        (["t,IA", "0,1", "2,1", "1,1"], "from 2 to 1 at sample 3; it must rise"),
        (["VA,IA", "0,1", "2,1", "1,1"], "no column of times among 'VA', 'IA'"),
        (["t [h],IA", "0,1", "1,1"], 'the time is in "h"'),
        (["t,IA", "0,0,1,5", "0,1,2,5", "0,2,3,5"], "save it with semicolons"),
        (["t;IA", "0;1,250", "1;2,500"], '"1,250" may mark decimals or thousands'),
        (["t;IA", "0;980", "1;1.250"], '"1.250" may mark decimals or thousands'),
        (["t;IA", "0,1;1,5", "0,2;2.5"], "another decimal mark"),
        (["Dear colleague,", "here is the file."], "neither COMTRADE"),
    ],
)
def test_errors_name_the_cause(tmp_path, lines, message):
    with pytest.raises(InputError, match="r.csv: .*" + message):
        read(tmp_path, lines)


def test_too_long_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "r.csv").open("wb") as file:
        file.write(b"t,IA\n" + b"0,1\n" * 60_000)
        file.truncate(1_900_000_000)  # Sparse: it takes no room.
    with pytest.raises(InputError, match="values; the limit"):
        read_recording(tmp_path / "r.csv")


def test_milliseconds_without_their_unit_are_not_replayed_as_seconds(tmp_path):
    found = read(tmp_path, ["time," + ",".join(NAMES), *rows(scales=[1000] + [1] * 6)])
    with pytest.raises(InputError, match=r'not waveforms.*head it "time \[ms\]"'):
        select_inputs(found, None, 50)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.lists(
        st.lists(st.sampled_from([*'t1,;"\t .-', "0.5", "1e999", "nan", "IA", "1:02:03"]), max_size=9),
        max_size=6,
    )
)
@pytest.mark.filterwarnings("error")
def test_any_text_gives_a_reading_or_a_message(tmp_path_factory, pieces):
    try:
        found = read(tmp_path_factory.mktemp("junk"), ["t,IA", "0,1", *map("".join, pieces), "2,1", "3,1"])
    except InputError as error:
        assert "r.csv: " in str(error)
    else:
        assert np.all(np.diff(found.time) > 0)
