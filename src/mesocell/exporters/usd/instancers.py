"""Adds what moves in a USD scene, and the paths that it moves on, as point instancers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pxr import Sdf, Tf, Usd, UsdGeom, Vt

from mesocell.exporters.track_style import (
    RAFT_THICKNESS,
    Colour,
    link_name,
    link_pairs,
    rows_by_point,
)
from mesocell.exporters.usd.stage import Stage, extent_of, fill_mesh, integers, vectors
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import carrier


def add_tracks(stage: Stage) -> None:
    tracks, style = stage.tracks, stage.style
    for number in style.kinds:
        _add_bodies(stage, number)
    for number, colour in style.molecules.items():
        own = tracks.molecules[tracks.molecules["species"] == number]
        instancer = _Instancer(stage, "Molecules", tracks.species[number], own["point"])
        instancer.shape(_ball(4), style.molecule_radius, colour)
        instancer.move(own["position"], own["id"])
    # Links and paths are not curves, to which Blender gives no material.
    pairs = link_pairs(tracks.links)
    for pair, colour in style.links.items():
        own = tracks.links[(pairs == pair).all(axis=1)]
        instancer = _Instancer(stage, "Links", link_name(tracks, pair), own["point"])
        instancer.shape(_tube(8), style.line_radius, colour)
        instancer.span(own["ends"])
    for name, path in tracks.paths.items():
        instancer = _Instancer(stage, "Paths", name, None)
        instancer.shape(_tube(8), style.line_radius, style.paths[name])
        instancer.span(path.points[path.branches])
    events = tracks.events[np.argsort(tracks.events["time"], kind="stable")]
    for number, colour in style.events.items():
        own = events[events["process"] == number]
        frames = np.minimum(np.searchsorted(stage.time, own["time"]), tracks.points - 1)
        instancer = _Instancer(stage, "Events", tracks.processes[number].name, frames)
        instancer.shape(_ball(10), style.event_radius, colour, opacity=0.4, glows=True)
        instancer.move(own["position"])
        instancer.label("time", own["time"])


def _add_bodies(stage: Stage, number: int) -> None:
    tracks, kind = stage.tracks, stage.tracks.kinds[number]
    own = tracks.bodies[chosen := tracks.bodies["kind"] == number]
    is_raft = kind.shape == "raft"
    instancer = _Instancer(stage, "Rafts" if is_raft else "Vesicles", kind.name, own["point"])
    instancer.shape(
        _ball(12, RAFT_THICKNESS if is_raft else 1), kind.diameter / 2, stage.style.kinds[number]
    )
    instancer.move(own["centre"], own["id"])
    if is_raft:
        instancer.turn(own["normal"])
    instancer.label("immobile", own["fixed"])
    for name, counts in zip(tracks.species, tracks.contents.T, strict=True):
        if carrier(tracks, name) == number:
            instancer.label(name, counts[chosen])


class _Instancer:
    """A point instancer of one shape. `frames` has that of each row, in order, if it moves."""

    def __init__(self, stage: Stage, group: str, name: str, frames: NDArray[Any] | None) -> None:
        self._stage, self._name = stage, name
        self._instancer = stage.define(UsdGeom.PointInstancer, group, name)
        self._frames: list[tuple[Any, slice]] = [(Usd.TimeCode.Default(), slice(None))]
        if frames is not None:
            self._frames = list(enumerate(rows_by_point(frames, stage.tracks.points)))
        self._radius = 0.0

    def shape(
        self,
        form: tuple[FloatArray, FloatArray, NDArray[Any]],
        radius: float,
        colour: Colour,
        **finish: Any,
    ) -> None:
        stage, (points, normals, faces) = self._stage, form
        self._radius = radius * stage.scale
        mesh = UsdGeom.Mesh.Define(stage.usd, self._instancer.GetPath().AppendChild("Shape"))
        fill_mesh(mesh, points * self._radius, faces)
        mesh.CreateNormalsAttr(vectors(normals))
        stage.paint(mesh, self._name, colour, **finish)
        self._instancer.CreatePrototypesRel().AddTarget(mesh.GetPath())

    def move(self, centres: FloatArray, ids: NDArray[Any] | None = None) -> None:
        instancer = self._instancer
        for frame, rows in self._frames:
            placed = self._stage.placed(centres[rows])
            instancer.CreatePositionsAttr().Set(vectors(placed), frame)
            instancer.CreateProtoIndicesAttr().Set(integers(np.zeros(len(placed))), frame)
            if ids is not None:
                instancer.CreateIdsAttr().Set(Vt.Int64Array.FromNumpy(ids[rows].copy()), frame)
            instancer.CreateExtentAttr().Set(extent_of(placed, self._radius), frame)

    def span(self, ends: FloatArray) -> None:
        """Stretches the shape along its z, between each pair of points."""
        spans = (ends[:, 1] - ends[:, 0]) * self._stage.scale
        lengths = np.linalg.norm(spans, axis=1, keepdims=True)
        scales = np.hstack([np.ones((len(ends), 2)), lengths / (2 * self._radius)])
        self._radius += lengths.max() / 2
        self.move(ends.mean(axis=1))
        self.turn(spans / np.where(lengths, lengths, 1))
        for frame, rows in self._frames:
            self._instancer.CreateScalesAttr().Set(vectors(scales[rows]), frame)

    def turn(self, normals: NDArray[Any]) -> None:
        """Lays the shape's z along each normal or against it, whichever is the lesser turn."""
        x, y, z = (normals * np.where(normals[:, 2:] < 0, -1, 1)).T
        turns = np.column_stack([-y, x, np.zeros_like(z), 1 + z])
        halves = (turns / np.linalg.norm(turns, axis=1, keepdims=True)).astype(np.float16)
        for frame, rows in self._frames:
            self._instancer.CreateOrientationsAttr().Set(
                Vt.QuathArray.FromNumpy(halves[rows]), frame
            )

    def label(self, name: str, values: NDArray[Any]) -> None:
        """Adds a primvar, by which a material can colour each instance."""
        primvars, id = UsdGeom.PrimvarsAPI(self._instancer), Tf.MakeValidIdentifier(name)
        while primvars.HasPrimvar(id):
            id += "_"
        primvar = primvars.CreatePrimvar(id, Sdf.ValueTypeNames.FloatArray, UsdGeom.Tokens.vertex)
        primvar.GetAttr().SetDisplayName(name)
        for frame, rows in self._frames:
            primvar.Set(Vt.FloatArray.FromNumpy(values[rows].astype(np.float32)), frame)


def _ball(bands: int, height: float = 1) -> tuple[FloatArray, FloatArray, NDArray[Any]]:
    """Returns the points, normals and triangles of a sphere of radius 1, flattened to `height`."""
    from scipy.spatial import ConvexHull

    polar, azimuth = np.pi / bands * np.mgrid[1:bands, : 2 * bands].reshape(2, -1)
    rings = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    points = np.vstack([np.column_stack(rings), [0, 0, 1], [0, 0, -1]])
    faces = ConvexHull(points).simplices
    faces = np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])
    normals = points / [1, 1, height]
    return points * [1, 1, height], normals / np.linalg.norm(normals, axis=1, keepdims=True), faces


def _tube(sides: int) -> tuple[FloatArray, FloatArray, NDArray[Any]]:
    """Returns the points, normals and faces of an open cylinder from z = -1 to 1."""
    k = np.arange(sides)
    angles, after = 2 * np.pi * k / sides, (k + 1) % sides
    normals = np.tile(np.column_stack([np.cos(angles), np.sin(angles), 0 * k]), (2, 1))
    heights = np.repeat([[0, 0, -1], [0, 0, 1]], sides, axis=0)
    return normals + heights, normals, np.column_stack([k, after, after + sides, k + sides])
