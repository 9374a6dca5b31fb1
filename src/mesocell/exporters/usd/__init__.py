"""Writes tracks as an animated USD scene. `docs/vesicle-files.md` gives its layout."""

from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.exporters.files import replacing
from mesocell.extras import import_extra
from mesocell.ir.results import ResultData


def check_installed(path: Path) -> None:
    import_extra("pxr.Usd", "usd", f"{path}: a USD scene")


def save_scene(data: ResultData, path: Path) -> None:
    """Writes a scene, as text for `.usda`, and as binary for `.usd` and `.usdc`."""
    from pxr import Tf

    from mesocell.exporters.usd.environment import add_camera_and_lights, add_surfaces
    from mesocell.exporters.usd.instancers import add_tracks
    from mesocell.exporters.usd.stage import Stage

    stage = Stage(data, "usda" if path.suffix.lower() == ".usda" else "usdc")
    add_surfaces(stage)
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
