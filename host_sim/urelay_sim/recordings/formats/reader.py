"""Opens a recording of any format."""

from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.archive import read_zip
from urelay_sim.recordings.formats.comtrade_reader import read_comtrade, sibling
from urelay_sim.recordings.formats.foreign import refuse_foreign
from urelay_sim.recordings.formats.pscad import pscad_index, read_pscad
from urelay_sim.recordings.formats.sheet import read_sheet
from urelay_sim.recordings.model import Recording

_COMPANIONS = (".dat", ".hdr", ".inf", ".dmf")


def _read(path: Path) -> Recording:
    suffix = path.suffix.lower()
    limits.check_file(path)
    refuse_foreign(path)
    if suffix == ".zip":
        return read_zip(path, read_recording)
    if index := pscad_index(path):
        return read_pscad(path, index)
    if suffix in (".cfg", ".cff"):
        return read_comtrade(path)
    if suffix not in _COMPANIONS:
        return read_sheet(path)
    try:
        configuration = sibling(path, ".cfg")
    except InputError as absent:
        # Simulators name their tables .dat too. Only a row of names tells one from COMTRADE's samples.
        try:
            return read_sheet(path, needs_names=True)
        except InputError:
            raise absent from None
    return read_recording(configuration)


def read_recording(path: Path | str) -> Recording:
    """Reads COMTRADE or PSCAD, given any one of their files, a table of samples, or a zip that holds one.

    Raises InputError with the file and the cause.
    """
    path = Path(path)
    try:
        return _read(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for this computer's memory. Export a shorter part") from None
