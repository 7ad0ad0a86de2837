import tomllib

import numpy as np
import pytest

from support.recording_files import TIME, recording, sine, three_phase
from urelay_sim.errors import InputError
from urelay_sim.recordings import Channel, select_inputs
from urelay_sim.recordings.channels.names import candidates, phase_pair

PHASES = ["va", "vb", "vc", "ia", "ib", "ic"]


def recognise(*described):
    """Each channel is "name|unit|phase". Returns the input that each is a candidate for."""
    parts = [(*text.split("|"), "", "")[:3] for text in described]
    found = candidates([Channel(n, name, phase, unit, TIME) for n, (name, unit, phase) in enumerate(parts)])
    feeds = {channel.number: name for name, group in found.items() for channel in group}
    return [feeds.get(number) for number in range(len(parts))]


@pytest.mark.parametrize(
    ("voltage", "current", "letters"),
    [
        ("V{}", "I{}", "ABC"),
        ("u_{}", "i_{}", "abc"),
        ("V{}N", "I{}W", "ABC"),
        ("U L{}-N|V", "Strom IL{} süd|A", "123"),
        ("U{}E", "I{}", "123"),
        ("LINE UL{}|V", "LINE IL{}|A", "ABC"),
        ("HV V{}|V", "HV I{}|A", "RST"),
        ("V{}|V", "I{}|A", "RYB"),
        ("220kV母线I_U{}|V", "线路电流I{}|A", "abc"),
        ("{}相电压", "{}相电流", "ABC"),
        ("Напряжение U{}|V", "Ток I{}|A", "авс"),
        ("Напряжение фазы {}", "Ток фазы {}", "АВС"),
        ("Tensión fase {}", "Intensidad fase {}", "ABC"),
        ("Spannung L{}", "Strom L{}", "123"),
        ("Voltage {}", "Current {}", "ABC"),
        ("Voltage of phase {}", "Current in phase {}", "ABC"),
        ("Langley V{}", "Wind Farms I{}", "ABC"),
        ("Bus|V|{}", "Feeder 1|A|{}", "ABC"),
        ("Bus 1|V|L{}", "CT|A|L{}", "123"),
        ("V{}|V|1", "I{}|A|1", "abc"),
        ("V{}|pu", "I{}|p.u.", "abc"),
        ("BUS{}|V", "BUS{0}  -LIN{0}|A", "ABC"),
        ("BUS{}", "BUS{0}-LIN{0}", "ABC"),
        ("v:X0001{}", "c:X0001{0}-X0002{0}", "ABC"),
        ("vX0004{}", "iX0004{0}X0003{0}", "abc"),
        ("Vabc:{}", "Iabc_B1({})", "123"),
        ("Ea:{}", "Ia:{}", "123"),
        ("E{}", "Is{}", "abc"),
        ("B1/Vabc:{}", "B1_Iabc_{}", "123"),
        ("Three-Phase V-I Measurement:1({})", "Three-Phase V-I Measurement:2({})", "123"),
        ("Bus1 E{}", "BrkI{}", "abc"),
        ("MMXU1.PhV.phs{}", "MMXU1.A.phs{}", "ABC"),
        ("v({})", "v{}#branch", "abc"),
        ("V({})", "I(L{})", "abc"),
        ("V(bus{})", "I(V{})", "abc"),
    ],
)
def test_phase_channels_are_recognised(voltage, current, letters):
    assert recognise(*(form.format(letter) for form in (voltage, current) for letter in letters)) == PHASES


@pytest.mark.parametrize(
    "name", ["V0", "3U0", "3Uo|V", "UN|V", "Uen", "零序电压", "Bus|V|N", "Neutral voltage"]
)
def test_v0_is_recognised(name):
    assert recognise(name) == ["v0"]


@pytest.mark.parametrize(
    "name", ["3I0", "Io", "IN|A", "IG", "Iee", "residual", "Intensidad neutro", "CT|A|N"]
)
def test_the_residual_is_recognised(name):
    assert recognise(name) == ["residual"]


@pytest.mark.parametrize(
    "name",
    [
        "UAB|V|A",
        "U12|V",
        "U L1-L2|V",
        "Bus|V|AB",
        "IA RMS|A|A",
        "IArms|A|A",
        "CurrentRMS|A|A",
        "VA Angle|deg",
        "VAangle|V|A",
        "VS|V",
        "Ux|V|N",
        "VDC|V",
        "I1|A",
        "I_A|V",
        "IA|%",
        "Channel A|V",
        "Ch B|A",
        "V(a,b)",
    ],
)
def test_other_quantities_are_not_taken_for_inputs(name):
    assert recognise(name) == [None]


@pytest.mark.parametrize("names", [["Channel A", "Channel B", "Channel C"], ["CH1", "CH2", "CH3"]])
def test_a_scopes_inputs_are_no_phases_even_if_they_hold_some(names):
    channels = [Channel(n, name, "", "V", sine(1, -120 * n)) for n, name in enumerate(names)]
    assert candidates(channels) == {}
    channels[0].label = "Vb"
    assert candidates(channels) == {"vb": channels[:1]}


@pytest.mark.parametrize(("step", "inputs"), [(-120, ["va", "vb", "vc"]), (-5, [])])
def test_counted_nodes_are_phases_only_if_they_behave_so(step, inputs):
    assert (
        list(candidates([Channel(n, f"V(n00{n})", "", "", sine(1, step * n)) for n in (4, 5, 6)])) == inputs
    )


def test_a_bays_number_may_follow_the_zero():
    assert recognise("Uab1|V", "U01|V", "Ia1|A", "I01|A") == [None, "v0", "ia", "residual"]


@pytest.mark.parametrize(
    ("name", "pair"),
    [("Ucb1", "cb"), ("U21", "ba"), ("U L2-L3", "bc"), ("VRS", "ab"), ("VYB", "bc"), ("Ua", None)],
)
def test_a_voltage_between_phases_tells_which(name, pair):
    assert phase_pair(Channel(1, name, "", "V", TIME)) == pair


def two_bays():
    waves = three_phase()
    bays = {
        f"{bay} {name}": waves[name] * k
        for name in ("IA", "IB", "IC")
        for k, bay in ((1, 'Line "1"'), (2, "Line 2"))
    }
    return recording({name: waves[name] for name in ("VA", "VB", "VC")} | bays)


def test_several_bays_are_refused_with_a_table_that_works():
    with pytest.raises(InputError, match='ia: 4 "Line "1" IA", 5 "Line 2 IA"') as refusal:
        select_inputs(two_bays(), None, 50)
    table = tomllib.loads("[channels]" + str(refusal.value).partition("[channels]")[2])["channels"]
    assert [channel.number for channel in select_inputs(two_bays(), table, 50).sources.values()] == [
        1,
        2,
        3,
        4,
        6,
        8,
    ]


def test_a_table_picks_by_name_or_number_and_only_those():
    inputs = select_inputs(two_bays(), {"ia": "line 2  ia", "ib": 7, "va": None}, 50)
    assert {name: channel.number for name, channel in inputs.sources.items()} == {"ia": 5, "ib": 7}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"ia": 10}, "channels.ia: there is no channel 10; the recording has 9"),
        ({"ia": "Line2 IA"}, 'channels.ia: no channel is named "Line2 IA"; the nearest are 5 "Line 2 IA"'),
        ({"ia": 1}, 'channels.ia: channel 1 "VA" is in V, not a current'),
        ({"ia": 4, "ib": 4}, "channels.ia and channels.ib are both channel 4"),
    ],
)
def test_a_wrong_table_is_refused_by_key(table, message):
    with pytest.raises(InputError, match=message):
        select_inputs(two_bays(), table, 50)


def earth_fault():
    """Phase A at half its voltage, with 300 A more: V0 is a sixth of the phase voltage."""
    waves = three_phase()
    return waves | {"VA": waves["VA"] / 2, "IA": waves["IA"] + sine(300, -70)}


V0, RESIDUAL = sine(11547 / 6, 180), sine(300, -70)


@pytest.mark.parametrize(
    ("extra", "remark"),
    [
        ({"V0": V0, "3I0": RESIDUAL}, None),
        ({"3U0": 3 * V0, "IN": RESIDUAL}, None),
        ({"3 x U0": 3 * V0, "IN": RESIDUAL}, None),
        ({"3 U0": 3 * V0, "IN": RESIDUAL}, None),
        ({"Bus 3 U0": V0, "IN": RESIDUAL}, None),
        ({"Bus 3 U0": 3 * V0, "IN": RESIDUAL}, "taken as 3V0"),
        ({"UN": 3 * V0, "I0": RESIDUAL}, "taken as 3V0"),
        ({"UN": V0, "I0": RESIDUAL / 3}, "taken as I0"),
    ],
)
def test_v0_and_the_residual_come_out_on_one_scale(extra, remark):
    inputs = select_inputs(recording(earth_fault() | extra), None, 50)
    np.testing.assert_allclose(inputs.values["v0"], V0, atol=1e-6)
    np.testing.assert_allclose(inputs.values["residual"], RESIDUAL, atol=1e-6)
    assert [remark in warning for warning in inputs.warnings] == [True] * bool(remark)


HEALTHY = three_phase()


@pytest.mark.parametrize(
    ("waves", "warning"),
    [
        (earth_fault() | {"IN": -RESIDUAL}, "looks inverted"),
        (earth_fault() | {"3U0": np.sqrt(3) * V0}, "0.58 times as large"),
        (earth_fault() | {"IN": 0 * TIME}, "next to nothing"),
        (HEALTHY | {"IB": np.clip(HEALTHY["IB"] * (1 + 9 * TIME), -250, 250)}, '"IB" clips, first at 0.1'),
        (three_phase(frequency=60), "the measured frequency is 60.0 Hz, not 50 Hz"),
        (three_phase(frequency=47.5), "the measured frequency is 47.5 Hz"),
        ({"IA": 100 + 900.0 * (TIME > 0.1)}, "not waveforms: ia"),
        (HEALTHY | {"VB": -HEALTHY["VB"]}, "not 120 degrees apart"),
        (HEALTHY | {"IB": HEALTHY["IC"], "IC": HEALTHY["IB"]}, "two channels may be swapped"),
        (
            {"VA": HEALTHY["VA"], "VB": HEALTHY["VC"], "VC": HEALTHY["VB"]},
            "rotate ACB, but system.rotation is ABC",
        ),
        ({"IA": sine(1), "Probe": sine(1)}, 'not recognised, so not used: 2 "Probe"'),
        ({"UN": V0, "IN": RESIDUAL}, "taken as V0; if it is 3V0"),
        ({"BUS_3_V0": V0, "IN": RESIDUAL}, "taken as V0; if it is 3V0"),
    ],
)
def test_each_doubt_gets_one_warning(waves, warning):
    assert [warning in each for each in select_inputs(recording(waves), None, 50, "ABC").warnings] == [True]


def test_another_declared_frequency_is_a_warning():
    assert "declares 60 Hz" in select_inputs(recording(HEALTHY, frequency=60), None, 50).warnings[0]


@pytest.mark.parametrize("rate", [600, 1000, 9600, 50000])
@pytest.mark.parametrize("step", [0.01, 1, 20])
def test_a_healthy_feeder_gets_no_warning_however_coarse_its_converter(rate, step):
    time = np.arange(rate // 4) / rate
    waves = {name: np.round(values / step) * step for name, values in three_phase(time, 50.2).items()}
    assert select_inputs(recording(waves, time), None, 50, "ABC").warnings == []


@pytest.mark.parametrize("first_slow", [0.1, 0.119])
def test_a_stretch_of_magnitudes_is_a_gap(first_slow):
    time = np.concatenate([TIME[:100], first_slow + np.arange(10) / 50, first_slow + 0.181 + TIME[:100]])
    values = sine(100, 0, time)
    values[100:110] = 1e6
    segments = select_inputs(recording({"IA": values}, time), None, 50).segments
    assert len(segments) == 2
    assert all(end - first >= 99 and values[first:end].max() < 150 for first, end in segments)


def test_a_short_dropout_is_bridged_and_a_long_one_is_a_gap():
    values = sine(100)
    values[[40, *range(100, 110)]] = np.nan
    inputs = select_inputs(recording({"IA": values}), None, 50)
    assert inputs.segments == [(0, 100), (110, 200)]
    assert inputs.values["ia"][40] == pytest.approx(sine(100)[40], rel=0.002)
    assert "lacks 11 of its samples, first at 0.0400 s" in inputs.warnings[0]


def test_skew_is_taken_out():
    made = recording({"IA": sine(100, 0, TIME + 200e-6)})
    made.channels[0].skew = 200e-6
    np.testing.assert_allclose(select_inputs(made, None, 50).values["ia"], sine(100), atol=0.1)


def test_a_slow_recording_is_not_replayed():
    with pytest.raises(InputError, match="not waveforms"):
        select_inputs(recording({"IA": sine(100)}, TIME * 30), None, 50)
