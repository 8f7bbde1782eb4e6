"""The live page, as an operator uses it. `tests/browser/run` runs this."""

import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
PATIENCE = 120_000
expect.set_options(timeout=PATIENCE)

BENCH = """
oracle = "manual"
noise.std = { yield = 0.2, temperature = 0.2 }
stop = { max_samples = 9, park = "start" }
[problem]
names = ["flow", "heat"]
x0 = [0.5, 0.5]
lower = 0
upper = 2
objective = "yield"
maximize = true
limits = ["temperature <= 80"]
"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET, timeout=0)


@pytest.fixture
def serve(browser, tmp_path):
    """Starts a run with its page open, which must raise no error and ask nobody else."""
    commands, faults = [], []
    context = browser.new_context(viewport={"width": 1180, "height": 760})
    context.set_default_timeout(PATIENCE)

    def start(*arguments):
        words = [os.environ["SZOQQ"], "run", *arguments, "--out", "reactor", "--watch", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        commands.append(subprocess.Popen(words, cwd=tmp_path, text=True, **pipes))
        url = commands[-1].stderr.readline().split()[-1]
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda it: it.url.startswith(url[:16]) or faults.append(it.url))
        page.goto(url)
        return page, commands[-1]

    yield start
    context.close()
    for command in commands:
        command.kill()
        command.communicate()
    assert not faults


def samples(folder):
    standing = []
    for line in map(json.loads, (folder / "reactor/samples.jsonl").read_text().splitlines()):
        if "seconds" in line:
            standing.append(line)
        elif line.get("event") == "retract":
            standing.pop()
    return standing


def photograph(page, name, **options):
    for scheme in ["dark", "light"]:
        page.emulate_media(color_scheme=scheme)
        page.screenshot(path=ROOT / f"target/screenshots/{name}-{scheme}.png", **options)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_a_whole_run_by_hand_on_a_phone_and_by_keyboard(serve, tmp_path):
    (tmp_path / "bench.toml").write_text(BENCH)
    page, _ = serve("bench.toml")
    page.set_viewport_size({"width": 375, "height": 740})

    def shown(n):
        expect(page.locator("#settings")).to_contain_text(f"Set to (sample {n})")
        expect(page.locator("[aria-disabled=true]")).to_have_count(0)
        return [float(it) for it in page.locator("td.next").all_inner_texts()]

    def measure(n):
        flow, heat = shown(n)
        expect(page.locator("#fields input").first).to_be_focused()
        page.keyboard.type(f"{90 * (1 - math.exp(-flow * (0.4 + heat))):.2f}".replace(".", ","))
        page.keyboard.press("Tab")
        page.keyboard.type(f"{55 + 12 * heat**2 + 8 * flow * heat:.1f}+-0.2\n")
        return [flow, heat]

    shown(1)
    page.locator("#fields input").first.fill("thirty")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("nothing was recorded")
    page.locator("#fields input").first.fill("")
    points = [measure(n) for n in (1, 2, 3)]

    for n, kind in [(4, "Failed"), (5, "Tripped")]:
        points.append(shown(n))
        button(page, kind).click()
        page.keyboard.type("<img src=x onerror=alert(1)>\n")
        expect(page.locator("#samples")).to_contain_text(f"{kind.lower()}: <img src=x")
    expect(page.locator("img")).to_have_count(0)
    button(page, "Undo sample 5").click()
    assert shown(5) == points.pop()
    page.locator("#fields input").first.focus()
    points += [measure(n) for n in (5, 6, 7)]
    shown(8)
    expect(page.locator("#plots svg").first).to_be_visible()
    page.evaluate("scrollTo(0, 0)")
    photograph(page, "by-hand")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    points += [measure(8), measure(9)]

    expect(page.locator("#status")).to_have_text("finished and parked")
    assert [sample["x"] for sample in samples(tmp_path)] == points
    assert points[-1] == [0.5, 0.5]


def test_a_run_that_is_approved_paused_struck_from_stopped_and_parked(serve, tmp_path):
    page, command = serve(ROOT / "examples/reactor.toml", "--ask")

    def waits_for(n):
        expect(page.locator("#settings")).to_contain_text(f"Next (sample {n})")
        expect(page.locator("#status")).to_have_text("waiting for you")
        expect(page.locator("[aria-disabled=true]")).to_have_count(0)
        assert len(samples(tmp_path)) == n - 1

    for n in range(1, 15):
        waits_for(n)
        button(page, "Approve this step").click()
    waits_for(15)
    expect(page.locator("#gain")).to_have_text(re.compile(r"\+\d"))
    expect(page.locator("#limits")).to_contain_text("temperature <= 80")
    expect(page.locator("#range")).to_have_text("14 in all")
    expect(page.locator("#plots svg").first).to_be_visible()
    expect(page.locator("#expected")).to_contain_text("Expected in sample 15")
    expect(page.locator("#forecast")).to_contain_text("±")
    photograph(page, "first-screen")
    photograph(page, "whole", full_page=True)

    # A second page sees the same, and closing it changes nothing.
    other = page.context.new_page()
    other.goto(page.url)
    button(other, "Pause").click()
    expect(page.locator("#status")).to_have_text("paused")
    other.close()
    button(page, "Go on").click()
    waits_for(15)

    button(page, "Strike sample 3").click()
    page.keyboard.type("the thermocouple was loose\n")
    expect(page.locator("tr.struck")).to_contain_text("struck out: the thermocouple was loose")
    waits_for(15)

    for name in ["flow", "heat"]:
        page.get_by_label(f"{name}, as a slider").press("End")
    expect(page.locator("#verdict")).to_contain_text("Not known to be safe")
    button(page, "Make this the next sample").click()
    expect(page.locator("#answer")).to_contain_text("the nearest point that is safe")
    for name, value in [("flow", "1"), ("heat", "0,6")]:
        page.get_by_label(name, exact=True).fill(value)
    expect(page.locator("#verdict")).to_contain_text("Safe by the fit")
    button(page, "Make this the next sample").click()
    waits_for(16)
    assert samples(tmp_path)[-1]["x"] == pytest.approx([1, 0.6])

    button(page, "Stop and park").click()
    result = json.loads(command.communicate()[0])
    expect(page.locator("#status")).to_have_text("stopped and parked")
    assert result["struck_samples"] == [3]
    assert samples(tmp_path)[-1]["x"] == result["x"]
