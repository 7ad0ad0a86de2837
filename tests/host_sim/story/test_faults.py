import pytest

from support.told_faults import LOAD, PHASE_VOLTAGE, earth_fault, recorded
from urelay_sim.story.description import as_json, as_text
from urelay_sim.story.survey import survey

FAULT_CURRENT = 3 * PHASE_VOLTAGE / (6 + 13j)


def test_a_fault_is_told_with_its_times_and_rms_values():
    found = survey(recorded(earth_fault(duration=0.08, opens=True)))
    (fault,) = as_json(found)["faults"]
    assert (fault["fault_type"], fault["direction"], fault["notes"]) == ("AG", "forward", [])
    assert [fault["inception"], fault["duration"], fault["opened"]] == pytest.approx(
        [0.1, 0.08, 0.18], abs=0.01
    )
    assert fault["reclosed"] is None
    assert [fault["before"][name] for name in ("va", "ia")] == pytest.approx([PHASE_VOLTAGE, 100], rel=0.005)
    during = [fault["during"][name] for name in ("ia", "ib", "residual")]
    assert during == pytest.approx([abs(FAULT_CURRENT + LOAD), 100, abs(FAULT_CURRENT)], rel=0.005)
    assert "AG fault at 0.10" in as_text(found) and "the breaker opens" in as_text(found)


@pytest.mark.parametrize(
    ("names", "note"),
    [(("VA", "VB", "VC"), "with no currents"), (("IA", "IB", "IC"), "with no voltages")],
)
def test_what_cannot_be_told_is_said(names, note):
    (fault,) = survey(recorded(earth_fault(), *names)).faults
    assert (fault.fault_type, fault.direction) == ("AG", "undetermined")
    assert note in fault.notes[0]


def test_two_vts_either_way_round_give_the_phase_voltages():
    waves = earth_fault()
    a, b, c = (waves["V" + phase] for phase in "ABC")
    waves |= {"Uab": a - b, "Ucb": c - b, "U0": (a + b + c) / 3}
    found = survey(recorded(waves, "Uab", "Ucb", "U0", "IA", "IB", "IC"))
    assert found.wiring == {"vt_connection": "phase_to_phase", "vb": {"invert": True}}
    assert found.inputs.values["vc"] == pytest.approx(c, abs=1e-6)


def test_every_channel_is_used_or_has_a_reason():
    waves = earth_fault()
    waves |= {"Uab": waves["VA"] - waves["VB"], "Spare": waves["IA"], "IA RMS": abs(waves["IA"])}
    waves["IN"] = waves["IA"] * float("nan")
    reasons = [each["reason"] for each in as_json(survey(recorded(waves)))["unused"]]
    assert reasons == ["between phases", "not recognised", "another quantity", "no values"]
