"""The manual's recipe for BERTopic, on made-up embeddings."""

import re

import numpy as np
import pytest

import gpuspec

from ..conftest import ROOT


def test_the_recipe():
    pytest.importorskip("bertopic")
    rng, truth = np.random.default_rng(0), np.arange(400) % 4
    words = np.array([["tea", "jam"], ["oil", "tyre"], ["goal", "ball"], ["vote", "law"]])
    names = {"gpuspec": gpuspec, "texts": [" ".join(pair) for pair in words[truth]]}
    names["embeddings"] = rng.normal(size=(4, 64))[truth] + 0.7 * rng.normal(size=(400, 64))
    (code,) = re.findall(
        r"(?ms)^```py\n(from bertopic.*?)^```", (ROOT / "docs" / "points.md").read_text("utf-8")
    )
    exec(code, names)
    topics = np.array(names["topics"])
    assert gpuspec.nmi(topics, truth) > 0.99 and (topics < 0).mean() < 0.06
    assert {word for word, _ in names["model"].get_topic(topics[0])[:2]} == {"tea", "jam"}
    assert (
        names["model"].transform(names["texts"][:4], names["embeddings"][:4] + 0.01)[0] == topics[:4].tolist()
    )
