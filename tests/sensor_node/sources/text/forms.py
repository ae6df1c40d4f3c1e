"""Writes one lead, given in millivolts at 360 Hz, in the forms in which people save it."""

import json
from datetime import datetime, timedelta

FS = 360
EVENING = datetime(2024, 2, 29, 23, 59, 30)
UNIX_S = 1_709_251_170

OPENSIGNALS = {
    "20:16:04:12:01:40": {
        "sensor": ["EDA", "ECG"],
        "column": ["nSeq", "DI", "CH1", "CH2"],
        "sampling rate": FS,
        "convertedValues": 0,
    }
}
WATCH = (
    'Name,Test\nDate of Birth,"Jan 1, 1990"\nRecorded Date,2024-05-01 07:30:12 +0200\n'
    'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.90\nDevice,"Watch6,2"\n'
    "Sample Rate,360 hertz\n\n\nLead,Lead I\nUnit,µV\n\n"
)
GERMAN_WATCH = (
    'Name,Test\nGeburtstag,01.01.1990\nSymptome,\nGerät,"Watch6,2"\n'
    'Messrate,"360,000 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n'
)


def moment(n):
    return EVENING + timedelta(seconds=n / FS)


def clock(n):
    return f"{moment(n):%H:%M:%S.%f}"[:-3]


def commas(text):
    return text.replace(".", ",")


def plain(n, mv):
    return f"{n / FS:.3f},{mv:.3f}"


def micro(n, mv):
    return f"{n / FS:.4f};{mv * 1000:.0f}"


def form(head, row, encoding="utf-8", newline="\n", **options):
    def write(path, millivolts):
        text = head + "".join(row(n, mv) + "\n" for n, mv in enumerate(millivolts))
        path.write_text(text, encoding, newline=newline)
        return options

    return write


FORMS = {
    "bare": form("", lambda n, mv: f"{mv:.3f}", fs=FS),
    "bare decimal commas": form("", lambda n, mv: commas(f"{mv:.3f}"), fs=FS),
    "bare counts": form("", lambda n, mv: f"{mv * 200 + 1024:.0f}", fs=FS),
    "volts": form("ECG (V)\n", lambda n, mv: f"{mv / 1000:.6e}", fs=FS),
    "seconds": form("time,ecg\n", plain),
    "no header": form("", plain),
    "milliseconds": form("", lambda n, mv: f"{n * 1000 // FS}\t{mv:.3f}"),
    "sample numbers": form("sample,MLII\n", lambda n, mv: f"{n},{mv:.3f}", fs=FS),
    "pandas": form(",0\n", lambda n, mv: f"{n},{mv}", fs=FS),
    "past midnight": form("Time,ECG\n", lambda n, mv: f"{clock(n)},{mv:.3f}"),
    "whole seconds": form("Time,ECG\n", lambda n, mv: f"{clock(n + 100)[:8]},{mv:.3f}"),
    "iso": form("timestamp,ecg_mv\n", lambda n, mv: f"{moment(n).isoformat()}Z,{mv:.3f}"),
    "local date": form("", lambda n, mv: f"{moment(n):%d/%m/%Y} {clock(n)},{mv:.3f}"),
    "unix": form("timestamp,value\n", lambda n, mv: f"{UNIX_S + n / FS:.3f},{mv:.3f}"),
    "packets": form("time,ecg\n", lambda n, mv: f"{(n - n % 73) * 1000 // FS},{mv:.3f}"),
    "titles and units": form("Ward 3\n\n# exported\nTime,Lead II\ns,mV\n", plain),
    "rate in a comment": form("# Sampling rate: 360 Hz\nECG\n", lambda n, mv: f"{mv:.3f}"),
    "semicolons": form("Zeit [s];EKG [mV]\n", lambda n, mv: commas(f"{n / FS:.4f};{mv:.3f}")),
    "spaces": form("# t (s)  ECG (mV)\n", lambda n, mv: f"{n / FS:9.4f} {mv:8.3f}"),
    "spaces and commas": form("", lambda n, mv: commas(f"{n / FS:.4f} {mv:.3f}")),
    "quotes": form('"t","ECG"\n', lambda n, mv: f'"{commas(f"{n / FS:.4f}")}","{commas(str(mv))}"'),
    "a column of words": form("id,t,ECG\n", lambda n, mv: f"bed 3,{plain(n, mv)}"),
    "blank lines": form("\ntime,ecg\n\n", lambda n, mv: plain(n, mv) + "\n"),
    "byte-order mark": form("time,ecg\n", plain, "utf-8-sig", "\r\n"),
    "utf-16": form("t;ECG (µV)\n", micro, "utf-16", "\r\n"),
    "unmarked utf-16": form("t;ECG (µV)\n", micro, "utf-16-be"),
    "code page": form("t;ECG (µV)\n", micro, "cp1252", "\r"),
    "rdsamp": form(
        "   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n",
        lambda n, mv: f"{n / FS:15.3f}\t{mv:7.3f}",
    ),
    "rdsamp with dates": form(
        "   Time      Date    \t   MLII\n(hh:mm:ss.mmm dd/mm/yyyy)\t   (mV)\n",
        lambda n, mv: f"[{clock(n)} {moment(n):%d/%m/%Y}]\t{mv:7.3f}",
    ),
    "physionet elapsed": form(
        "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n",
        lambda n, mv: f"'{n // FS // 60}:{n / FS % 60:06.3f}',{mv:.3f}",
    ),
    "physionet interval": form(
        "'sample interval','MLII'\n'0.00277778 sec','mV'\n", lambda n, mv: f"{n},{mv:.3f}"
    ),
    "apple watch": form(WATCH, lambda n, mv: f"{mv * 1000:.3f}"),
    "german apple watch": form(GERMAN_WATCH, lambda n, mv: commas(f"{mv * 1000:.3f}")),
    "polar sensor logger": form(
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n",
        lambda n, mv: (
            f"{moment(n - n % 73).isoformat(timespec='milliseconds')};"
            f"{599636646177065964 + n * 10**9 // FS};{n * 1000 / FS:.6f};{mv * 1000:.0f}"
        ),
    ),
    "ecglogger": form(
        "time,ecg,hr,rr,marker\n",
        lambda n, mv: f"{UNIX_S * 10**9 + n * 10**9 // FS},{mv:.3f}" + ",52,1156" * (n % 300 == 9),
    ),
    "opensignals": form(
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps(OPENSIGNALS)}\n# EndOfHeader\n",
        lambda n, mv: f"{n % 16}\t0\t{n % 7}\t{mv * 200 + 1024:.0f}\t",
    ),
}
