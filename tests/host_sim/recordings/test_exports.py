"""Files laid out as simulators and instruments export them."""

import zipfile

import numpy as np
import pytest

from support.recording_files import TIME, config, recording, samples, save, three_phase
from urelay_sim.errors import InputError
from urelay_sim.recordings import read_recording, write_comtrade

ROWS = ["0,1.5,7", "0.001,2.5,8", "0.002,-1,9"]
LABVIEW = ["LabVIEW Measurement,", "Separator,Comma", "Date,2026/03/14", "***End_of_Header***,", ","]
SEGMENT = [
    "Channels,2,",
    "Samples,3,3,",
    "Date,2026/03/14,2026/03/14,",
    "Time,09:54:07.48,09:54:07.48,",
    "Y_Unit_Label,Volts,Amps,",
    "X0,0.0E+0,0.0E+0,",
    "Delta_X,0.001,0.001,",
    "***End_of_Header***,,,",
    "X_Value,CH1,CH2,Comment",
]
UNTIMED = ["," + row.partition(",")[2] for row in ROWS]
LAYOUTS = {
    "labview": [*LABVIEW, *SEGMENT, *ROWS],
    "labview without times": [*LABVIEW, *SEGMENT, *UNTIMED],
    "labview with a header a segment": [*LABVIEW, *SEGMENT, *ROWS, ",", *SEGMENT],
    "tektronix": [
        *("Model,MSO", "Horizontal Units,s", "Probe Attenuation,10,1", "Vertical Units,V,A"),
        *(
            "Vertical Offset,0,0",
            "Vertical Scale,10,1",
            "Vertical Position,0,0",
            ",",
            "Label,",
            "TIME,CH1,CH2",
        ),
        *ROWS,
    ],
    "tektronix with a time for each": [
        *("Vertical Units,V,,Vertical Units,A", "TIME,CH1,,TIME,CH2"),
        *("0,1.5,,0,7", "0.001,2.5,,0.001,8", "0.002,-1,,0.002,9"),
    ],
    "tektronix with settings at the side": [
        "Record Length,3,,0,1.5,,Record Length,3,,0,7,",
        "Source,CH1,,0.001,2.5,,Source,CH2,,0.001,8,",
        "Vertical Units,V,,0.002,-1,,Vertical Units,A,,0.002,9,",
    ],
    "siglent": [
        *("Record Length,Analog:3", "Sample Interval,CH1:0.001 CH2:0.001", "Vertical Units,CH1:V CH2:A"),
        *("Source,CH1,CH2", "Second,Value,Value", *ROWS),
    ],
    "yokogawa": [
        *('"Model","DLM"', '"TraceName","CH1","CH2"', '"BlockSize",3,3', '"VUnit","V","A"'),
        *('"HResolution",1E-03,1E-03', '"HOffset",0,0', '"Date","2026/03/14","2026/03/14"'),
        *('"Time","09:54:07","09:54:07"', *UNTIMED),
    ],
    "rohde & schwarz": ["in s,CH1 in V,CH2 in A", *ROWS],
    "a matlab timetable": ["Time,CH1 (V),CH2 (A)", "0 sec,1.5,7", "0.001 sec,2.5,8", "2 ms,-1,9"],
}


def read(folder, lines, name="r.csv"):
    (folder / name).write_text("\n".join(lines) + "\n", "utf-8")
    return read_recording(folder / name)


@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_instruments_settings_give_names_and_units_and_no_samples(tmp_path, layout, separator):
    found = read(tmp_path, [line.replace(",", separator) for line in LAYOUTS[layout]])
    assert found.time == pytest.approx([0, 0.001, 0.002])
    assert [(c.name, c.unit, c.values.tolist()) for c in found.channels] == [
        ("CH1", "V", [1.5, 2.5, -1]),
        ("CH2", "A", [7, 8, 9]),
    ]
    assert found.warnings == []


@pytest.mark.parametrize(("high", "low"), [("∞", "-∞"), ("Infinity", "-Infinity"), ("+OVER", "-OVER")])
def test_values_over_range_are_held_at_the_largest_with_a_warning(tmp_path, high, low):
    found = read(tmp_path, ["t,IA", f"0,{high}", "0.001,4", f"0.002,{low}", "0.003,-3"])
    assert found.channels[0].values.tolist() == [4, 4, -4, -3]
    assert "over range in 2 samples" in found.warnings[0]


@pytest.mark.parametrize("times", [1, 2])
def test_a_solvers_repeated_instant_keeps_its_last_row_and_the_other_times(tmp_path, times):
    lines = [f"{t},{n}" for n, t in enumerate(TIME)]
    found = read(tmp_path, ["t,IA", *lines[:100], *["0.1,-5"] * times, *lines[100:]])
    assert found.time == pytest.approx(TIME)
    assert found.channels[0].values.tolist() == list(range(200))
    assert "repeat a time" in found.warnings[0]


def test_no_column_is_dropped_in_silence(tmp_path):
    found = read(tmp_path, ["time,T,N,Id,state", "0,5,3,2,shut", "0.001,4,-3,1,open", "0.002,6,1,2,open"])
    assert [channel.name for channel in found.channels] == ["T", "N", "Id"]
    assert found.warnings == ['column 5 "state" holds text, and is left out']


def test_a_simulators_table_may_be_named_dat(tmp_path):
    assert read(tmp_path, ["time,VA,IA", *ROWS], "r.dat").channels[1].name == "IA"


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("r.csv", ["time,VA,time,IA", "0,1,0,1", "0.001,2,0.002,2"], "columns 1 and 3 hold different times"),
        ("r.txt", ["t,VA,IA", *ROWS, "Step Information: R=2 (Run: 2/2)", *ROWS], "export one step"),
        ("r.cev", ["x"], "SEL event report.*COMTRADE"),
        ("r.txt", ['"FID","0143"', *ROWS], "SEL event report"),
        ("r.pl4", ["x"], "ATP.*ADF"),
        ("r.zip", ["x"], "cannot be unpacked"),
    ],
)
def test_what_cannot_be_read_is_named_with_a_way_out(tmp_path, name, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines, name)


def pscad_run(folder, count=12):
    lines = [f'PGB({n})  Output  Desc="E{n}"  Group="Main"  Max=2.0  Units="kV"' for n in range(1, count + 1)]
    (folder / "run.inf").write_text("\n".join(lines))
    for file, numbers in ((1, range(1, 11)), (2, (11, 12))):
        table = np.column_stack([TIME, *(number + TIME for number in numbers)])
        np.savetxt(folder / f"run_0{file}.out", table, header=" Case 2 of a b c d e f g", comments="")


@pytest.mark.parametrize("given", ["run.inf", "run_01.out", "run_02.out"])
def test_pscad_is_read_whole_from_any_of_its_files(tmp_path, given):
    pscad_run(tmp_path)
    found = read_recording(tmp_path / given)
    assert [channel.name for channel in found.channels] == [f"E{n}" for n in range(1, 13)]
    assert found.channels[11].values == pytest.approx(1000 * (12 + TIME))


def test_pscad_files_that_do_not_match_are_refused(tmp_path):
    pscad_run(tmp_path, 13)
    with pytest.raises(InputError, match="run_02.out: has 2 channels, but run.inf gives it 3"):
        read_recording(tmp_path / "run.inf")
    (tmp_path / "run_02.out").unlink()
    with pytest.raises(InputError, match="run_02.out is not beside it"):
        read_recording(tmp_path / "run.inf")


def zipped(folder, *names):
    write_comtrade(folder / "r.cfg", recording(three_phase()))
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, (folder / f"r{name[-4:].lower()}").read_bytes())
    return folder / "a.zip"


def test_a_record_is_read_from_any_folder_of_a_zip(tmp_path):
    found = read_recording(zipped(tmp_path, "../x/f.cfg", "../x/F.DAT", "__MACOSX/x/._f.cfg"))
    assert found.path == tmp_path / "a.zip"
    assert found.channels[0].values == pytest.approx(three_phase()["VA"], abs=1)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["f.cfg"], "a.zip: f.cfg: its data file f.dat is not beside it"),
        (["f.cfg", "g.cfg"], r"2 recordings \(f.cfg, g.cfg\)"),
        (["f.dat"], "holds no .cfg"),
    ],
)
def test_a_zip_without_one_whole_record_is_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read_recording(zipped(tmp_path, *names))


@pytest.mark.parametrize(
    ("ending", "volts"), [("220,100,S", 2200), ("220000,100,S", 2200), ("220,100,P", 1000)]
)
def test_a_secondary_and_a_primary_unit_each_go_with_their_rating(tmp_path, ending, volts):
    text = config([f"1,Ua,A,,В/кВ,1,0,0,-32767,32767,{ending}"])
    channel = read_recording(save(tmp_path, text, samples([1, 1, 1, 1]))).channels[0]
    assert (channel.unit, channel.values[0]) == ("V", pytest.approx(volts))
