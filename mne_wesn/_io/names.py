"""What channel names mean, however the amplifier spelled them."""

import re
from collections import defaultdict
from collections.abc import Iterable

from .._checks import listing

_DECORATION = re.compile(r"^eeg[ _:-]+|[ _]*-[ _]*(ref|le|re|ar|avg|car|[am][12]|a1a2)$")
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NOT_SCALP = re.compile(
    r"eog|e[ck]g|emg|exg"
    r"|^(mark|status|trig|stim|sti[ _]?\d|event|photic|dc[ _]?\d|aux|ergo?|gsr|eda|resp"
    r"|plet|temp|spo2|pulse|acc|gyr|counter|timestamp|batt|[lr]oc$)"
)


def canonical(name: str) -> str:
    """Reduce ``Fp1.``, ``FP1``, ``EEG Fp1-Ref`` and ``Fp1-A1`` to ``fp1``."""
    bare = _DECORATION.sub("", name.strip().casefold())
    parts = (part.strip(". ") for part in bare.split("-"))
    return "-".join(_RENAMED.get(part, part) for part in parts)


def is_scalp(name: str) -> bool:
    """Tell whether a channel typed as EEG is, by its name, a scalp electrode."""
    return _NOT_SCALP.search(canonical(name)) is None


def find_names(wanted: Iterable[str], available: Iterable[str]) -> dict[str, str]:
    """Map each wanted name to the available one, leaving out those that have none.

    An exact match wins. Otherwise the spelling may differ, as long as only one
    available name that is not itself wanted fits.
    """
    wanted, present = list(wanted), set(available)
    spare = defaultdict(list)
    for name in sorted(present.difference(wanted)):
        spare[canonical(name)].append(name)
    found, sites = {}, set(map(canonical, present))
    for name in wanted:
        # Where M1 is itself recorded, Fp1-M1 is a difference of two channels, not Fp1.
        derived = "-" in name and canonical(name.rpartition("-")[2]) in sites
        loose = "-" in canonical(name) or not derived
        fits = (
            [name] if name in present else spare.pop(canonical(name), []) if loose else []
        )
        if len(fits) > 1:
            raise ValueError(
                f"Channel {name!r} could be any of {listing(fits)}. Rename or drop "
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
            f"{listing(missing)}."
        )
    return [found[name] for name in wanted]
