"""Reads what the viewer shows, and what its page holds."""

import base64
import json
import re
import zlib

import numpy as np
from lxml import html
from matplotlib import colormaps

STAGE = ".stage"
BACKDROP, GREY = (239, 241, 245), (191, 191, 191)


def ruler(viewer):
    """Gives the pixel that is so many µm from the middle of the view, by the page's scale bar."""
    viewer.settle()
    label = viewer.page.locator(".guides").get_attribute("aria-label")
    length, count = re.fullmatch(r"Scale bar: (.+) µm in (\d+) pixels", label).groups()
    scale, size = int(count) / float(length), viewer.page.locator(STAGE).bounding_box()
    x, y = size["width"] / 2, size["height"] / 2
    return lambda right, up: (round(x + right * scale), round(y - up * scale))


def place(viewer, right, up):
    return ruler(viewer)(right, up)


def assert_shows(viewer, expected):
    """Each place has a colour, or that of a part of the scale to within one of its 256 steps."""
    picture, pixel = viewer.picture(STAGE), ruler(viewer)
    for (right, up), colour in expected.items():
        if not isinstance(colour, tuple):
            colour = 255 * np.array(colormaps["viridis"](float(colour))[:3])
        column, row = pixel(right, up)
        np.testing.assert_allclose(picture[row, column], colour, atol=3, err_msg=f"{right}, {up}")


def read(result, path):
    """The page's description, and a function that gives one of its arrays."""
    result.save(path)
    page = html.parse(path).getroot()

    def array(number):
        kind, _, text = page.get_element_by_id(f"array-{number}").text.split()
        planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
        return planes.reshape(int(kind[1]), -1).T.copy().view(f"<{kind}").ravel().astype(float)

    return json.loads(page.get_element_by_id("content").text), array
