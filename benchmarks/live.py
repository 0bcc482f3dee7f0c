"""How long the demo takes from a slider's move until both pictures are new. Needs Chromium.

The peer is the library alone: `transmit` with the same two decoders.
"""

import re
import shutil
import subprocess
import sys

import numpy as np
from common import best_times, print_table
from playwright.sync_api import sync_playwright

import rfcode

MOVE = """async ([name, value]) => {
  const images = ["#first img", "#second img"].map((id) => document.querySelector(id));
  const loaded = images.map((image) => new Promise((done) => (image.onload = done)));
  const slider = document.querySelector(`[name=${name}]`);
  const start = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  await Promise.all(loaded);
  return (performance.now() - start) / 1000;
}"""
MOVES = {"snr": range(30, 100, 7), "rate": np.arange(2, 22, 2) / 100, "n": range(88, 168, 8)}
START = {"snr": 60, "rate": 0.1, "n": 128}

if __name__ == "__main__":
    channel = rfcode.BernoulliGaussianChannel(60, impulse_std=10)
    peer = best_times(
        {
            "": lambda: [
                rfcode.transmit("camera", channel=channel, decoder=name) for name in ("bhta", "ep")
            ]
        },
        9,
    )[""]
    command, rows = [sys.executable, "-m", "rfcode", "demo", "--port", "0", "--no-browser"], []
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(re.search(r"http\S+", server.stdout.readline())[0])
            page.wait_for_selector("#block-facts:has-text('answer')")
            for name, values in MOVES.items():
                times = []
                for value in (*map(float, values), START[name]):
                    page.wait_for_timeout(600)
                    times.append(page.evaluate(MOVE, [name, value]))
                median = np.median(times)
                rows.append(
                    [f"`{name}`", f"{median:.2f}", f"{max(times):.2f}", f"{median / peer:.1f}"]
                )
        finally:
            server.terminate()
    print_table(["Slider", "Median, s", "Slowest, s", "Median x the library alone"], rows)
