"""A result's summary for a notebook."""

from mesocell.exporters.notebook.cards import Listing, card
from mesocell.ir.results import ResultData, body_counts, event_counts
from mesocell.ir.results.tracks import Tracks


def result_card(data: ResultData) -> str:
    time, shown = data.time, data.columns.shown
    facts = {"method": data.method, "seed": data.settings.get("seed")}
    headings, ends = ["value"], data.typical[-1:]
    if len(time) > 1:
        span = f"{time[0]:.6g} to {time[-1]:.6g} {data.time_unit}".strip()
        facts["time"] = f"{span}, {len(time):,} points"
        headings, ends = ["first", "last"], data.typical[[0, -1]]
    columns = zip(data.columns.names[:shown], *ends, data.columns.units, strict=False)
    fields = data.fields.by_name.values() if data.fields else ()
    rows = [(field.name, field.unit, field.space, f"{field.shape[1]:,}") for field in fields]
    listings = [
        Listing("Columns", shown, ("name", *headings, "unit"), columns),
        Listing("Fields", len(rows), ("name", "unit", "in", "elements"), rows),
        *(_track_listings(data.tracks) if data.tracks else ()),
    ]
    return card("Result", data.title, facts, listings, data.notices)


def _track_listings(tracks: Tracks) -> list[Listing]:
    kinds, processes = tracks.kinds, tracks.processes
    (first, last), counts = body_counts(tracks), event_counts(tracks)
    numbers = [
        (*kind[:3], f"{a:,}", f"{b:,}") for kind, a, b in zip(kinds, first, last, strict=True)
    ]
    events = [(*process, f"{count:,}") for process, count in zip(processes, counts, strict=True)]
    return [
        Listing("Tracks", len(kinds), ("name", "shape", "in", "first", "last"), numbers),
        Listing("Events", len(processes), ("name", "action", "number"), events),
    ]
