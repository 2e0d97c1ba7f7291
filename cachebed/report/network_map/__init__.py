"""The map of a network at work, with its charts and its sentence. The live page and each report share it."""

from importlib.resources import files


def asset(*names: str) -> str:
    """Scripts or style sheets of this package, one after another."""
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)
