from pathlib import Path

import numpy as np
import pytest

from urelay_sim.campaign.__main__ import main
from urelay_sim.campaign.batch import feed_for, play
from urelay_sim.campaign.event import FALSE_TRIP, MISSED_TRIP, OTHER, WRONG_DIRECTION, Event, judge
from urelay_sim.campaign.kinds import KINDS, earth_lasting
from urelay_sim.campaign.runner import Shot, plan, table


def trip(time, element="Z1"):
    return {"event": "trip", "element": element, "time": time}


def direction(name, time=0.2):
    return {"event": "direction", "direction": name, "time": time}


@pytest.mark.parametrize(
    ("expected", "log", "failures"),
    [
        ({}, [], []),
        ({}, [trip(0.2)], [FALSE_TRIP]),
        ({"may_trip": ["Z1"]}, [trip(0.2)], []),
        ({"trips": ["Z1"]}, [], [MISSED_TRIP]),
        ({"trips": ["Z1"]}, [trip(0.2, "Z2")], [FALSE_TRIP]),
        ({"trips": ["Z1"], "earliest": 0.3}, [trip(0.2)], [FALSE_TRIP]),
        ({"trips": ["Z1"], "latest": 0.1}, [trip(0.2)], [MISSED_TRIP]),
        ({"direction": "forward"}, [direction("reverse"), direction("forward")], [WRONG_DIRECTION]),
        ({"direction": "forward"}, [direction("undetermined")], []),
        ({"direction": "forward", "direction_from": 0.3}, [direction("reverse")], []),
        ({"check": lambda log: "an alarm"}, [], [OTHER]),
    ],
)
def test_how_an_answer_is_judged(expected, log, failures):
    assert list(judge(Event({}, None, **expected), log)) == failures


def test_half_must_trip_and_every_kind_has_its_turn():
    shots = plan(KINDS, 1000)
    assert len(set(shots)) == 1000 and sum(shot.must_trip for shot in shots) == 500
    assert {shot.kind for shot in shots} == set(KINDS)
    assert not set(shots) & set(plan(KINDS, 1000, first_seed=1001))


def test_every_file_is_a_listed_kind():
    assert {path.stem for path in Path(earth_lasting.__file__).parent.glob("[a-z]*.py")} == set(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_repeats_its_event(kind):
    for shot in plan([kind], 2):
        first, again = (shot.event().recording.channels[-1].values for _ in range(2))
        assert np.array_equal(first, again) and np.isfinite(first).all()


def test_a_batch_on_micropython_gives_what_single_runs_on_python_do():
    kinds = ["earth_dominant_feeder", "earth_two_faults", "earth_test_set"]
    feeds = [feed_for(shot.event()) for shot in plan(kinds, 6)]
    assert play(feeds, "micropython") == play(feeds, "python")


def test_the_table_counts_by_kind():
    outcomes = [(Shot("a", 0), {MISSED_TRIP: ""}), (Shot("a", 1), {}), (Shot("b", 1), {FALSE_TRIP: ""})]
    rows = [line.replace("|", "").split() for line in table(outcomes).splitlines()[2:]]
    assert rows == [["`a`", *"110100"], ["`b`", *"011000"], ["all", *"121100"]]


def test_a_false_trip_fails_the_run_and_its_seed_repeats_it(monkeypatch, capsys, tmp_path):
    def mislabelled(draw):
        event = earth_lasting.tripping(draw)
        event.trips = ()
        return event

    monkeypatch.setattr(earth_lasting, "quiet", mislabelled)
    assert main(["earth_lasting", "--events", "2", "--target", "python"]) == 1
    assert "earth_lasting --seed 1: false trips" in capsys.readouterr().out
    again = ["earth_lasting", "--seed", "1", "--target", "python", "--save", str(tmp_path / "one.cfg")]
    assert main(again) == 1 and (tmp_path / "one.dat").exists()
    assert main(again) == 2 and "it exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "no kind begins"),
        (["earth", "--seed", "1"], "exactly one"),
        (["--events", "x"], "whole"),
    ],
)
def test_bad_arguments_name_their_cause(words, cause, capsys):
    with pytest.raises(SystemExit):
        main(words)
    assert cause in capsys.readouterr().err
