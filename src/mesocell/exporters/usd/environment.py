"""Adds what stands still in a USD scene: surfaces, zones, a camera and lights."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pxr import Gf, UsdGeom, UsdLux

from mesocell.exporters.solid import FACES
from mesocell.exporters.track_style import Colour
from mesocell.exporters.usd.stage import Stage, fill_mesh

_COMPARTMENT, _MEMBRANE = (170, 180, 195), (120, 135, 165)
_FOCAL_LENGTH, _APERTURE = 50.0, (36.0, 20.25)  # in mm, for a picture of 16 by 9


def add_surfaces(stage: Stage) -> None:
    """Adds the surfaces of zones, membranes and compartments.

    Faces that coincide would flicker. So a zone takes its faces from its membrane, and a
    compartment keeps those that nothing before it has.
    """
    taken: set[tuple[int, ...]] = set()

    def add(
        group: str, name: str, space: str, faces: NDArray[Any], colour: Colour, opacity: float
    ) -> None:
        keys = list(map(tuple, np.sort(faces, axis=1).tolist()))
        if group != "Zones":
            faces = faces[np.array([key not in taken for key in keys], bool)]
        taken.update(keys)
        if len(faces):
            mesh = stage.define(UsdGeom.Mesh, group, name)
            # Faces wind either way, so at a shared point their normals would cancel.
            points = stage.placed(stage.solids[space].points[faces.ravel()])
            fill_mesh(mesh, points, np.arange(faces.size).reshape(faces.shape))
            mesh.CreateDoubleSidedAttr(True)
            stage.paint(mesh, name, colour, opacity)

    for name, zone in stage.tracks.zones.items():
        corners = stage.solids[zone.membrane].corners[zone.elements]
        faces = corners[:, FACES[corners.shape[1]]]
        add(
            "Zones",
            name,
            zone.membrane,
            faces.reshape(-1, faces.shape[2]),
            stage.style.zones[name],
            0.8,
        )
    for name, solid in sorted(stage.solids.items(), key=lambda item: not item[1].is_sheet):
        group, colour = (
            ("Membranes", _MEMBRANE) if solid.is_sheet else ("Compartments", _COMPARTMENT)
        )
        add(
            group,
            name,
            name,
            solid.corners[:, FACES[solid.corners.shape[1]]][solid.exposed],
            colour,
            0.12,
        )


def add_camera_and_lights(stage: Stage) -> None:
    """Adds lights, and a camera that looks from the side and a little above.

    The longer of x and y runs across the picture.
    """
    toward = np.array([0.35, -1, 0.4] if stage.extent[0] >= stage.extent[1] else [1, 0.35, 0.4])
    toward /= np.linalg.norm(toward)
    right = np.cross([0, 0, 1], toward) / math.hypot(*toward[:2])
    points = stage.placed(next(iter(stage.solids.values())).points)
    distance = 1.08 * max(
        (abs(points @ side) * 2 * _FOCAL_LENGTH / aperture + points @ toward).max()
        for side, aperture in zip((right, np.cross(toward, right)), _APERTURE, strict=True)
    )

    def aim(prim: Any, position: NDArray[Any]) -> None:
        view = Gf.Matrix4d().SetLookAt(Gf.Vec3d(*position), Gf.Vec3d(0), Gf.Vec3d(0, 0, 1))
        prim.AddTransformOp().Set(view.GetInverse())

    camera = UsdGeom.Camera.Define(stage.usd, stage.root.GetPath().AppendChild("Camera"))
    # A lens is measured in tenths of the scene's unit.
    camera.CreateFocalLengthAttr(_FOCAL_LENGTH / 100)
    camera.CreateHorizontalApertureAttr(_APERTURE[0] / 100)
    camera.CreateVerticalApertureAttr(_APERTURE[1] / 100)
    camera.CreateClippingRangeAttr(Gf.Vec2f(distance / 1000, distance * 20))
    aim(camera, distance * toward)
    sun = stage.define(UsdLux.DistantLight, "Lights", "Sun")
    sun.CreateIntensityAttr(0.6)
    sun.CreateAngleAttr(10.0)
    sun.CreateNormalizeAttr(True)
    aim(sun, distance * (toward - 0.6 * right + [0, 0, 0.7]))
    sky = stage.define(UsdLux.DomeLight, "Lights", "Sky")
    sky.CreateIntensityAttr(0.55)
    sky.CreateColorAttr(Gf.Vec3f(1))
