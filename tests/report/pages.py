"""A made-up stock, and ways to read a page as its reader would."""

import base64
import html
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
from oracles import FORMULAS, table

CASES = Path(__file__).with_name("cases")
SPAWNERS = np.geomspace(100, 2000, 30)[np.random.default_rng(1).permutation(30)]
LUCK = np.random.default_rng(2).lognormal(0, 0.3, 30)


def salmon(data):
    data.attrs["spawns_once"] = True
    return data


def ricker(a=5, b=0.001, luck=LUCK):
    return salmon(table(SPAWNERS, FORMULAS["ricker"](SPAWNERS, a, b) * luck))


def visible(page):
    page = re.sub(r"(?s)<(style|code|title)>.*?</\1>", "", page)
    return html.unescape(re.sub(r"<[^>]*>", " ", page.replace("<sub>", "_").replace("</sub>", "")))


def pictures(page):
    return [base64.b64decode(one).decode() for one in re.findall(r'base64,([^"]+)', page)]


def assert_fit_for_a_manager(page):
    words = visible(page) + " ".join(" ".join(ET.fromstring(p).itertext()) for p in pictures(page))
    assert not re.findall(r"s_msy|u_msy|\b(?:nan|NaN|inf)\b|\de[+-]?\d|np\.|\bar1\b", words)
    assert not re.search(r"<script|(?:src|href)=\"(?!data:)", page)
