"""What channel names mean, however the amplifier spelled them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .._checks import quote_names

_SITE = (
    r"(?:fp|af[fp]?|ff?[ct]?|f?[ct]{2}|[ct]{1,2}p|[ct]pp|p?poo?|oi?|[ctpin])(?:z|\d\d?h?)"
    r"|[am][12]"
)
_DECORATION = re.compile(
    rf"^eeg(?:[ _.:-]+|(?={_SITE}|e[12]))|[ _]*-[ _]*(ref|le|re|ar|avg|car|[am][12]|a1a2)$"
)
# Sleep laboratories also write C3-M2 as C3:M2, C3_M2 or C3M2.
_AGAINST_EAR = re.compile(rf"^({_SITE}|e[12]|[lr]oc)[ _:/]?[am][12]$")
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NOT_SCALP = re.compile(
    r"eog|e[ck]g|emg|(?<![a-z])aux"
    r"|^(mark|status|trig|stim|sti[ _]?\d|event|photic|dc[ _]?\d|chin|ergo?|gsr|eda|resp"
    r"|plet|temp(?!or|le)|spo2|pulse|acc|gyr|counter|timestamp|batt|[lr]oc$)"
)
_EXTERNAL = re.compile(r"exg|^ex\d")
_REFERENCED = re.compile(rf"({_SITE})[ _:/.(-]+(.+)")
_NODE_CHANNEL = re.compile(r".+-node\d+")
_NUMBERED = re.compile(r"(?:e[ex]g|electrode|[a-z])?[ _-]*(?:ch|chan|channel)?[ _#-]*\d+")
# A reference is common if this share of the channels that name one have it. The others
# are bipolar extras.
_COMMON_SHARE = 0.85


@lru_cache(maxsize=2**14)
def canonical(name: str) -> str:
    """Reduce ``Fp1.``, ``FP1``, ``EEG Fp1-Ref`` and ``Fp1-A1`` to ``fp1``."""
    bare = _AGAINST_EAR.sub(r"\1", _DECORATION.sub("", name.strip().casefold()))
    parts = (part.strip(". ") for part in bare.split("-"))
    return "-".join(_RENAMED.get(part, part) for part in parts)


def sites(names: Iterable[str]) -> list[str]:
    """Return canonical names, less any reference that they share, as in ``Fp1-CPz``."""
    keys = [canonical(name) for name in names]
    present = set(keys)
    # Beside Fp1 itself, "Fp1 quality" is something else.
    pairs = {
        key: match.groups()
        for key in keys
        if (match := _REFERENCED.fullmatch(key)) and match[1] not in present
    }
    for common, count in Counter(end for _, end in pairs.values()).most_common(1):
        if count >= max(2, _COMMON_SHARE * len(pairs)):
            bare = {key: site for key, (site, end) in pairs.items() if end == common}
            return [canonical(bare.get(key, key)) for key in keys]
    return keys


def is_numbered(name: str) -> bool:
    """Tell whether a name only counts electrodes, as ``Ch1``, ``E1`` or ``EEG 001`` do."""
    return _NUMBERED.fullmatch(canonical(name)) is not None


def is_node_channel(name: str) -> bool:
    """Tell whether a name is that of one device's electrode, as ``TP9-node1`` is."""
    return _NODE_CHANNEL.fullmatch(name) is not None


def is_scalp(name: str) -> bool:
    """Tell whether a name, taken alone, can be that of a scalp electrode."""
    return _NOT_SCALP.search(canonical(name)) is None


def scalp_like(names: Sequence[str]) -> list[str]:
    """Return those of the channels typed as EEG whose names allow scalp electrodes."""
    names = list(filter(is_scalp, names))
    # EXG inputs are extras beside a cap, but on some boards they are all that there is.
    others = [name for name in names if not _EXTERNAL.search(canonical(name))]
    if not any(re.fullmatch(_SITE, site) for site in sites(others)):
        return others if 2 * sum(map(is_numbered, others)) >= len(names) else names
    # E1 and E2 are the EOG of a sleep study, unless the numbers go on as on an EGI net.
    eyes = [name for name in others if re.fullmatch(r"e\d+", canonical(name))]
    sleep = {*map(canonical, eyes)} <= {"e1", "e2"}
    return [name for name in others if not (sleep and name in eyes)]


def find_names(wanted: Iterable[str], available: Iterable[str]) -> dict[str, str]:
    """Map each wanted name to the available one, leaving out those that have none.

    An exact match wins. Otherwise the spelling may differ, as long as only one
    available name that is not itself wanted fits.
    """
    wanted, present = list(wanted), set(available)
    spare = defaultdict(list)
    for name in sorted(present.difference(wanted)):
        spare[canonical(name)].append(name)
    for name, site in zip(ordered := sorted(present), sites(ordered), strict=True):
        if name not in wanted and site != canonical(name):
            spare[site].append(name)
    found, keys = {}, set(map(canonical, present))
    for name in wanted:
        # Where M1 is itself recorded, Fp1-M1 is a difference of two channels, not Fp1.
        derived = "-" in name and canonical(name.rpartition("-")[2]) in keys
        loose = "-" in canonical(name) or not derived
        fits = (
            [name] if name in present else spare.pop(canonical(name), []) if loose else []
        )
        if len(fits) > 1:
            raise ValueError(
                f"Channel {name!r} could be any of {quote_names(fits)}. Rename or drop "
                "all but one."
            )
        if fits:
            found[name] = fits[0]
    return found


def match_names(wanted: Iterable[str], available: Iterable[str], owner: str) -> list[str]:
    """Return the available name for each wanted one, or name those that are missing."""
    wanted = list(wanted)
    found = find_names(wanted, available)
    if missing := [name for name in wanted if name not in found]:
        raise ValueError(
            f"The recording lacks {len(missing)} channel(s) that {owner} needs: "
            f"{quote_names(missing)}."
        )
    return [found[name] for name in wanted]
