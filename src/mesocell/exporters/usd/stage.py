"""Holds the USD stage that is being written, with its scale, names, materials and meshes."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pxr import Gf, Sdf, Tf, Usd, UsdGeom, UsdShade, Vt

from mesocell.exporters.solid import Solid
from mesocell.exporters.track_style import Colour, style_of
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData

FRAMES_PER_SECOND = 12


class Stage:
    """The USD stage of one result.

    Frame k is output time k. Programs for 3D are made for things of some metres, so the geometry is
    centred and magnified by the power of ten that gives it that size.
    """

    def __init__(self, data: ResultData, format: str) -> None:
        assert data.fields is not None and data.tracks is not None
        self.time, self.tracks, self.style = data.time, data.tracks, style_of(data.tracks)
        self.solids = {name: Solid(data.fields, name) for name in data.fields.spaces}
        low = np.min([solid.low for solid in self.solids.values()], axis=0)
        high = np.max([solid.high for solid in self.solids.values()], axis=0)
        magnification = 10.0 ** math.ceil(math.log10(1.5 / ((high - low).max() * data.fields.unit)))
        self._origin, self.scale = (low + high) / 2, magnification * data.fields.unit
        self.extent = (high - low) * self.scale

        self.usd = Usd.Stage.Open(Sdf.Layer.CreateAnonymous(f"scene.{format}"))
        UsdGeom.SetStageUpAxis(self.usd, UsdGeom.Tokens.z)
        UsdGeom.SetStageMetersPerUnit(self.usd, 1.0)
        self.usd.SetStartTimeCode(0)
        self.usd.SetEndTimeCode(len(data.time) - 1)
        self.usd.SetFramesPerSecond(FRAMES_PER_SECOND)
        self.usd.SetTimeCodesPerSecond(FRAMES_PER_SECOND)
        self.root = UsdGeom.Xform.Define(self.usd, "/World").GetPrim()
        self.usd.SetDefaultPrim(self.root)
        self.usd.GetRootLayer().customLayerData = {
            "mesocell": {
                "version": data.version,
                "source": json.dumps(dict(data.source)),
                "settings": json.dumps(dict(data.settings)),
                "magnification": magnification,
                "origin": Gf.Vec3d(*(self._origin * data.fields.unit)),
                "timeUnit": data.time_unit,
            }
        }
        clock = self.root.CreateAttribute("mesocell:time", Sdf.ValueTypeNames.Double)
        for frame, moment in enumerate(data.time.tolist()):
            clock.Set(moment, frame)

    def placed(self, coordinates: FloatArray) -> FloatArray:
        """Converts the geometry's coordinates to the scene's."""
        return np.asarray((coordinates - self._origin) * self.scale)

    def define(self, schema: Any, group: str, name: str) -> Any:
        """Defines a prim in one of the root's groups.

        USD allows few names, so it displays the true one.
        """
        path = self.root.GetPath().AppendChild(group)
        (UsdGeom.Scope if group == "Materials" else UsdGeom.Xform).Define(self.usd, path)
        id = Tf.MakeValidIdentifier(name)
        while self.usd.GetPrimAtPath(path.AppendChild(id)):
            id += "_"
        made = schema.Define(self.usd, path.AppendChild(id))
        if id != name:
            made.GetPrim().SetDisplayName(name)
        return made

    def paint(
        self, shape: Any, name: str, colour: Colour, opacity: float = 1, glows: bool = False
    ) -> None:
        parts = np.array(colour) / 255
        linear = Gf.Vec3f(
            *np.where(parts > 0.04045, ((parts + 0.055) / 1.055) ** 2.4, parts / 12.92)
        )
        shape.CreateDisplayColorAttr([linear])
        shape.CreateDisplayOpacityAttr([opacity])
        material = self.define(UsdShade.Material, "Materials", name)
        shader = UsdShade.Shader.Define(self.usd, material.GetPath().AppendChild("Surface"))
        shader.CreateIdAttr("UsdPreviewSurface")
        for key in ("diffuseColor", "emissiveColor") if glows else ("diffuseColor",):
            shader.CreateInput(key, Sdf.ValueTypeNames.Color3f).Set(linear)
        for key, value in (("opacity", opacity), ("roughness", 0.5)):
            shader.CreateInput(key, Sdf.ValueTypeNames.Float).Set(value)
        output = shader.CreateOutput("surface", Sdf.ValueTypeNames.Token)
        material.CreateSurfaceOutput().ConnectToSource(output)
        UsdShade.MaterialBindingAPI.Apply(shape.GetPrim()).Bind(material)


def vectors(values: NDArray[Any]) -> Any:
    return Vt.Vec3fArray.FromNumpy(np.ascontiguousarray(values, np.float32).reshape(-1, 3))


def integers(values: NDArray[Any]) -> Any:
    return Vt.IntArray.FromNumpy(np.ascontiguousarray(values, np.int32).ravel())


def extent_of(points: FloatArray, margin: float = 0) -> Any:
    points = points.reshape(-1, 3) if points.size else np.zeros((1, 3))
    return vectors(np.array([points.min(axis=0) - margin, points.max(axis=0) + margin]))


def fill_mesh(mesh: Any, points: FloatArray, faces: NDArray[Any]) -> None:
    mesh.CreatePointsAttr(vectors(points))
    mesh.CreateExtentAttr(extent_of(points))
    mesh.CreateFaceVertexCountsAttr(integers(np.full(len(faces), faces.shape[1])))
    mesh.CreateFaceVertexIndicesAttr(integers(faces))
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
