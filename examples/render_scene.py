"""Renders one frame of a USD scene, with its own camera and lights.

    blender --background --python examples/render_scene.py -- SCENE FRAME PICTURE [WIDTH]

With Blender as the Python package `bpy`, start with `python examples/render_scene.py --`.
"""

import sys
from pathlib import Path

import bpy

source, frame, picture, *width = sys.argv[sys.argv.index("--") + 1 :]
if not bpy.app.build_options.usd:
    sys.exit("This Blender was built without USD. Use an official build, or the package bpy.")
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.world = bpy.data.worlds.new("Sky")  # without one, the scene's sky is left out
bpy.ops.wm.usd_import(filepath=str(Path(source).resolve()))

scene.camera = next(item for item in scene.objects if item.type == "CAMERA")
scene.frame_set(int(frame))
scene.view_settings.view_transform = "Standard"
scene.cycles.samples = 16
scene.cycles.transparent_max_bounces = 64  # the marks of events overlap
scene.render.engine = "CYCLES"
scene.render.resolution_x = int(width[0]) if width else 800
scene.render.resolution_y = scene.render.resolution_x * 9 // 16
scene.render.filepath = str(Path(picture).resolve())
bpy.ops.render.render(write_still=True)
