"""Tracks as an animated USD scene. `docs/vesicle-files.md` gives its layout."""

from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.exporters.files import replacing
from mesocell.extras import import_extra
from mesocell.ir.results import ResultData


def check_installed(path: Path) -> None:
    import_extra("pxr.Usd", "usd", f"{path}: a USD scene")


def save_scene(data: ResultData, path: Path) -> None:
    """`.usda` is text. `.usd` and `.usdc` are binary."""
    from pxr import Tf

    from mesocell.exporters.usd.cast import add_tracks
    from mesocell.exporters.usd.stage import Stage
    from mesocell.exporters.usd.surroundings import add_camera_and_lights, add_skins

    stage = Stage(data, "usda" if path.suffix.lower() == ".usda" else "usdc")
    add_skins(stage)
    add_tracks(stage)
    add_camera_and_lights(stage)
    with replacing(path) as partial:
        try:
            is_written = stage.usd.GetRootLayer().Export(str(partial))
        except Tf.ErrorException:
            is_written = False
        if not is_written:
            raise MesocellError(
                f"{path}: USD cannot write the file. See that the disk has room. Any old one is "
                "untouched."
            )
