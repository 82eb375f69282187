"""XML text to a light tree that keeps line numbers, with no entities and within the bounds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl, Locator

import defusedxml.sax
from defusedxml import DefusedXmlException

from offboard.errors import InputError
from offboard.mission import bounds

# The text is already decoded, and a document type that declares nothing is harmless.
_PROLOGUE = re.compile(r"<\?xml\s[^>]{0,200}>|<!DOCTYPE\s+\w+\s*>", re.IGNORECASE)
_CUT_OFF = ("no element found", "unclosed token", "partial character")


@dataclass(slots=True)
class Element:
    """Names are in lower case, without their namespace prefix."""

    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    is_whole: bool = False  # it was closed, as all are unless the file is cut off

    def all(self, *tags: str) -> Iterator["Element"]:
        """Those at any depth below, in order."""
        for child in self.children:
            if child.tag in tags:
                yield child
            else:
                yield from child.all(*tags)

    def text_of(self, tag: str) -> str:
        """Of the first child with this tag; empty if there is none."""
        return next((child.text.strip() for child in self.children if child.tag == tag), "")


def parse_xml(text: str) -> Element:
    """Of a recording that is cut off, the part before the cut."""
    builder = _Builder()
    text = _PROLOGUE.sub(lambda match: "\n" * match[0].count("\n"), text, count=2)
    try:
        defusedxml.sax.parseString(text.encode(errors="replace"), builder, forbid_dtd=True)
    except SAXParseException as error:
        if error.getMessage() not in _CUT_OFF or not any(builder.document.all("trkpt", "coord")):
            raise InputError(f"line {error.getLineNumber()}: not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise InputError(
            "it declares a document type or entities, which are not read; remove the <!DOCTYPE>"
        ) from None
    except (ValueError, LookupError):
        raise InputError("its XML declaration is not valid") from None
    return builder.document.children[0]


class _Builder(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.document = Element("", 0, {})
        self._open: list[tuple[Element, list[str]]] = [(self.document, [])]
        self._position = Locator()
        self._count = 0

    def setDocumentLocator(self, locator: Locator) -> None:
        self._position = locator

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        line = self._position.getLineNumber() or 0
        self._count += 1
        if self._count > bounds.MAX_VALUES:
            raise InputError(f"it has more than {bounds.MAX_VALUES:,} elements; thin it out or split it")
        if len(self._open) > bounds.MAX_NESTING:
            raise InputError(f"line {line}: it is nested more than {bounds.MAX_NESTING} levels deep")
        element = Element(
            name.rpartition(":")[2].lower(), line, {key.lower(): value for key, value in attrs.items()}
        )
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def characters(self, content: str) -> None:
        self._open[-1][1].append(content)

    def endElement(self, name: str) -> None:
        element, pieces = self._open.pop()
        element.text = "".join(pieces)
        element.is_whole = True
