"""Files as clinics and headsets write them, made and read without mne-wesn."""

import configparser
import re
from dataclasses import dataclass, field
from functools import cache

import mne
import numpy as np
import pyedflib
from scipy.signal import resample_poly

import mne_wesn as wesn

SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]
SECONDS, RATE = 30, 128
VOLTS = {"uV": 1e-6, "uv": 1e-6, "UV": 1e-6, "microV": 1e-6, "mv": 1e-3, "nV": 1e-9}
OTHERS = [  # name, unit, lowest and highest value, rates
    ("SpO2", "%", 0, 100, [1, 4]),
    ("HR", "bpm", 0, 255, [1, 2, RATE]),
    ("Skin", "degC", 20, 45, [1, 8]),
    ("Palm", "uS", 0, 50, [16, RATE]),
    ("ECG", "mV", -5, 5, [64, RATE, 200, 256]),
    ("Position", "", 0, 7, [1]),
]


@dataclass
class Channel:
    name: str
    unit: str
    rate: float
    values: np.ndarray
    step: float = 0.0
    fields: dict = field(default_factory=dict)  # the rest of its header


@dataclass
class Contents:
    channels: list
    events: list  # onset by the clock, duration and text
    pauses: dict = field(default_factory=dict)  # seconds, by the second they precede

    def __getitem__(self, name):
        return next(channel for channel in self.channels if channel.name == name)

    def by_clock(self, time):
        return time + sum(length for at, length in self.pauses.items() if time >= at)


@cache
def blinking(rate):
    """Return EEG with blinks, in volts."""
    eeg = wesn.simulation.make_eeg(duration=SECONDS, sfreq=RATE, rng=0).pick(SITES)
    dirty = wesn.simulation.add_blinks(eeg, rng=0).raw
    return resample_poly(dirty.get_data(), rate, RATE, axis=1)


def coded(name, unit, rate, values, low, high, top):
    """Return a channel whose values lie on the steps of its codes."""
    step = (high - low) / (2 * top + 1)
    values = low + step * np.rint((np.clip(values, low, high) - low) / step)
    limits = {"physical_min": low, "physical_max": high}
    limits |= {"digital_min": -top - 1, "digital_max": top}
    return Channel(name, unit, rate, values, step, limits | {"transducer": f"{name} probe"})


def generate(rng, suffix):
    """Return a random recording that a file with this suffix can hold."""
    top = 2**23 - 1 if suffix == "bdf" else int(rng.choice([2047, 32767]))
    channels = []
    for name, volts in zip(SITES, blinking(RATE), strict=True):
        unit = str(rng.choice(list(VOLTS)))
        limit = round(1e-3 / VOLTS[unit])
        channels.append(coded(name, unit, RATE, volts / VOLTS[unit], -limit, limit, top))
    for index in rng.permutation(len(OTHERS))[: rng.integers(2, 6)]:
        name, unit, low, high, rates = OTHERS[index]
        rate = RATE if suffix == "vhdr" else int(rng.choice(rates))
        values = np.repeat(rng.uniform(low, high, SECONDS), rate)
        unit = unit or "n/a" * (suffix == "vhdr")
        channels.append(coded(name, unit, rate, values, low, high, top))
    codes = np.repeat(
        rng.integers(0, 255, 4 * SECONDS) * np.resize([0, 1], 4 * SECONDS), 32
    )
    name = str(rng.choice(["Status", "Marker", "Button"]))
    if name == "Status" and suffix == "bdf":
        codes += 0x980000 - 2**24
    channels.append(coded(name, "a.u.", RATE, codes, -top - 1, top, top))
    channels = [channels[index] for index in rng.permutation(len(channels))]

    places = rng.choice(np.arange(5, SECONDS - 5), rng.integers(3), replace=False)
    contents = Contents(channels, [], {int(at): rng.integers(1, 400) / 4 for at in places})
    for number, quarter in enumerate(sorted(rng.choice(4 * SECONDS, 6, replace=False))):
        text = f"Stimulus/{rng.choice(['S', 'né', 'a,b'])} {number}"
        contents.events.append((contents.by_clock(quarter / 4), number % 2 / 8, text))
    return contents


def write(contents, path, **options):
    (write_vhdr if path.suffix == ".vhdr" else write_edf)(contents, path, **options)
    return path


def write_edf(contents, path, plus=True, start=0.0, encoding="utf-8"):
    kind, channels = path.suffix[1:].upper(), contents.channels
    width = 3 if kind == "BDF" else 2
    keys = ("physical_min", "physical_max", "digital_min", "digital_max")
    rows = [
        [
            c.name,
            c.fields["transducer"],
            c.unit,
            *map(c.fields.get, keys),
            "HP:0.1Hz",
            c.rate,
        ]
        for c in channels
    ]
    top = 2 ** (8 * width - 1)
    rows += [[f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", 200]] * plus
    general = [
        ("\xffBIOSEMI" if width == 3 else "0", 8),
        ("P-01 F 02-MAY-1951 Subject_One left-handed" if plus else "subject one", 80),
        ("Startdate 02-MAR-2021 E-7 tech amp" if plus else "second night", 80),
        *[("02.03.21", 8), ("22.15.00", 8), (256 * (len(rows) + 1), 8)],
        ((f"{kind}+D" if contents.pauses else f"{kind}+C") * plus, 44),
        *[(SECONDS, 8), (1, 8), (len(rows), 4)],
    ]
    for column, size in enumerate([16, 80, 8, 8, 8, 8, 8, 80, 8]):
        general += [(row[column], size) for row in rows]
    header = "".join(str(text).ljust(size) for text, size in general) + 32 * len(rows) * " "
    parts = [header.encode("latin-1")]
    for second in range(SECONDS):
        for c in channels:
            values = c.values[second * c.rate :][: c.rate]
            codes = np.rint((values - c.fields[keys[0]]) / c.step) + c.fields[keys[2]]
            parts.append(codes.astype("<i4").view("u1").reshape(-1, 4)[:, :width].tobytes())
        text = f"+{start + contents.by_clock(second):g}\x14\x14\0"
        for onset, duration, note in contents.events[second : second + 1]:
            text += f"{start + onset:+g}\x15{duration:g}\x14{note}\x14\0"
        parts.append(text.encode(encoding).ljust(200 * width, b"\0") * plus)
    path.write_bytes(b"".join(parts))


def write_vhdr(contents, path, binary="INT_16"):
    channels, files = contents.channels, f"DataFile={path.stem}.eeg\n"
    dtype = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[binary]
    for c in channels:  # no offset here, but a resolution
        c.step = 1.0 if c.step == 1 else float(f"{np.abs(c.values).max() / 30000:.2g}")
        c.values = np.rint(c.values / c.step) * c.step
    codes = np.rint([c.values / c.step for c in channels])
    codes.T.astype(dtype).tofile(path.with_suffix(".eeg"))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"Codepage=UTF-8\n{files}MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}\n"
        f"SamplingInterval={1e6 / RATE}\n[Binary Infos]\nBinaryFormat={binary}\n"
        "[Channel Infos]\n"
        + "".join(
            f"Ch{n}={c.name},Cz,{c.step},{c.unit}\n" for n, c in enumerate(channels, 1)
        )
        + "[Comment]\nThe gel was renewed.\n",
        "utf-8",
    )
    rows = []
    for at in sorted({0, *contents.pauses}):
        minutes, seconds = divmod(contents.by_clock(at), 60)
        date = f"2021030222{15 + minutes:02.0f}{1e6 * seconds:08.0f}"
        rows.append(f"New Segment,,{at * RATE + 1},1,0,{date}")
    for onset, duration, text in contents.events:
        note = text.replace(",", r"\1").replace("/", ",")
        rows.append(f"{note},{sample_at(contents, onset) + 1},{duration * RATE:.0f},0")
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n"
        f"Codepage=UTF-8\n{files}[Marker Infos]\n"
        + "".join(f"Mk{n}={row}\n" for n, row in enumerate(rows, 1)),
        "utf-8",
    )


def sample_at(contents, onset):
    """Return the sample of the EEG that was taken at a time by the clock."""
    return [contents.by_clock(n / RATE) for n in range(SECONDS * RATE)].index(onset)


def read(path):
    return {".vhdr": read_vhdr, ".fif": read_fif}.get(path.suffix, read_edf)(path)


def read_edf(path):
    content, pauses = path.read_bytes(), {}
    paused = content[195:197] == b"+D"
    if paused:  # which pyedflib refuses, so it is given the file as plain EDF
        times = np.array(re.findall(rb"\+([\d.]+)\x14\x14\0", content), float)
        pauses = {n: gap - 1 for n, gap in enumerate(np.diff(times), 1) if gap != 1}
        entries = re.findall(rb"\0([+-][\d.]+)\x15([\d.]+)\x14([^\x14]+)\x14", content)
        events = [(float(a) - times[0], float(b), text.decode()) for a, b, text in entries]
        path = path.with_stem("plain")
        path.write_bytes(content[:192] + b" " * 5 + content[197:])
    with pyedflib.EdfReader(str(path)) as file:
        channels = []
        for index, fields in enumerate(file.getSignalHeaders()):
            span = fields["physical_max"] - fields["physical_min"]
            step = span / (fields["digital_max"] - fields["digital_min"])
            head = (fields[key] for key in ("label", "dimension", "sample_frequency"))
            channels.append(Channel(*head, file.readSignal(index), step, fields))
        if not paused:
            events = list(zip(*file.readAnnotations(), strict=True))
    return Contents(channels, events, pauses)


def read_vhdr(path):
    header = configparser.ConfigParser(interpolation=None)
    header.read_string(path.read_text("utf-8").partition("\n")[2].partition("[Comment]")[0])
    rows = [text.split(",") for text in header["Channel Infos"].values()]
    rate = 1e6 / header["Common Infos"].getfloat("SamplingInterval")
    binary = header["Binary Infos"]["BinaryFormat"]
    dtype = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[binary]
    data = np.fromfile(path.with_suffix(".eeg"), dtype).reshape(-1, len(rows)).T
    channels = [
        Channel(
            name, unit, rate, values * np.float64(step), fields={"reference": reference}
        )
        for (name, reference, step, unit), values in zip(rows, data, strict=True)
    ]
    marks = mne.read_annotations(path.with_suffix(".vmrk"), sfreq=rate)
    return Contents(channels, [tuple(mark.values())[:3] for mark in marks])


def read_fif(path):
    raw = mne.io.read_raw(path, verbose="error")
    names = {107: "V", 110: "uS", 114: "degC"}
    channels = []
    for ch, values in zip(raw.info["chs"], raw.get_data(), strict=True):
        unit = names.get(ch["unit"], "")
        values = values * (1e6 if unit == "uS" else 1)
        channels.append(Channel(ch["ch_name"], unit, raw.info["sfreq"], values))
    return Contents(channels, [tuple(mark.values())[:3] for mark in raw.annotations])
