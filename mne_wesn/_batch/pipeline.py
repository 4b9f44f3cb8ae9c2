"""Cleaning one file, from reading it to describing what was done."""

import json
from functools import partial
from pathlib import Path

import mne
import numpy as np

from .._artifacts.listing import annotate_events
from .._artifacts.registry import all_labels
from .._checks import quote_names
from .._formats.bids import dataset as bids
from .._formats.bids.derivative import copy_positions
from .._formats.bids.sidecars import make_sidecars
from .._formats.companions import recording_files
from .._formats.event_table import read_event_table, write_event_table
from .._formats.fif import holds_epochs, later_parts
from .._formats.files import protect_inputs
from .._formats.opening import read_epochs, read_recording
from .._formats.writing import write_epochs, write_recording
from .._log import quiet, warn
from .._network.wiring import emulate
from .._quality.cleaning import Cleaning
from .._quality.faults import describe_faults
from .._quality.interpolation import interpolate_lazily
from .._quality.verdict import Verdict, make_verdict
from .._recording.annotations import add_annotations
from .._recording.channels import eeg_names
from .._recording.dropouts import scanning_once
from .._recording.lazy import remix_lazily
from .._recording.names import scalp_like
from .._recording.overlap import in_background, overlapping
from .._recording.screening import screened_info
from .._removers.record import add_record, fingerprint, make_record
from .._removers.subtraction import Subtraction
from . import outputs
from .epochs import check_job, interpolate_epochs
from .job import Job, Outcome
from .messages import collect_warnings, progress_bar
from .remover import choose_remover, describe, describe_nodes, warn_of_saved


@scanning_once()
def clean_file(
    job: Job, n_cores: int, *, batch: bool = False, progress: bool = False
) -> Outcome:
    """Clean a recording without loading it, or a file of epochs.

    Parameters
    ----------
    job : Job
        What to do.
    n_cores : int
        How many it may use. With more than one, reading overlaps cleaning and writing.
    batch : bool
        Whether to make missing folders, keep what the same job wrote, and take measures.
    progress : bool
        Whether to show progress bars.
    """
    caught: list[str] = []
    # Warnings are held back, since an error makes them moot.
    with collect_warnings(caught), overlapping(n_cores > 1):
        run = _Run(job, batch, progress)
        run.read()
        run.plan()
        if not run.claim_outputs():
            return Outcome("skipped", channels=run.n_channels, seconds=run.seconds)
        run.fit()
        run.search()
        if run.checked:
            run.cleaning.result = run.check()
        run.write(run.cleaning.result)
        run.write_extras()
        verdict = run.report(caught) if run.measured else None
    status = "cleaned" if run.changed else "unchanged"
    n_components = len(run.subtraction.components.titles)
    return Outcome(
        status,
        run.lines,
        caught,
        run.n_channels,
        run.seconds,
        n_components,
        verdict,
        run.record,
    )


class _Run:
    """The steps of one job, in order. Each adds what it did to ``lines``."""

    def __init__(self, job: Job, batch: bool, progress: bool) -> None:
        self.job, self.options, self.batch = job, job.options, batch
        self.working = partial(progress_bar, shown=progress)
        self.lines: list[str] = []

    @property
    def measured(self) -> bool:
        """Whether a summary or a report needs the measures."""
        return bool(self.batch or self.job.report)

    @property
    def checked(self) -> bool:
        """Whether the output depends on what is left after cleaning."""
        return self.options.mark_bad or self.options.interpolate_bads

    def read(self) -> None:
        """Open the input, and refuse to write over anything that is read."""
        job, options = self.job, self.options
        self.epoched = holds_epochs(job.input)
        if self.epoched:
            check_job(job)
            self.source, self.sidecars = read_epochs(job.input, options.montage), None
            parts = later_parts(job.input)
            n_times, count = len(self.source) * len(self.source.times), len(self.source)
        else:
            self.source, self.sidecars = _open_input(job)
            parts = [Path(file) for file in self.source.filenames if file]
            n_times, count = self.source.n_times, 0
        self.files = list(dict.fromkeys([job.input, *parts]))
        self.all_files = recording_files(job.input, parts)
        others = filter(None, [options.network, options.montage, job.events, job.remover])
        self.inputs = [*self.files, *self.all_files, *map(Path, others)]
        self.inputs += bids.all_sidecars(job.input)
        protect_inputs(outputs.destinations(job), self.inputs)

        self.n_channels, sfreq = len(self.source.ch_names), self.source.info["sfreq"]
        self.seconds = float(n_times / sfreq)
        self.lines.append(
            f"Read {job.input}{' and its BIDS sidecars' if self.sidecars else ''}: "
            f"{self.n_channels} channels, {self.seconds:.1f} s at {sfreq:g} Hz"
            + (f", in {count} epochs." if self.epoched else ".")
        )

    def plan(self) -> None:
        """Choose the remover, the channels and any events, and make a record of them."""
        job, raw = self.job, self.source
        self.remover, nodes = choose_remover(job, raw.info)
        self.lines += describe_nodes(self.remover, raw.info)
        if nodes and self.epoched:
            raw = emulate(nodes, raw)
        elif nodes:
            raw = remix_lazily(raw, partial(emulate, nodes, screened=screened_info(raw)))
        self.raw = raw
        self.given = read_event_table(job.events, raw, all_labels()) if job.events else None
        source = fingerprint(self.files)
        self.record = make_record(self.remover, source, self.options.montage, nodes)
        self.record |= outputs.optional_keys(job, self.sidecars, self.given)
        self.contents = in_background(partial(outputs.content_keys, job, self.all_files))

    def claim_outputs(self) -> bool:
        """Check all that is yet to be written, and tell whether there is any."""
        job, overwrite = self.job, self.options.overwrite
        self.resumed = (
            self.batch
            and not overwrite
            and job.output.exists()
            and outputs.is_written(job, self.record | self.contents())
        )
        if self.resumed:
            self.job = job = outputs.missing_only(job)
            if not outputs.extra_files(job):
                return False
        self.overwrite = overwrite or self.resumed
        # A record without its recording shows that the files around it are ours.
        self.replace = self.overwrite or (
            not job.output.exists() and outputs.found_record(job) is not None
        )
        outputs.prepare(job, self.batch, self.overwrite, self.replace)
        return True

    def fit(self) -> None:
        """Fit the remover unless it was saved, and set it to work on the recording."""
        with self.working("Fitting", self.seconds, measured=False):
            if not self.job.remover:
                self.remover.fit(self.raw)
            self.subtraction = Subtraction(self.remover, self.raw, self.given)
        if self.job.remover:
            warn_of_saved(self.subtraction)

    def search(self) -> None:
        """Find all that is to be removed, once for every later step."""
        raw, subtraction = self.raw, self.subtraction
        with self.working("Searching", self.seconds, measured=not self.epoched) as advance:
            if self.epoched:  # whose events are not listed
                after = subtraction.apply()
                after.info["description"] = raw.info["description"]  # our record follows
                old, new = (inst.get_data(copy=False) for inst in (raw, after))
                self.changed = not np.array_equal(old, new, equal_nan=True)
            else:
                after = subtraction.apply_lazily(self.job.output.parent, advance)
                self.changed = subtraction.active and subtraction.events != []
        self.cleaning = Cleaning(raw, after, subtraction, throughout=self.checked)
        self.record |= self.contents() | {"removed": subtraction.removed}
        self.lines += describe(subtraction, self.changed)
        if (lost := subtraction.lost) and not self.options.mark_bad:
            seconds = sum(event.span.size for event in lost) / raw.info["sfreq"]
            warn(
                f"EEG was lost with {len(lost)} transient(s), which last {seconds:.0f} s. "
                "--mark-bad marks them."
            )
        cleaned = {*self.remover.ch_names_, *scalp_like(eeg_names(raw.info))}
        if aside := [name for name in eeg_names(raw.info) if name not in cleaned]:
            self.lines.append(f"Set aside as not scalp EEG: {quote_names(aside, 32)}.")

    def check(self) -> mne.io.BaseRaw:
        """Warn of bad channels, and return the result, marked and repaired as asked."""
        cleaning, clean = self.cleaning, self.cleaning.after
        with self.working("Checking", self.seconds, measured=False):
            bads = cleaning.bad_channels
            if self.options.mark_bad:
                marks = cleaning.annotate()
                clean = add_annotations(clean.copy(), marks)
                self.lines.append(
                    f"Marked {len(marks)} span(s) that could not be cleaned as BAD."
                )
        for sentence in cleaning.contact_warnings:
            warn(sentence)
        if self.options.interpolate_bads:
            return self.interpolate(clean)
        for sentence in describe_faults(bads):
            warn(sentence)
        return clean

    def interpolate(self, clean: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Interpolate bad channels, and say and record what became of each."""
        faults = self.cleaning.faults
        repair = interpolate_epochs if self.epoched else interpolate_lazily
        clean, done = repair(clean, faults)
        outcomes: dict[str, dict[str, str]] = {}
        for name, fault in faults.channels.items():
            kept = "marked as bad" if name in clean.info["bads"] else "left unchanged"
            outcomes.setdefault("interpolated" if name in done else kept, {})[name] = fault
        for outcome, bads in outcomes.items():
            for sentence in describe_faults(bads, f", {outcome}"):
                warn(sentence)
        listed = f": {quote_names(done, len(done))}" if done else ""
        self.lines.append(f"Interpolated {len(done)} channel(s){listed}.")
        self.record |= {"bad_channels": faults.channels, "interpolated": done}
        self.changed, self.cleaning.repaired = self.changed or bool(done), done
        return clean

    def write(self, clean: mne.io.BaseRaw) -> None:
        """Write the result with its record, and in a derivative its sidecars."""
        if self.resumed:
            return
        job, text = self.job, add_record(clean.info, self.record)
        sidecars = None
        if job.derivative:
            if not self.options.node_channels:
                copy_positions(job.input, job.derivative, clean, self.options.overwrite)
            sidecars = partial(
                make_sidecars, job.input, job.output, self.source, clean, json.loads(text)
            )
        keep = [*self.inputs, *job.neighbours]
        if self.epoched:
            write_epochs(
                clean, job.output, overwrite=self.replace, source=job.input, inputs=keep
            )
        else:
            with self.working("Cleaning", self.seconds) as advance:
                write_recording(
                    clean,
                    job.output,
                    overwrite=self.replace,
                    source=(job.input, self.source),
                    inputs=keep,
                    advance=advance,
                    sidecar=None if sidecars else text,
                    make_sidecars=sidecars,
                )
        self.lines.append(f"Wrote {job.output}.")

    def write_extras(self) -> None:
        """Write the remover, the events and the figures, as far as they were asked for."""
        job, overwrite = self.job, self.overwrite
        if job.save_remover:
            self.remover.save(job.save_remover, overwrite=overwrite)
            self.lines.append(f"Wrote {job.save_remover}.")
        if job.save_events:
            events = annotate_events(self.raw, self.subtraction.events or [])
            write_event_table(job.save_events, self.raw, events, overwrite)
            self.lines.append(f"Wrote {len(events)} event(s) to {job.save_events}.")
        if job.figures:
            files = outputs.write_figures(
                job.figures, self.subtraction, self.cleaning, overwrite
            )
            self.lines.append(f"Wrote {len(files)} figure(s) to {job.figures}.")

    def report(self, warnings: list[str]) -> Verdict:
        """Return the verdict, and write any report, with the warnings given so far."""
        job = self.job
        with self.working("Reporting", self.seconds, measured=False):
            with quiet():
                verdict = make_verdict(self.subtraction, self.cleaning)
            if job.report:
                report = outputs.make_report(
                    job.input.name, self.subtraction, self.cleaning, verdict, [*warnings]
                )
                outputs.write_report(job.report, report, self.overwrite, self.inputs)
                self.lines.append(f"Wrote {job.report}.")
        return verdict


def _open_input(job: Job) -> tuple[mne.io.BaseRaw, str | None]:
    """Return the input, and the fingerprint of any BIDS sidecars that it was read with."""
    if bids.find_root(job.input):
        if not (reason := bids.why_unreadable(job.input)):
            raw = read_recording(job.input, job.options.montage, sidecars=True)
            return raw, bids.sidecar_fingerprint(job.input, raw.info)
        if job.derivative:
            raise RuntimeError(f"Cannot read the sidecars of {job.input}: {reason}")
        warn(
            "The channel types, bad channels, positions and events in the BIDS sidecars "
            f"are ignored: {reason}"
        )
    return read_recording(job.input, job.options.montage, stream=job.options.stream), None
