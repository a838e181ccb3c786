"""Files that earlier releases wrote must open for ever. Never regenerate `data/`."""

import json

import numpy as np
import pytest
from support import ROOT

import asrkit

V1, V2, V3 = (ROOT / f"tests/data/v{version}" for version in (1, 2, 3))
EXPECTED = json.loads((V1 / "results.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_1_model_gives_what_it_gave(name):
    for options, text, score, confidence in EXPECTED[name]:
        (result,) = asrkit.recognize(V1 / f"{name}.model", V1 / "speech.csv", **options)
        assert (result.text, result.score) == (text, pytest.approx(score, rel=1e-3))
        assert result.words[0].confidence == pytest.approx(confidence, abs=0.01)


def test_version_1_features_open_whole():
    (utterance,) = asrkit.read_corpus(V1 / "features")
    assert (utterance.id, utterance.speaker, len(utterance.words)) == ("speech", "ann", 8)
    np.testing.assert_allclose(
        utterance.features.load(), asrkit.extract(V1 / "speech.csv")["speech"], atol=1e-2
    )
    assert asrkit.recognize(V1 / "phones.model", V1 / "features")[0].text == utterance.text


def test_the_shipped_model_hears_digits_at_any_rate(shared):
    strings = [
        u for u in asrkit.read_corpus(shared / "corpora/an4/test.tsv") if u.id.startswith("cen7")
    ]
    digits = set(asrkit.Model.load("digits").words)
    tests = (
        [u for u in strings if set(u.text.lower().split()) <= digits],
        asrkit.read_corpus(shared / "corpora/fsdd/test.tsv"),
    )
    assert (ROOT / "asrkit/models/digits.model").stat().st_size < 2_000_000
    for test in tests:
        assert asrkit.score(test, asrkit.recognize("digits", test)).accuracy > 95


def test_a_version_2_model_gives_what_it_gave():
    (result,) = asrkit.recognize(
        V2 / "sentences.model", V2 / "speech.flac", lm=V2 / "bigram.arpa.gz"
    )
    assert (result.text, result.score) == ("roey yoia eray rora", pytest.approx(-4399.8, rel=1e-3))
    assert result.words[0].confidence == pytest.approx(0.961, abs=0.01)
    assert len(asrkit.Model.load(V2 / "sentences.model").words) == 686


def test_a_version_3_model_gives_what_it_gave():
    (result,) = asrkit.recognize(V3 / "hybrid.model", V3 / "speech.flac")
    assert (result.text, result.score) == ("left up stop", pytest.approx(-2483.2, rel=1e-3))
    assert result.words[0].confidence == pytest.approx(0.997, abs=0.002)


def test_a_version_3_model_for_a_chip_gives_the_bits_that_it_gave():
    (result,) = asrkit.recognize(V3 / "tiny.model", V3 / "speech.flac", fixed_point=True)
    assert (result.text, 32 * result.score) == ("left up stop", -12917)
    (found,) = asrkit.spot(V3 / "tiny.model", V3 / "speech.flac", keywords=["up"], threshold=0.3)[
        0
    ].words
    assert 2**16 * found.confidence == 25177
