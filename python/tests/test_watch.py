"""The live page of a Python run, and a result in a notebook."""

import base64
import json
import re
import sys
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from io import StringIO
from xml.etree import ElementTree

import pytest

import szoqq
from support import START, Rig, disc


def eventually(look):
    for _ in range(6000):
        if found := look():
            return found
        time.sleep(0.01)
    raise AssertionError("it never came to pass")


def call(url, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return json.load(opener.open(url.replace("/?", f"/{path}?"), data))
    except urllib.error.HTTPError as refusal:
        return json.load(refusal)


def test_a_run_is_approved_struck_from_and_parked_through_its_page(monkeypatch):
    monkeypatch.setattr(sys, "stderr", StringIO())
    rig, seen = Rig(), []

    def operate():
        url = eventually(lambda: re.search(r"http\S+", sys.stderr.getvalue()))[0]

        def held(n):
            state = call(url, "state")
            return state.get("held") and (state["next"] or {}).get("n") == n and state["next"]

        try:
            for n in range(1, 7):
                step = eventually(lambda n=n: held(n))
                assert len(rig.points) == n - 1
                assert call(url, "act", {"action": "approve", **step}) == {}
            eventually(lambda: held(7))
            assert call(url, "act", {"action": "strike", "n": 6, "why": "a draught"}) == {}
        finally:
            call(url, "act", {"action": "park"})
        return url

    with ThreadPoolExecutor() as pool:
        operator = pool.submit(operate)
        result = szoqq.minimize(rig, START, watch={"ask": True}, park="start", callback=seen.append)
    assert (result.status, result.struck_samples, result.parked) == ("interrupted", [6], True)
    assert result.history.x.tolist() == rig.points
    assert rig.points[-1] == START
    assert [progress.samples for progress in seen] == [1, 2, 3, 4, 5, 6]
    with pytest.raises(OSError):
        call(operator.result(), "state")


def test_watching_changes_no_sample():
    watched, alone = szoqq.minimize(disc, START, watch=True), szoqq.minimize(disc, START)
    assert watched.history.x.tolist() == alone.history.x.tolist()
    with pytest.raises(TypeError, match="watch: must be"):
        szoqq.minimize(disc, START, watch={"prot": 8000})


def test_a_notebook_shows_the_summary_and_the_first_plot():
    def plant(x):
        return {"gain": x.sum(), "heat": x @ x}

    names = ["<b>flow", "valve"]
    goal = {"objective": "gain", "maximize": True, "limits": ["heat <= 1"]}
    shown = szoqq.minimize(plant, START, names=names, **goal)._repr_html_()
    assert "&lt;b&gt;flow from 0.2" in shown
    assert "heat &lt;= 1" in shown
    svg = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', shown)[1]))
    assert {"gain against samples", "best feasible"} <= set(svg.itertext())
