"""Parsing XML that may declare nothing, so that no entity is loaded or expanded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from amod_gym.errors import InputError


class _RootError(Exception):
    """Stops the parser at the first element."""


@contextmanager
def parsing(path: Path) -> Iterator[expat.XMLParserType]:
    def refuse(kind: str, *_: object) -> None:
        if kind.lower() == "html":
            raise InputError(f"{path} is a web page. Download the network's file itself.")
        raise InputError(
            f"{path} has a DOCTYPE, which can load other files and is not read. Remove it."
        )

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.buffer_text = True
    try:
        yield parser
    except InputError:
        raise
    # An unknown or multi-byte encoding is a LookupError or a ValueError.
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Get it again.") from None


def root(path: Path, head: bytes) -> str:
    """The outermost element's name. A DOCTYPE can only come before it."""

    def stop(name: str, _: object) -> None:
        raise _RootError(name)

    try:
        with parsing(path) as parser:
            parser.StartElementHandler = stop
            parser.Parse(head, True)
    except _RootError as found:
        return str(found).rpartition(":")[2]
    return ""
