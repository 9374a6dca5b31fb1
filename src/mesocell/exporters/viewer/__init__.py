"""Writes a result as one HTML page that needs no network. Its scripts and style are in `page/`."""

import base64
import hashlib
import html
import json
from importlib import resources
from pathlib import Path
from typing import Any

from mesocell.exporters.files import open_text, replacing
from mesocell.exporters.viewer.packing import Store
from mesocell.exporters.viewer.scene import describe_scene
from mesocell.exporters.viewer.series import describe_series
from mesocell.ir.results import ResultData
from mesocell.notices import Notices, warnings_among

#: The bytes that a page aims to stay under. A scene gives up digits, and then times, to fit.
BUDGET = 40_000_000
#: The scripts share one scope, and each may use those before it.
_SCRIPTS = (
    *("dom", "store", "scales", "chart", "pointing", "courses", "bars"),
    *("camera", "painter", "space", "rods", "colours", "layers", "tracks"),
    *("guides", "clock", "scene", "main"),
)


def save_page(data: ResultData, path: Path) -> None:
    store, reductions = Store(), Notices()
    script = '"use strict";\n{\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS) + "}\n"
    style = _asset("style.css")
    with reductions:
        series = describe_series(data, store)
    has_scene = bool(data.fields or data.tracks)
    if "mesh" in data.source and not has_scene and "runs" not in data.settings:
        reductions.add("the run recorded no fields, so there is no 3D view. Ask for `fields`.")
    budget = BUDGET - len(script) - len(style) - len(json.dumps(series))
    with reductions:
        scene = describe_scene(data, store, budget) if has_scene else None
    content = {
        "title": data.title or "Result",
        "method": data.method,
        "timeUnit": data.time_unit,
        "facts": _facts(data),
        "series": series,
        "scene": scene,
        "notices": [*data.notices, *reductions],
        "warnings": warnings_among(data.notices),
    }
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    # Without a "<", no name can end the element that holds it.
    described = json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")
    with (
        replacing(path) as partial,
        open_text(partial) as stream,
    ):
        stream.write(
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{html.escape(data.title or 'Result')}</title>\n"
            '<link rel="icon" href="data:,">\n'
            f'<style>{style}</style>\n</head>\n<body aria-busy="true">\n'
            '<p id="status">Loading. If this stays, scripts are off or the file is cut off.</p>\n'
            f'<script type="application/json" id="content">{described}</script>\n'
        )
        stream.writelines(store.elements())
        stream.write(f"<script>{script}</script>\n</body>\n</html>\n")
    reductions.log(path)


def _asset(name: str) -> str:
    return (resources.files(__name__) / "page" / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _facts(data: ResultData) -> list[tuple[str, str]]:
    facts: dict[str, Any] = {**data.source, **data.settings, "mesocell": data.version}
    return [
        (key.replace("_", " "), value if isinstance(value, str) else json.dumps(value))
        for key, value in facts.items()
        if value != ""
    ]
