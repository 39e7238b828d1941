"""The widget notebooks in JupyterLab, in headless Chromium.

Set WORKBENCH_SCREENSHOTS to a folder to keep a picture of each.
"""

import os
import re

import pytest
from lab import BROWSER, PICTURE, jupyter_lab, live_panel, slider_handle

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def run_notebook(tmp_path_factory):
    if BROWSER is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "the browser tests need Chromium on the PATH"
        )
    with jupyter_lab(tmp_path_factory.mktemp("lab")) as run:
        yield run


def drag(label, pixels=20):
    def act(page, panel):
        box = slider_handle(panel, label).bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 5)
        page.mouse.down()
        page.mouse.move(box["x"] + 5 + pixels, box["y"] + 5, steps=2)
        page.mouse.up()

    return act


def press(label):
    return lambda page, panel: panel.get_by_role("button", name=label).click()


def tick(label):
    return lambda page, panel: panel.get_by_label(label).click()


def choose(label):
    return lambda page, panel: panel.locator("select").first.select_option(label=label)


def click(x, y):
    return lambda page, panel: panel.locator(".jupyter-matplotlib-canvas-div").click(
        position={"x": x, "y": y}
    )


def drag_on_map(page, panel):
    """The source follows the mouse, beyond where the button went down."""
    box = panel.locator(".jupyter-matplotlib-canvas-div").bounding_box()
    readout = panel.locator(".widget-slider", has_text="Λₛ").locator(".widget-readout")
    page.mouse.move(box["x"] + 180, box["y"] + 200)
    page.mouse.down()
    readout.filter(has_text=re.compile(r"73\.")).wait_for()
    page.mouse.move(box["x"] + 310, box["y"] + 200, steps=3)
    readout.filter(has_text=re.compile(r"70\.")).wait_for()
    page.mouse.up()


def click_beyond_the_sliders(page, panel):
    """Longitude's slider starts at 96°, and has to grow."""
    click(82, 190)(page, panel)
    readout = panel.locator(".widget-slider", has_text="Λₛ").locator(".widget-readout")
    page.wait_for_timeout(1500)
    readout.filter(has_text=re.compile(r"^9[345]\.")).wait_for(timeout=20_000)


def switch_off(station):
    def act(page, panel):
        status = panel.locator(".workbench-status")
        count = int(re.search(r"With (\d+) stations", status.inner_text())[1])
        panel.get_by_label(station).click()
        status.filter(has_text=f"With {count - 1} stations").wait_for()

    return act


def play(page, panel):
    status = panel.locator(".workbench-status").inner_text()
    panel.locator(".widget-play button").first.click()
    panel.locator(".workbench-status").filter(has_not_text=status).wait_for()
    panel.locator(".widget-play button").first.click()


ACTIONS = {
    "00": [play, drag("t, s")],
    "01": [drag("T, s"), drag("window"), choose("SAMP-G21")],
    "02": [click(300, 150), press("Next line"), tick("use this line")],
    "03": [drag("Φₛ"), drag("V, m/s")],
    "04": [
        drag("V, m/s"),
        click(200, 250),
        click_beyond_the_sliders,
        press("Best fit"),
        tick("exact delay"),
    ],
    "05": [
        drag("V, m/s"),
        drag("φ"),
        tick("refraction"),
        press("Paper's values"),
        press("Best fit"),
    ],
    "06": [drag("t, s"), drag("tilt"), drag("t_d"), play],
    "08": [
        click(250, 150),
        drag_on_map,
        drag("start"),
        drag("size"),
        drag("L, km"),
        drag("strike"),
        press("Best fit"),
        switch_off("CRZL"),
        switch_off("TOLO"),
    ],
    "10": [drag("latitude"), drag("speed_m_s"), press("Best fit")],
}


@pytest.mark.parametrize(
    "notebook",
    [n if n in ("02", "08") else pytest.param(n, marks=pytest.mark.slow) for n in ACTIONS],
)
def test_controls_change_picture_and_numbers(run_notebook, notebook):
    with run_notebook(notebook) as page:
        for act in ACTIONS[notebook]:
            panel = live_panel(page)
            picture, status = (
                panel.evaluate(PICTURE),
                panel.locator(".workbench-status").inner_text(),
            )
            act(page, panel)
            panel.locator(".workbench-status").filter(has_not_text=status).wait_for()
            page.wait_for_function(
                f"([panel, old]) => ({PICTURE})(panel) !== old",
                arg=[panel.element_handle(), picture],
                polling=100,
            )
        live_panel(page)
        if folder := os.environ.get("WORKBENCH_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{notebook}.png")
            panel.evaluate("panel => panel.scrollIntoView({block: 'center'})")
            panel.screenshot(path=f"{folder}/{notebook}-panel.png")
        assert (
            page.locator(
                ".workbench-error, [data-mime-type$='stderr'], [data-mime-type$='.error']"
            ).count()
            == 0
        )
        assert panel.evaluate("panel => panel.scrollWidth <= panel.clientWidth")
        assert panel.bounding_box()["height"] < 660  # what JupyterLab leaves of 768


@pytest.mark.slow
def test_quick_switching_leaves_no_stale_fault(run_notebook):
    with run_notebook("08") as page:
        panel = live_panel(page)
        for station in ("CRZL", "LVIL", "PFRJ", "SANT", "TOLO"):
            panel.get_by_label(station).click()
        status = panel.locator(".workbench-status")
        status.filter(has_text="With 2 stations").wait_for()
        live_panel(page)
        page.wait_for_timeout(2000)
        assert "misfit is +0.0" in status.inner_text()


@pytest.mark.slow
def test_a_notebook_that_is_opened_again_shows_its_panels_last_picture(run_notebook):
    with run_notebook("03") as page:
        panel, still = live_panel(page), page.locator("[class^=workbench-still] img")
        first = still.get_attribute("src")
        assert not still.is_visible()
        drag("Φₛ")(page, panel)
        while (last := still.get_attribute("src")) == first:
            page.locator("[class^=workbench-still] img:not([src$='" + first[-60:] + "'])").wait_for(
                state="attached"
            )
        page.evaluate("jupyterapp.commands.execute('docmanager:save').then(() => null)")
        page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
        page.goto(page.url.split("?")[0])
        still.wait_for()
        assert still.get_attribute("src") == last
