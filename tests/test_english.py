"""The bundled models, on real speech."""

import numpy as np
import pytest
import soundfile
from support import ROOT, run, run_json

import asrkit
from asrkit.acoustic import bundled, vocabulary
from asrkit.language.g2p.guessing import worth_learning

ORDER = (
    "#JSGF V1.0; grammar g; public <order> = rubout <letter>+ <count> | erase everything;"
    "<letter> = g | m | e | f | q; <count> = three nine {39} | fourteen {14};"
)


@pytest.fixture
def talk(shared, tmp_path):
    """AN4's "RUBOUT G M E F THREE NINE", of a speaker that was not trained on."""
    test = asrkit.read_corpus(shared / "corpora/an4/test.tsv")
    samples, rate = soundfile.read(next(u.audio for u in test if u.text.startswith("RUBOUT G M")))
    soundfile.write(tmp_path / "talk.wav", samples, rate)
    (tmp_path / "talk.txt").write_text("Rubbout: G, M, E, F. Three nine!\n")
    (tmp_path / "order.gram").write_text(ORDER)
    return tmp_path / "talk.wav"


def test_it_is_small_and_holds_no_dictionary():
    assert (ROOT / "asrkit/models/english.model").stat().st_size < 10_000_000
    assert asrkit.Model.load("english").words == [] and not bundled.english().reserve


def test_its_network_stays_since_stored_verifiers_are_made_of_it():
    assert bundled.english().hybrid.fingerprint == bundled.ENGLISH_NETWORK == "483e2d2f45a514df"


def test_it_aligns_a_transcript_beside_the_audio(talk):
    (record,) = run_json("align", "english", talk, "--format", "json")
    assert [word.get("mark") for word in record["words"]] == ["guessed", *[None] * 6]
    assert [phone["phone"] for phone in record["phones"]][-6:] == ["TH", "R", "IY", "N", "AY", "N"]


def test_it_fills_a_grammars_slots_and_hears_nothing_in_silence(talk):
    noise = talk.with_name("noise.wav")
    soundfile.write(noise, np.random.default_rng(0).normal(0, 1e-3, 32000), 16000)
    options = ("--grammar", talk.with_name("order.gram"), "--format", "json")
    heard, quiet = run_json("recognize", "english", talk, noise, *options)
    assert (heard["slots"]["letter"], heard["slots"]["count"]) == ("g m e f", "39")
    assert quiet["text"] == ""


def test_with_a_grammar_it_refuses_other_words_and_keeps_its_own(shared, tmp_path):
    (grammar := tmp_path / "words.txt").write_text("yes\nleft\nstop\n")
    clips = asrkit.read_corpus(shared / "corpora/commands/test.tsv")[::17]
    results = asrkit.recognize("english", clips, grammar=grammar, reject=True)
    wanted = [u.text if u.text in ("yes", "left", "stop") else "" for u in clips]
    assert np.mean([r.text == text for r, text in zip(results, wanted, strict=True)]) > 0.9
    assert 8 < wanted.count("") < len(wanted) - 8


def test_it_refuses_dictation(talk):
    for command in ("recognize", "listen"):
        assert "is not for dictation" in run(command, "english", talk, status=2).stderr


def test_without_its_extra_it_takes_a_lexicon_or_says_what_to_install(talk, monkeypatch):
    monkeypatch.setattr(vocabulary, "dictionary_file", lambda name: None)
    assert "[english]" in run("align", "english", talk, status=2).stderr
    lexicon = talk.with_name("words.dict")
    lexicon.write_text(
        "RUBBOUT R AH1 B AW2 T\nG JH IY1\nM EH1 M\nE IY1\nF EH1 F\nTHREE TH R IY1\nNINE N AY1 N\n"
    )
    for command in (["align", "--format", "trn"], ["recognize"]):
        found = run(*command, "english", talk, "--lexicon", lexicon).stdout
        assert found == "RUBBOUT G M E F THREE NINE (talk)\n"


def test_a_large_dictionary_is_sampled_but_keeps_the_words_that_are_alike():
    dictionary = {f"w{number}": [("A",)] for number in range(60_000)} | {"zebras": [("Z",)]}
    kept = worth_learning(dictionary, ["Zebra"])
    assert "zebras" in kept and len(kept) < 11_000


def test_digits_hears_nothing_in_silence():
    rng = np.random.default_rng(0)
    clips = [np.zeros(8000), *(rng.normal(0, level, 16000) for level in (1e-4, 1e-2))]
    results = asrkit.recognize("digits", clips, sample_rate=8000)
    assert [(result.text, result.error) for result in results] == [("", None)] * 3
