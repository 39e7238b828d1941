"""JupyterLab on loopback, driven by headless Chromium. The widget benchmark uses this too."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
_SETTINGS = {
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
_KERNEL = "sessionContext?.session?.kernel"
PICTURE = "panel => [...panel.querySelectorAll('canvas')].map(canvas => canvas.toDataURL()).join()"


def _up_to_its_panel(path):
    """Cut a notebook short, since its later cells would only keep the kernel busy."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    cells = notebook["cells"]
    shows = (cell["cell_type"] == "code" and "Panel(" in "".join(cell["source"]) for cell in cells)
    del cells[list(shows).index(True) + 1 :]
    path.write_text(json.dumps(notebook), encoding="utf-8")
    return path.name


@contextmanager
def jupyter_lab(folder):
    """Serve fresh notebooks from a folder; yield a context manager that runs one in a page."""
    from playwright.sync_api import sync_playwright

    subprocess.run(
        [sys.executable, "-m", "workbench", "init", folder / "work"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    for name, values in _SETTINGS.items():
        path = folder / "settings" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    homes = {
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = (
        os.environ
        | {name: str(folder / home) for name, home in homes.items()}
        | {"JUPYTER_TOKEN": secrets.token_hex()}
    )
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder / "work",
            env=environment,
            stdout=log,
            stderr=log,
        )
    try:
        for _ in range(600):
            if "Use Control-C" in (folder / "server.log").read_text() or server.poll() is not None:
                break
            time.sleep(0.2)
        details = list((folder / "runtime").glob("jpserver-*.json"))
        assert details, (folder / "server.log").read_text()
        address = f"http://127.0.0.1:{json.loads(details[0].read_text())['port']}"
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=BROWSER, args=_FLAGS)

            @contextmanager
            def run_notebook(prefix):
                name = _up_to_its_panel(next((folder / "work").glob(f"{prefix}*.ipynb")))
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(120_000)
                page.goto(f"{address}/lab/tree/{name}?reset&token={environment['JUPYTER_TOKEN']}")
                page.wait_for_function(
                    f"window.jupyterapp?.shell.currentWidget?.{_KERNEL}?.status === 'idle'"
                )
                page.evaluate(
                    "jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)"
                )
                try:
                    yield page
                finally:
                    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
                    page.close()

            yield run_notebook
    finally:
        server.terminate()
        server.wait()


def live_panel(page):
    """The notebook's widget, scrolled into view, once its picture has come and stands still."""
    panel = page.locator(".workbench-panel").first
    panel.locator("canvas").first.wait_for()
    panel.evaluate("panel => panel.scrollIntoView()")
    page.wait_for_function(
        f"panel => ({PICTURE})(panel).length > 30000", arg=panel.element_handle(), polling=200
    )
    picture = None
    while picture != (picture := panel.evaluate(PICTURE)):
        page.wait_for_timeout(700)
    return panel


def slider_handle(panel, label):
    return panel.locator(".widget-slider", has_text=re.compile(f"^{label}")).locator(".noUi-handle")
