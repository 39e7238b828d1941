"""From a key press on a slider to the new picture on its canvas, timed in the browser."""

import sys
import tempfile
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from lab import BROWSER, jupyter_lab, live_panel, slider_handle

SLIDERS = {
    "00": ["t, s"],
    "01": ["T, s"],
    "03": ["V, m/s", "Φₛ"],
    "04": ["V, m/s", "Φₛ"],
    "05": ["V, m/s", "T, s"],
    "06": ["t, s", "V, m/s"],
    "08": ["Φₛ", "start", "size", "L, km", "strike"],
    "10": ["latitude", "speed_m_s"],
}
STOPWATCH = """panel => {
    document.addEventListener('keydown', () => { window.pressed = performance.now() }, true);
    const draw = CanvasRenderingContext2D.prototype.drawImage;
    CanvasRenderingContext2D.prototype.drawImage = function (...values) {
        draw.apply(this, values);
        if (panel.contains(this.canvas)) window.elapsed ??= performance.now() - window.pressed;
    };
}"""

print("Slider to picture, on Sumatra or else on Illapel (00, 08 and 10); median of 20 moves")
if BROWSER is None:
    print("Skipped: it needs Chromium on the PATH")
    sys.exit()
with tempfile.TemporaryDirectory() as folder, jupyter_lab(Path(folder)) as run_notebook:
    for notebook, labels in SLIDERS.items():
        with run_notebook(notebook) as page:
            panel = live_panel(page)
            panel.evaluate(STOPWATCH)
            for label in labels:
                slider_handle(panel, label).focus()
                times_ms = []
                for move in range(20):
                    page.evaluate("window.elapsed = null")
                    page.keyboard.press("ArrowLeft" if move < 10 else "ArrowRight")
                    page.wait_for_timeout(400)
                    times_ms.append(page.wait_for_function("window.elapsed").json_value())
                print(f"  notebook {notebook}, {label:7} {median(times_ms):4.0f} ms", flush=True)
