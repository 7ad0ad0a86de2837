"""The ends of a line that is located from more than one."""

from urelay_sim.locate import Located
from urelay_sim.report.page import Block, Table
from urelay_sim.report.signals import recorded_signals
from urelay_sim.report.status import status_caption, status_rows, status_tables
from urelay_sim.report.waveforms import Focus, Mark, viewer
from urelay_sim.report.wording import amount, clock_after


def ends_tables(located: Located) -> list[Block]:
    records = [located.recording, *(end.recording for end in located.remotes)]
    rows = [
        [
            end["name"],
            recording.path.name,
            "" if end["km_from_here"] is None else f"{end['km_from_here']:.2f} km",
            ", ".join(amount(each, "A") for each in end["currents"]),
            ", ".join(amount(each, "V") for each in end["voltages"]) if end["has_voltages"] else "not used",
            f"{end['shift']:+.4f} s",
        ]
        for end, recording in zip(located.result["ends"], records, strict=False)
    ]
    header = [
        "End",
        "Record",
        "To the fault",
        "Ia, Ib, Ic in the fault",
        "Va, Vb, Vc in the fault",
        "Time shift",
    ]
    return [Table(header, rows, "Ends of the line")] if rows else []


def remote_viewers(located: Located, marks: list[Mark], foci: list[Focus]) -> list[Block]:
    """`marks` and `foci` are in the first end's time, so an end that was not aligned has none."""
    blocks: list[Block] = []
    for end in located.remotes:
        aligned, shift = end.shift is not None, end.shift or 0.0
        caption = f"As recorded in {end.recording.path.name}, " + (
            "moved onto the first end's time axis. The clock is this end's own."
            if aligned
            else "on its own time axis, since it could not be aligned."
        )
        blocks.append(
            viewer(
                f"Waveforms at {end.name}",
                caption + status_caption(end.recording),
                recorded_signals(
                    end.inputs, located.settings, clock_after(end.recording.start, -shift), shift
                ),
                {"recorded": status_rows(end.recording, shift)},
                marks if aligned else [],
                foci if aligned else [],
            )
        )
        blocks += status_tables(end.recording, shift)
    return blocks
