"""Plans the tests for some settings, and fires their shots on several cores."""

import io
import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import redirect_stderr

from urelay_sim.progress import progress
from urelay_sim.typetest.breaker_failure import breaker_failure_tests
from urelay_sim.typetest.current import current_tests
from urelay_sim.typetest.distance import distance_tests
from urelay_sim.typetest.earth import earth_tests
from urelay_sim.typetest.frequency import frequency_tests
from urelay_sim.typetest.load import load_test
from urelay_sim.typetest.model import TypeTest
from urelay_sim.typetest.rig import Rig
from urelay_sim.typetest.secondary import secondary_levels
from urelay_sim.typetest.stage_control import stage_control_tests
from urelay_sim.typetest.supervision import supervision_tests
from urelay_sim.typetest.sweep import broken_conductor_tests, voltage_tests
from urelay_sim.typetest.thermal import thermal_tests

_PLANNERS = (
    distance_tests,
    current_tests,
    earth_tests,
    voltage_tests,
    frequency_tests,
    broken_conductor_tests,
    thermal_tests,
    breaker_failure_tests,
    stage_control_tests,
    supervision_tests,
)


def plan(rig: Rig) -> list[TypeTest]:
    """Empty if the settings enable no function."""
    tests = [test for planner in _PLANNERS for test in planner(rig)]
    for element, levels in secondary_levels(rig).items():
        for test in [test for test in tests if test.element == element][:1]:
            test.levels = levels
    return [*tests, load_test(rig)] if tests else []


def _quietly(measure: Callable[[], float | None]) -> float | None:
    with redirect_stderr(io.StringIO()):  # A long replay would draw a progress bar of its own.
        return measure()


def fire(tests: list[TypeTest], jobs: int) -> None:
    """Fills in what each shot measures. The results do not depend on the number of jobs."""
    shots = [shot for test in tests for shot in test.shots]
    with progress("type tests", len(shots), "shots") as advance:
        if jobs == 1:
            for shot in shots:
                shot.measured = _quietly(shot.measure)
                advance(1)
            return
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # Each worker has a core; BLAS threads would fight.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
        try:
            longest_first = sorted(shots, key=lambda shot: -shot.expected)
            pending = {pool.submit(_quietly, shot.measure): shot for shot in longest_first}
            for future in as_completed(pending):
                pending[future].measured = future.result()
                advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
