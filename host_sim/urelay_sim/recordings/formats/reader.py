"""Opens a recording of any format."""

from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.comtrade_reader import read_comtrade, sibling
from urelay_sim.recordings.formats.sheet import read_sheet
from urelay_sim.recordings.model import Recording

_COMPANIONS = (".dat", ".hdr", ".inf", ".dmf")
_NOT_RECORDINGS = {
    (".xls", ".xlsx", ".ods"): "a workbook; save the sheet as CSV",
    (".zip", ".gz", ".7z", ".rar"): "an archive; unpack it first",
    (".toml",): "a settings file; give it with --settings",
}


def read_recording(path: Path | str) -> Recording:
    """Reads COMTRADE, given any one of its files, or CSV. Raises InputError with the file and the cause."""
    path = Path(path)
    suffix = path.suffix.lower()
    try:
        limits.check_file(path)
        for suffixes, what in _NOT_RECORDINGS.items():
            if suffix in suffixes:
                raise InputError(f"{path}: {what}")
        if suffix in _COMPANIONS:
            return read_recording(sibling(path, ".cfg"))
        if suffix in (".cfg", ".cff"):
            return read_comtrade(path)
        return read_sheet(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for this computer's memory. Export a shorter part") from None
