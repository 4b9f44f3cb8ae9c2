"""The kinds of artifact by name. Their modules are imported only when asked for."""

KINDS = ("ocular", "muscle")


def all_labels() -> list[str]:
    """Return the labels that the events of any kind can have."""
    return ["blink", "eye movement", "muscle"]
