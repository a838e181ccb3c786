"""Timed labels of every kind, beside their audio or given, and results on its time line."""

import json

import numpy as np
import pytest
import soundfile
from praatio import textgrid as praatio
from support import RATE, rows_of, run, run_json, spoken

import asrkit

SPANS = [(0.5, 1.25, "up"), (2.0, 3.5, "left stop")]
EAF = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT><TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="500"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="1250"/>
<TIME_SLOT TIME_SLOT_ID="c" TIME_VALUE="2000"/><TIME_SLOT TIME_SLOT_ID="d" TIME_VALUE="3500"/>
</TIME_ORDER><TIER TIER_ID="speech" PARTICIPANT="ann">
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="1" TIME_SLOT_REF1="a" TIME_SLOT_REF2="b">
<ANNOTATION_VALUE>up</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="2" TIME_SLOT_REF1="c" TIME_SLOT_REF2="d">
<ANNOTATION_VALUE>left stop</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
</TIER><TIER TIER_ID="German" PARENT_REF="speech">
<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="3" ANNOTATION_REF="1">
<ANNOTATION_VALUE>auf &amp; ab</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>
</TIER></ANNOTATION_DOCUMENT>"""
FILES = {
    "audacity.txt": "0.500000\t1.250000\tup\n\\\t100.0\t900.0\n2,000000\t3,500000\tleft stop\n",
    "spreadsheet.txt": '"0,5";"1,25";"up"\n2.0,3.5,left stop\n',
    "rounded.txt": "0.5\t1.25\tup\n2\t3.5\tleft stop\n",
    "exponents.txt": "5.00E-01\t1.25E+00\tup\n2.00E+00\t3.50E+00\tleft stop\n",
    "timit.txt": "4000 10000 up\n16000 28000 left stop\n",
    "timit.wrd": "4000 10000 up\n16000 28000 left stop\n",
    "htk.lab": '0 5000000 sil\n5000000 12500000 up\n20000000 35000000 "left stop"\n',
    "seconds.lab": "0.5 1.25 up\n2.0 3.5 left stop\n",
    "nist.stm": ";; a comment\ntake 1 ann 0.5 1.25 <o> up\ntake 1 ann 2.0 3.5 left stop\n"
    "take 1 x 3.5 3.9 IGNORE_TIME_SEGMENT_IN_SCORING\n",
    "subrip.srt": "1\n00:00:00,500 --> 00:00:01,250\n<i>up</i>\n\n"
    "2\n00:00:02,000 --> 00:00:03,500 X1:0\n{\\an8}left\nstop\n",
    "web.vtt": "WEBVTT\n\nNOTE hello\n\n00:00.500 --> 00:01.250 align:left\n<v ann>up\n\n"
    "NOTE again\n\nsecond\n00:02.000 --> 00:03.500\n<v ann>left <00:03.000>stop</v>\n",
    "elan.eaf": EAF,
}


@pytest.fixture
def take(tmp_path):
    samples = np.random.default_rng(0).normal(0, 4e-4, 4 * RATE)
    for start, _, text in SPANS:
        sound = spoken(text.split(), np.random.default_rng(1))
        samples[int(start * RATE) :][: len(sound)] = sound
    soundfile.write(tmp_path / "take.wav", samples, RATE)
    return tmp_path / "take.wav"


def write_grid(path, tiers, form="long_textgrid"):
    """By praatio, which is none of our code."""
    grid = praatio.Textgrid()
    grid.addTier(praatio.PointTier("tones", [(1.0, "H*")], 0, 4))
    for name, entries in tiers.items():
        grid.addTier(praatio.IntervalTier(name, entries, 0, 4))
    grid.save(str(path), form, includeBlankSpaces=True)
    return path


def spans(*paths, **options):
    return [(u.start, u.end, u.text) for u in asrkit.read_corpus(*paths, **options)]


@pytest.mark.parametrize("name", [*FILES, "long_textgrid.TextGrid", "short_textgrid.TextGrid"])
def test_labels_become_segments_however_they_are_given(name, take):
    kind, suffix = name.split(".")
    labels = take.with_suffix(f".{suffix}")
    labels.write_text(FILES[name]) if name in FILES else write_grid(labels, {"Mary": SPANS}, kind)
    for data in ([take], [take.parent], [labels], [take, labels]):
        if name != "timit.txt" or data != [labels]:  # nothing but its audio tells it from words
            assert spans(*data) == SPANS
            assert [u.audio for u in asrkit.read_corpus(*data)] == [str(take)] * 2
            assert [u.id[-9:] for u in asrkit.read_corpus(*data)] == ["-00000500", "-00002000"]


def test_labels_in_a_folder_of_their_own_find_their_audio(take, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    write_grid(folder / "take.TextGrid", {"words": SPANS})
    assert [u.audio for u in asrkit.read_corpus(take.parent, folder)] == [str(take)] * 2
    assert "lists no audio" in run("train", folder, "-o", folder / "m", status=2).stderr


@pytest.mark.parametrize(
    "text", ["1 2 3", "10 2000 dollars", "3.5 4.5", "3,000 men", "2.5 3 times"]
)
def test_a_transcript_that_starts_with_numbers_stays_one(text, take):
    take.with_suffix(".txt").write_text(text)
    assert spans(take) == [(None, None, text)]


def test_an_stm_beside_a_recording_gives_it_only_its_own_lines(take):
    stm = take.with_suffix(".stm")
    stm.write_text(FILES["nist.stm"] + "other 1 bob 1.3 1.9 down\n")
    assert spans(take) == SPANS
    stm.write_text(stm.read_text().replace("take", "third"))
    with pytest.raises(asrkit.AsrkitError, match="none of them is take"):
        spans(take)


@pytest.mark.parametrize("name", ["nist.stm", "web.vtt", "elan.eaf"])
def test_a_speakers_accents_are_composed(name, take):
    labels = take.with_suffix(name[-4:])
    labels.write_text(FILES[name].replace("ann", "zoe\u0308"), "utf-8")
    assert [u.speaker for u in asrkit.read_corpus(take)] == ["zo\u00eb"] * 2


def test_htk_labels_that_tile_one_utterance_stay_whole(take):
    take.with_suffix(".lab").write_text("0 5000000 sil\n5000000 9000000 up\n9000000 40000000 sil\n")
    assert spans(take) == [(None, None, "sil up sil")]


def test_tiers_are_speakers_unless_they_are_layers(take):
    grid = take.with_suffix(".TextGrid")
    write_grid(grid, {"ann": SPANS[:1], 'b "o" b': [(1.25, 2.0, "down")], "notes": SPANS})
    assert [(u.speaker, u.text) for u in asrkit.read_corpus(take)] == [
        ("ann", "up"),
        ('b "o" b', "down"),
    ]
    write_grid(grid, {"English": SPANS, "German": [(0.5, 1.25, "auf")]})
    with pytest.raises(asrkit.AsrkitError, match="several tiers for the same speech"):
        asrkit.read_corpus(take)
    assert spans(take, tiers=["German"]) == [(0.5, 1.25, "auf")]
    with pytest.raises(asrkit.AsrkitError, match="Did you mean 'German'"):
        asrkit.read_corpus(take, tiers=["germn"])


def test_elan_gives_its_participant_and_a_child_tier_on_request(take):
    take.with_suffix(".eaf").write_text(EAF)
    assert {u.speaker for u in asrkit.read_corpus(take)} == {"ann"}
    assert spans(take, tiers=["German"]) == [(0.5, 1.25, "auf & ab")]


def test_a_tier_is_refused_where_there_are_none(take):
    assert "--tier: has no effect" in run("check", take, "--tier", "words", status=2).stderr


def test_a_label_without_length_or_text_is_reported(take, caplog):
    take.with_suffix(".txt").write_text("0.5\t1.25\tup\n1.5\t1.5\tpoint\n2.0\t3.0\t\n")
    assert spans(take) == SPANS[:1]
    assert "take.txt:2: the label 'point' has no length" in caplog.text
    assert "take.txt:3: the label has no text" in caplog.text


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".TextGrid", '"ooTextFile" "TextGrid" 0 4 <exists> 1\n"IntervalTier"', ":2: .* too soon"),
        (".eaf", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "has a DOCTYPE"),
        (".eaf", EAF.replace(' TIME_VALUE="500"', ""), "annotation 1: has no times"),
        (".srt", "1\n00:00:0x --> 00:00:02\nup\n", ":2: has no times"),
        (".txt", "Labels\n0.5\t1.25\tup\n", ":1: is no label"),
        (".wrd", "up\n", "not in TIMIT's form"),
    ],
)
def test_a_broken_file_is_named(suffix, text, message, take):
    take.with_suffix(suffix).write_text(text)
    with pytest.raises(asrkit.AsrkitError, match=message):
        asrkit.read_corpus(take)


def test_recognition_hears_the_whole_recording_unless_the_labels_are_given(take, string_model):
    grid = write_grid(take.with_suffix(".TextGrid"), {"words": SPANS[:1]})
    assert run("recognize", string_model, take).stdout == "up left stop (take)\n"
    assert run("recognize", string_model, grid).stdout == "up (take)\n"
    write_grid(grid, {"words": SPANS})
    for flags in ([take], [grid], [grid, "--by-segment"], [take, "--format", "ctm"]):
        run("recognize", string_model, *flags, "-o", take.parent / "hyp")
        for reference in (take, grid) if "--by-segment" not in flags else (grid,):
            assert run_json("score", reference, take.parent / "hyp", "--json")["wer"] == 0


def test_broken_labels_do_not_stop_a_job_that_needs_none(take, string_model):
    take.with_suffix(".TextGrid").write_text('File type = "ooTextFile"\nbroken')
    assert run("recognize", string_model, take).stdout == "up left stop (take)\n"
    assert asrkit.recognize(string_model, take)[0].text == "up left stop"
    assert len(run("segment", take).stdout.splitlines()) == 3
    assert "take.TextGrid" in run("align", string_model, take, status=2).stderr


def test_slots_go_on_the_time_line_too(take, string_model, tmp_path):
    grid = write_grid(take.with_suffix(".TextGrid"), {"words": SPANS})
    (tmp_path / "g").write_text("#JSGF V1.0; grammar g; public <s> = up {1} | left stop {2};")
    options = ("--grammar", tmp_path / "g", "--format", "json")
    assert run_json("recognize", string_model, grid, *options)[0]["slots"] == {"s": "1 2"}


def test_segments_go_back_on_their_time_line(take, string_model, tmp_path):
    write_grid(take.with_suffix(".TextGrid"), {"ann": SPANS[:1], "bob": SPANS[1:]})
    run("align", string_model, take, "--format", "textgrid", "-o", tmp_path / "out")
    grid = praatio.openTextgrid(str(tmp_path / "out/take.TextGrid"), False)
    assert grid.maxTimestamp == 4
    (up,), (left, stop) = (grid.getTier(f"{name} - words").entries for name in ("ann", "bob"))
    assert [word.label for word in (up, left, stop)] == ["up", "left", "stop"]
    assert 0.55 < up.start < 0.75 and 2.05 < left.start < 2.25

    (tmp_path / "list.tsv").write_text(
        "id\taudio\tstart\tend\ttext\nb\ttake.wav\t2\t3.5\tleft stop\n"
    )
    (relative,) = run_json("align", string_model, tmp_path / "list.tsv", "--format", "json")
    lines = run("align", string_model, tmp_path / "list.tsv", "--by-recording").stdout.split()
    assert relative["id"] == "b" and lines[:2] == ["take", "1"]
    assert float(lines[2]) == pytest.approx(relative["words"][0]["start"] + 2)


def test_boundaries_are_compared_with_reference_times(tmp_path):
    write_grid(
        tmp_path / "a.TextGrid", {"words": [(0.5, 1, "Up,"), (1, 2, "down"), (3, 4, "left")]}
    )
    (tmp_path / "hyp.ctm").write_text("a 1 0.51 0.47 up\na 1 1.0 0.9 stop\na 1 2.94 1.21 left\n")
    files = (tmp_path / "a.TextGrid", tmp_path / "hyp.ctm")
    record = json.loads(run("score", *files, "--boundaries", "--json").stdout)
    assert (record["words"], record["unmatched_words"]) == (2, 1)
    assert record["mean_ms"] == pytest.approx((10 + 20 + 60 + 150) / 4)
    assert (record["percent_within_20_ms"], record["percent_within_100_ms"]) == (50, 75)
    (tmp_path / "hyp.trn").write_text("up down left (a)\n")
    errors = run("score", files[0], tmp_path / "hyp.trn", "--boundaries", status=2).stderr
    assert "has no times of single words" in errors


def test_split_puts_no_speaker_on_both_sides(words, tmp_path):
    run("split", words, "-o", tmp_path / "sides", "--test-share", 0.3)
    train, test = (rows_of(tmp_path / f"sides/{side}.tsv") for side in ("train", "test"))
    assert {row["speaker"] for row in train}.isdisjoint(row["speaker"] for row in test)
    assert sorted(row["id"] for row in train + test) == sorted(r["id"] for r in rows_of(words))
    assert len(test) == 50 and soundfile.info(test[0]["audio"]).samplerate == RATE
    files = [row["audio"] for row in rows_of(words)[:3]]
    assert "has no speaker label" in run("split", *files, "-o", tmp_path, status=2).stderr


def test_a_single_recording_takes_plain_text_of_any_name(take):
    (script := take.with_name("script.txt")).write_text("Up,\n\nleft stop.\n")
    assert spans(take, script) == [(None, None, "Up, left stop.")]
    script.write_text("take_2 up\n")  # another recording's id
    assert [u.text for u in asrkit.read_corpus(take, script)] == [None, "up"]
