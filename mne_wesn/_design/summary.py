"""A design in words, for the terminal and for its page."""

from collections.abc import Iterator

from ..decoding._recommendation import node_name
from ..decoding._result import ALPHA, verdict
from .evidence import Evidence
from .wearable import SINK, Wearable

_SHOWN_ALTERNATIVES = 3


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def headline(wearable: Wearable, evidence: Evidence) -> str:
    """Say what the nodes decode, and how well."""
    what = (
        " against ".join(wearable.classes)
        if len(wearable.classes) == 2
        else ", ".join(wearable.classes)
    )
    own = evidence.sizes[-1]
    return (
        f"{_count(own.n_nodes, 'node')} for {what or 'an envelope'}: held-out "
        f"{wearable.metric} {own.score:.3f} (standard error {own.standard_error:.3f})."
    )


def method(wearable: Wearable, evidence: Evidence) -> str:
    """Say what is measured and removed, and what was held out."""
    window = wearable.window
    bands = ", ".join(f"{low:g}–{high:g}" for low, high in window.bands)
    times = f"{window.first / window.sfreq:.2g} to {window.stop / window.sfreq:.2g} s"
    helped = "with the node at the eyes" if wearable.has_eye_node else "each by itself"
    cleaning = f"remove {', '.join(wearable.kinds)} artifacts, {helped}"
    trials = _count(evidence.n_trials, "cue" if wearable.classes else "block")
    tested = f"{trials} in five folds in time"
    if evidence.n_subjects > 1:
        tested = f"{trials} of {evidence.n_subjects} people, each on a design from others"
    return (
        f"The nodes {cleaning if wearable.kinds else 'do no cleaning'}, and decode the "
        f"{'power' if window.power else 'waveform'} at {bands} Hz, {times}. Tested on "
        f"{tested}."
    )


def baselines(evidence: Evidence) -> list[tuple[str, float]]:
    """Return what the score is to be compared with."""
    own = evidence.sizes[-1]
    scores = {
        "Whole cap": evidence.cap_score,
        "No cleaning": own.uncleaned_score,
        "Random nodes": own.random_score,
        "Eyes alone": evidence.eye_score,
        "Muscle alone": evidence.muscle_score,
    }
    return [(name, score) for name, score in scores.items() if score is not None]


def node_rows(
    wearable: Wearable, evidence: Evidence
) -> Iterator[tuple[str, str, str, str]]:
    """Yield a header, and then each node's name, next hop, stability and alternatives."""
    yield "Node", "Sends to", "Chosen again", "Would serve as well"
    names = [node_name(node) for node in wearable.montage]
    for index, (name, parent) in enumerate(zip(names, wearable.parents, strict=True)):
        hop = "sink" if parent == SINK else names[parent]
        if index == len(evidence.nodes):
            yield name, "the other nodes", "–", "(removes the eyes)"
            continue
        others = evidence.nodes[index].alternatives
        shown = ", ".join(others[:_SHOWN_ALTERNATIVES]) or "none"
        more = " and more" * (len(others) > _SHOWN_ALTERNATIVES)
        yield name, hop, f"{evidence.nodes[index].stability:.0%}", shown + more


def certainty(evidence: Evidence) -> str:
    """Say whether the task can be decoded, and with how few nodes."""
    sentence = verdict(evidence.pvalue).capitalize()
    if evidence.pvalue >= ALPHA:
        return f"{sentence}, so the nodes are arbitrary."
    if (size := evidence.recommended) is None:
        return (
            f"{sentence} from the whole cap, but not clearly by these nodes. Allow other "
            "sites, or record more trials."
        )
    sentence += "."
    if size == evidence.sizes[-1].n_nodes:
        return f"{sentence} More nodes may do better."
    verb = "comes" if size == 1 else "come"
    return (
        f"{sentence} {_count(size, 'node')} {verb} within one standard error of the best."
    )


def radio(evidence: Evidence) -> str:
    """Say what it costs, beside sending the EEG."""
    saving = evidence.streaming_bits_per_second / evidence.bits_per_second
    ratio = f"{saving:.1f} times less" if saving >= 1 else f"{1 / saving:.1f} times more"
    return (
        f"Radio: {evidence.bits_per_second:.0f} bit/s, {ratio} than these nodes' EEG, "
        f"compressed. That delivers the decoder's output, and no EEG. "
        f"Modelled battery life: {evidence.battery_hours:.0f} h, against "
        f"{evidence.streaming_battery_hours:.0f} h if they sent their EEG."
    )


def describe(wearable: Wearable, evidence: Evidence) -> str:
    """Return all of it as plain text."""
    rows = list(node_rows(wearable, evidence))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    beside = ", ".join(f"{name.lower()} {score:.3f}" for name, score in baselines(evidence))
    lines = [headline(wearable, evidence), certainty(evidence), *table]
    return "\n".join(
        [*lines, f"For comparison: {beside}.", method(wearable, evidence), radio(evidence)]
    )
