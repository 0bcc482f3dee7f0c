"""The page in a real browser, against the real command. RFCODE_SCREENSHOTS names a folder."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from PIL import Image
from playwright.sync_api import expect, sync_playwright

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# CI installs one, so there its absence is a failure.
pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="needs Chromium on the PATH"
)
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def address():
    command = [sys.executable, "-m", "rfcode", "demo", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        server.send_signal(signal.SIGTERM)
        assert server.wait(60) == 0


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def page(browser, address, request):
    page, faults, asked = browser.new_page(viewport={"width": 1440, "height": 900}), [], []
    page.on("pageerror", faults.append)
    page.on("request", lambda made: asked.append(made.url))
    page.goto(address)
    expect(page.locator("#block-facts")).to_contain_text("The answer")
    expect(page.locator("#second strong")).to_contain_text("dB")
    yield page
    if folder := os.environ.get("RFCODE_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{request.node.name}.png", full_page=True)
    page.close()
    assert not faults
    assert all(url.startswith((address, "data:", "blob:")) for url in asked)


def decibels(page, panel):
    return float(page.inner_text(f"#{panel} strong").removesuffix(" dB"))


def test_it_opens_on_plain_damage(page):
    assert decibels(page, "uncorrected") < 10
    assert decibels(page, "first") > 53 < decibels(page, "second")


def test_the_keyboard_moves_it_and_the_command_agrees(page, cli):
    page.focus("[name=snr]")
    for key in ["ArrowLeft"] * 5 + [
        "Tab",
        *["ArrowRight"] * 9,
        "Tab",
        "Tab",
        "ArrowLeft",
        "Tab",
        "ArrowDown",
    ]:
        page.keyboard.press(key)
    for panel in "first", "second":
        shown = page.locator(f"#{panel}-command")
        expect(shown).to_contain_text(
            "--snr 55 --impulse-std 10 --impulse-rate 0.19 -n 120 --code orthogonal"
        )
        report = cli("", *shlex.split(shown.inner_text())[1:], "--json").json()
        assert decibels(page, panel) == round(report["psnr_db"], 1)
        assert f" {report['unreliable_blocks']} of {report['blocks']} " in page.inner_text(
            f"#{panel} .facts"
        )
    assert decibels(page, "uncorrected") == round(report["uncorrected_psnr_db"], 1)


def test_a_click_follows_a_block(page):
    box = page.locator("#first img").bounding_box()
    with page.expect_response(re.compile("api/block")):
        page.click("#first img", position={"x": 0.6 * box["width"], "y": 0.5 * box["height"]})
    block = int(page.input_value("#block-number"))
    assert (block % 4, block // 4) == pytest.approx((2, 256), abs=1.5)
    expect(page.locator("#block")).to_have_attribute("aria-busy", "false")
    levels = []
    for iteration in 0, 20, 40:
        page.fill("#iteration", str(iteration))
        levels.append(float(re.search(r"threshold ([\d.]+)", page.inner_text("#block-facts"))[1]))
    assert levels[0] > levels[1] > levels[2]
    assert page.locator("#impulses circle").count() > 10


def test_a_slow_decoder_shows_progress_and_never_overwrites_a_newer_answer(page):
    quick = decibels(page, "second")
    page.select_option("#second select", "bhta-soft")
    expect(page.locator("#second progress")).to_have_attribute("value", re.compile(r"0\.\d"))
    page.select_option("#second select", "none")
    expect(page.locator("#second-command")).to_contain_text("--decoder none")
    page.wait_for_timeout(4000)
    assert decibels(page, "second") == decibels(page, "uncorrected") < quick
    expect(page.locator("#second progress")).to_be_hidden()


def test_uploads_and_their_names(page, tmp_path):
    name = "<img src=x onerror=alert(1)> it's.png"
    (tmp_path / name).write_text("not a picture")
    page.set_input_files("#upload", tmp_path / name)
    expect(page.locator("#error")).to_contain_text(f"{name}: is")
    Image.radial_gradient("L").resize((1500, 1000)).save(tmp_path / name)
    page.set_input_files("#upload", tmp_path / name)
    expect(page.locator("#first-command")).to_contain_text(
        shlex.quote(name.replace(".png", "-small.png"))
    )
    expect(page.locator("#reduced")).to_be_visible()
    expect(page.locator("#error")).to_be_hidden()


def test_the_sound_view(page, tmp_path):
    page.click("[data-view=sound]")
    page.fill("[name=seconds]", "12")
    expect(page.locator("#sending code")).to_contain_text("--seconds 12")
    page.wait_for_function("() => Math.round(document.querySelector('audio').duration) === 12")
    with page.expect_download() as saved:
        page.click("#save-sound")
    sound, rate = soundfile.read(saved.value.path())
    clicks = np.random.default_rng(0).standard_t(1.5, len(sound))
    soundfile.write(tmp_path / "heard.flac", (0.3 * sound + 2e-3 * clicks).clip(-1, 1), rate)
    page.set_input_files("#recording", tmp_path / "heard.flac")
    expect(page.locator("#receiving .facts")).to_contain_text("heard.flac: about")
    expect(page.locator("#reception")).to_be_visible()


def test_a_phones_width(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert page.locator("#second img").bounding_box()["width"] > 140
