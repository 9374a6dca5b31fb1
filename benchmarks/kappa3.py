"""Rewrites the text of a Kappa 3 file as Kappa 4, for KaSim. It shares nothing with the importer.

It knows only what the public files use: no tokens and no interventions.
"""

import re

AGENT = re.compile(r"(\w+)\(([^()']*)\)")
_SITE = re.compile(r"\s*(\w+)((?:~\w+)*)(?:!([\w.]+)|(\?))?\s*")


def _sites(text: str) -> list[tuple[str, list[str], str]]:
    found = [_SITE.fullmatch(site) for site in text.split(",") if site.strip()]
    return [(m[1], m[2].split("~")[1:], m[3] or ("#" if m[4] else ".")) for m in found]


def _agent(match: re.Match[str]) -> str:
    sites = (
        name + "".join(f"{{{state}}}" for state in states) + f"[{link}]"
        for name, states, link in _sites(match[2])
    )
    return f"{match[1]}({','.join(sites)})"


def _rule(line: str) -> str:
    label, left, arrow, right, rates = re.fullmatch(
        r"('[^']*')?(.*?)(<?->)(.*?)@(.*)", line
    ).groups("")
    sides = [list(AGENT.finditer(side)) for side in (left, right)]
    shapes = [[(m[1], {s[0] for s in _sites(m[2])}) for m in side] for side in sides]
    kept = 0
    while kept < min(map(len, shapes)) and shapes[0][kept] == shapes[1][kept]:
        kept += 1
    before, after = ([_agent(match) for match in side] for side in sides)
    gone, new = len(before) - kept, len(after) - kept
    before, after = before + ["."] * new, after[:kept] + ["."] * gone + after[kept:]
    return f"{label} {','.join(before)} {arrow} {','.join(after)} @{rates}"


def as_kappa_4(text: str) -> str:
    lines = [line.partition("#")[0].strip() for line in text.replace("\\\n", " ").splitlines()]
    states: dict[str, dict[str, dict[str, None]]] = {}
    for line in sorted(lines, key=lambda line: not line.startswith("%agent")):
        for agent, sites in AGENT.findall(line):
            for name, own, _ in _sites(sites):
                states.setdefault(agent, {}).setdefault(name, {}).update(dict.fromkeys(own))
    result = [
        f"%agent: {agent}("
        + ",".join(name + (f"{{{' '.join(own)}}}" if own else "") for name, own in sites.items())
        + ")"
        for agent, sites in states.items()
    ]
    for line in filter(None, lines):
        if not line.startswith("%"):
            result.append(_rule(line))
        elif counted := re.fullmatch(r"(%(?:var|obs):\s*'[^']*')\s*(\w+\(.*)", line):
            result.append(f"{counted[1]} |{AGENT.sub(_agent, counted[2])}|")
        elif not line.startswith("%agent"):
            result.append(AGENT.sub(_agent, line))
    return "\n".join(result) + "\n"
