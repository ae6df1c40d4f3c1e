"""The time and peak memory of reading 24 h and 240 h in each binary format, and of analysing 24 h.

    python benchmarks/long_input.py DATA/mitdb/208

The signal is the record's first lead, over and over. Each figure comes from a process of its own,
and includes the pass that opening makes. One file exists at a time, of at most 1.3 GB.
"""

import argparse
import multiprocessing
import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sensor_node.sources import open_source

DAY_S = 86_400
LOOP_S = 1800
CHUNK_SAMPLES = 1 << 16
RUNS = [(kind, days, False) for kind in ("dat", "edf", "bdf", "npy") for days in (1, 10)]
RUNS.append(("edf", 1, True))


def edf_header(kind: str, fs: int, gain: float, seconds: int) -> bytes:
    """Describe one lead, in data records of a second."""
    fields = [("", 160), ("01.01.0000.00.00", 16), (512, 8), ("", 44), (seconds, 8), (1, 8), (1, 4)]
    fields += [("ECG", 96), ("mV", 8), (-10, 8), (10, 8), (round(-10 * gain), 8)]
    fields += [(round(10 * gain), 88), (fs, 40)]
    magic = b"\xffBIOSEMI" if kind == "bdf" else b"0       "
    return magic + "".join(str(value).ljust(width) for value, width in fields).encode()


def write(path: Path, record: str, days: int) -> int:
    """Write a long recording in the format of the path's extension, and return its rate."""
    source = open_source(record, lead="0")
    fs, [lead], kind = round(source.fs), source.channels, path.suffix[1:]
    counts = np.resize(source.read(LOOP_S * fs), LOOP_S * fs).astype("<i4") - lead.baseline
    loop = counts.view(np.uint8).reshape(-1, 4)[:, : 3 if kind == "bdf" else 2].tobytes()
    with path.open("wb") as file:
        if kind == "dat":
            path.with_suffix(".hea").write_text(f"long 1 {fs}\n{path.name} 16 {lead.gain}/mV ECG")
        elif kind == "npy":
            header = {"descr": "<f4", "fortran_order": False, "shape": (days * DAY_S * fs,)}
            np.lib.format.write_array_header_1_0(file, header)
            loop = (counts / lead.gain).astype("<f4").tobytes()
        else:
            file.write(edf_header(kind, fs, lead.gain, days * DAY_S))
        for _ in range(days * DAY_S // LOOP_S):
            file.write(loop)
    return fs


def measure(path: Path, fs: int, analysed: bool) -> tuple[float, float, float]:
    """Return the hours that were read, the CPU seconds, and the peak resident megabytes."""
    started = time.process_time()
    source = open_source(str(path), fs=fs)
    if analysed:
        from pmah.analysis import findings
        from sensor_node.acquisition import Acquisition
        from service_provider.alarms.limits import Limits

        acquisition = Acquisition(source)
        for _ in findings(acquisition, Limits()):
            pass
        samples = acquisition.position
    else:
        samples = sum(iter(lambda: len(source.read(CHUNK_SAMPLES)), 0))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return samples / fs / 3600, time.process_time() - started, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("record")
    record = parser.parse_args().record
    for kind, days, analysed in RUNS:
        with TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            path = Path(folder, f"long.{kind}")
            fs = write(path, record, days)
            hours, cpu_s, peak_mb = pool.apply(measure, (path, fs, analysed))
        work = "analysed" if analysed else "read"
        print(f".{kind} {hours:4.0f} h {work:8} {cpu_s:6.1f} s {peak_mb:5.0f} MB", flush=True)


if __name__ == "__main__":
    main()
