"""Opens pages as files in headless Chromium, and fails a test whose page errs or asks for more."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu-compositing",  # which is slow when the GPU is software
    "--disable-accelerated-2d-canvas",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


class Viewer:
    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.on("console", lambda note: note.type == "error" and self.faults.append(note.text))
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("dialog", lambda dialog: (self.faults.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: self.requests.append(request.url))

    def settle(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.locator("body[aria-busy=false]").wait_for()

    def control(self, label):
        return self.page.get_by_label(label, exact=True).first

    def picture(self, selector):
        """Rows by columns by red, green and blue, as on the screen."""
        self.settle()
        shot = self.page.screenshot(clip=self.page.locator(selector).first.bounding_box())
        return np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int)

    def text(self, selector):
        self.settle()
        return self.page.locator(selector).first.inner_text()

    def move(self, selector, column, row):
        self.settle()
        box = self.page.locator(selector).first.bounding_box()
        self.page.mouse.move(box["x"] + column, box["y"] + row)

    def hover(self, selector, column, row):
        self.move(selector, column, row)
        return self.text("[role=tooltip]")

    def drag(self, selector, start, end):
        self.move(selector, *start)
        self.page.mouse.down()
        self.move(selector, *end)
        self.page.mouse.up()


@pytest.fixture
def view(browser, tmp_path):
    viewer = Viewer(browser.new_page(viewport={"width": 900, "height": 800}))
    path = tmp_path / "a result.html"

    def view(result):
        result.save(path)
        viewer.page.goto(path.as_uri())
        viewer.settle()
        return viewer

    yield view
    alerts = viewer.page.get_by_role("alert").all_inner_texts()
    viewer.page.close()
    assert (viewer.faults, alerts) == ([], [])
    assert set(viewer.requests) == {path.as_uri()}
