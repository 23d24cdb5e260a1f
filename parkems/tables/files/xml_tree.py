"""An XML document as a tree without namespaces, within limits."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from parkems.errors import InputError
from parkems.tables import limits


def is_markup(data: bytes) -> bool:
    """In any encoding, with or without a byte-order mark."""
    return re.match(rb"[\0\s\xef\xbb\xbf\xff\xfe]{0,200}<", data) is not None


def read_tree(text: str, path: Path) -> Element:
    if (tags := text.count("<")) > limits.XML_TAGS:
        raise InputError(f"{path}: {tags:,} tags, more than the limit of {limits.XML_TAGS:,}. Export a shorter span.")
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def refused(cause: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}. Download the file again.")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.XML_DEPTH:
            raise refused(f"elements are nested deeper than the limit of {limits.XML_DEPTH}")
        builder.start(name.rpartition(":")[2], attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def doctype(*_: object) -> None:
        # Entities, which can expand without bound or name other files, are declared there.
        raise refused("it has a DOCTYPE, which may declare entities and is not read")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise refused(f"the XML is damaged or cut short ({expat.ErrorString(error.code)})") from None
    return builder.close()


def text_in(element: Element | None, *names: str) -> str:
    """The text at the end of this path of children, or an empty one."""
    for name in names:
        element = None if element is None else next((child for child in element if child.tag == name), None)
    return "" if element is None else (element.text or "").strip()
