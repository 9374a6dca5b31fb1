"""Writes a COMBINE archive. The same entries always give the same bytes."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lxml import etree

SPECIFICATIONS = "http://identifiers.org/combine.specifications/"
MEDIA_TYPES = "http://purl.org/NET/mediatypes/"


class Entry(NamedTuple):
    """A file to pack, with the format and the master flag that the manifest gives it."""

    location: str
    format: str
    content: bytes
    is_master: bool = False


def write_archive(entries: Sequence[Entry], path: Path) -> None:
    namespace = f"{SPECIFICATIONS}omex-manifest"
    manifest = etree.Element(f"{{{namespace}}}omexManifest", nsmap={None: namespace})
    for location, format, _, is_master in (Entry(".", f"{SPECIFICATIONS}omex", b""), *entries):
        etree.SubElement(
            manifest,
            f"{{{namespace}}}content",
            location=location,
            format=format,
            master=str(is_master).lower(),
        )
    listed = etree.tostring(manifest, encoding="UTF-8", xml_declaration=True, pretty_print=True)
    with zipfile.ZipFile(path, "w") as archive:
        for entry in (Entry("manifest.xml", namespace, listed), *entries):
            info = zipfile.ZipInfo(entry.location)
            info.external_attr = 0o100644 << 16
            archive.writestr(info, entry.content, zipfile.ZIP_DEFLATED)
