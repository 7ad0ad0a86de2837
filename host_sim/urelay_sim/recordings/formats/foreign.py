"""Formats that are not read. Each is named, with the way to get one that is."""

from pathlib import Path

from urelay_sim.errors import InputError

_SEL = (
    "an SEL event report, which urelay does not read. Download the event from the relay as COMTRADE, or "
    "export it so from SEL's event viewer. Take the raw (unfiltered) report if there is one"
)
_SPICE = "a SPICE waveform file; in LTspice's plot window, choose File, Export data as text"
_WORKBOOK = "a workbook; save the sheet as CSV"
_BY_SUFFIX = {
    (".cev", ".eve"): _SEL,
    (".xls", ".xlsx", ".xlsm", ".ods"): _WORKBOOK,
    (".gz", ".tgz", ".tar", ".7z", ".rar"): "an archive other than zip; unpack it first",
    (".toml",): "a settings file; give it with --settings",
    (".pl4",): "an ATP plot file; open it in PlotXY, and save the variables as ADF or COMTRADE",
    (".mat",): "a MATLAB file; write the time and the signals as CSV, with writetable or writetimetable",
    (".psout",): "PSCAD's binary output; have the project save its channels as .out files",
    (".tdms", ".tdm"): "a binary LabVIEW file; write it as text (.lvm), or export it as CSV",
    (".wfm", ".isf", ".trc", ".wdf"): "an oscilloscope's own format; save the waveforms as CSV",
    (".psdata",): "a PicoScope file; save the waveform as CSV",
}
_BY_START = {
    b'"FID"': _SEL,
    b"Title: *": _SPICE,
    "Title: ".encode("utf-16-le"): _SPICE,
}


def refuse_foreign(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(64).lstrip(b"\x02\r\n\xff\xfe")  # A relay begins its answer with STX.
    known = [what for suffixes, what in _BY_SUFFIX.items() if path.suffix.lower() in suffixes]
    known += [what for mark, what in _BY_START.items() if start.startswith(mark)]
    if known:
        raise InputError(f"{path}: {known[0]}")
