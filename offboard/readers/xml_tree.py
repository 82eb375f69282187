"""This module parses XML into a light tree that keeps line numbers, with no entities and within the bounds."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from lxml import etree

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.tree import TOO_DEEP
from offboard.wording import printable

# The text is already decoded, and an editor may have put blank lines before its declaration.
_DECLARATION = re.compile(r"<\?xml\s[^>]{0,200}>", re.IGNORECASE)
_CUT_OFF = ("ERR_TAG_NOT_FINISHED", "ERR_CDATA_NOT_FINISHED", "ERR_COMMENT_NOT_FINISHED")


@dataclass(slots=True)
class Element:
    """An Element is one element of an XML file. Its names are in lower case, without their namespace."""

    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    is_whole: bool = False  # It was closed, as all are unless the file is cut off.

    def all(self, *tags: str) -> Iterator["Element"]:
        """Yield the elements with these tags at any depth below, in order."""
        for child in self.children:
            if child.tag in tags:
                yield child
            else:
                yield from child.all(*tags)

    def text_of(self, tag: str) -> str:
        """Give the text of the first child with this tag, which is empty if there is none."""
        return next((child.text.strip() for child in self.children if child.tag == tag), "")


def parse_xml(text: str) -> Element:
    """Parse XML, and give its root. A recording that is cut off is read up to the cut."""
    if "<!ENTITY" in text:
        raise InputError("it declares entities, which are not read; remove the <!DOCTYPE>")
    # Without the half-written tag at its end, a file that is cut off has only elements left open.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text[: text.rfind(">") + 1], count=1)
    source = io.BytesIO(text.encode(errors="replace"))
    events = etree.iterparse(
        source, ("start", "end"), resolve_entities=False, remove_comments=True, huge_tree=True
    )
    document = Element("", 0, {})
    try:
        _build(document, events)
    except etree.XMLSyntaxError as error:
        faults = events.error_log.filter_from_fatals()  # KML often uses a prefix that it never declares.
        is_cut_off = faults and faults[0].type_name in _CUT_OFF and any(document.all("trkpt", "coord"))
        if not (is_cut_off or (not faults and any(root.is_whole for root in document.children))):
            line, cause = (faults[0].line, faults[0].message.strip()) if faults else (1, error.msg)
            cause = TOO_DEEP if "Excessive depth" in cause else f"not valid XML: {printable(cause)}"
            raise InputError(f"line {line}: {cause}") from None
    return document.children[0]


def _build(document: Element, events: Iterable[tuple[str, Any]]) -> None:
    unclosed, count = [document], 0
    for event, node in events:
        if event == "end":
            element = unclosed.pop()
            element.text = "".join(filter(None, (node.text, *(child.tail for child in node))))
            element.is_whole = True
            node.clear(keep_tail=True)  # A long recording is not held twice.
            continue
        if (count := count + 1) > bounds.MAX_VALUES:
            raise InputError(f"it has more than {bounds.MAX_VALUES:,} elements; thin it out or split it")
        if len(unclosed) > bounds.MAX_NESTING:
            raise InputError(f"line {node.sourceline}: {TOO_DEEP}")
        tag = node.tag.rpartition("}")[2].rpartition(":")[2].lower()
        element = Element(tag, node.sourceline, {key.lower(): value for key, value in node.items()})
        unclosed[-1].children.append(element)
        unclosed.append(element)
