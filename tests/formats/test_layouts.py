import os
import shutil

import pytest
from support import rows_of, run

import asrkit
from asrkit.language.dictionary import parse_dictionary

CLEAN = "audio,text,start\nsub dir/é.wav,naïve 007,0.5\nb.wav,NA,\n"


def listed(*paths, **options):
    return sorted((u.id, u.text, u.speaker) for u in asrkit.read_corpus(*paths, **options))


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


@pytest.mark.parametrize(
    "content",
    [
        *[
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ],
        CLEAN.replace("\n", "\r\n").replace("/", "\\").encode(),
        CLEAN.replace(",", "\t").replace("naïve 007", '"naïve\n007"').encode(),
        f"```csv\n{CLEAN}```\n".encode(),
        CLEAN.replace(",", "\x1b[01;31m\x1b[K,\x1b[m").encode(),
        CLEAN.replace(",", ";").replace("0.5", "0,5").encode(),
        CLEAN.replace("é", "e\u0301").replace("ï", "i\u0308").replace(",", "\t").encode(),
        (
            "My recordings,,\n\n"
            + CLEAN.replace("audio,text", " File Name , Sentence").replace("\nb", "\n,,\nb")
        ).encode(),
        '{"path": "sub dir/é.wav", "label": "naïve 007", "start": 0.5}\n'.encode()
        + b'{"wav": "b.wav", "text": "NA"}',
    ],
)
def test_a_manifest_however_it_was_saved(content, tmp_path):
    write(tmp_path, {"sub dir/é.wav": "", "b.wav": ""})
    (tmp_path / "list.csv").write_bytes(content)
    found = asrkit.read_corpus(tmp_path / "list.csv", encoding="cp1252")
    assert [(u.id, u.words, u.start) for u in found] == [
        ("é-00000500", ("naïve", "007"), 0.5),
        ("b", ("NA",), None),
    ]
    assert all(os.path.exists(u.audio) for u in found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), r"csv:2: .*--encoding"),
        (b"audio,text\na.wav,one, two\n", r"csv:2: has 3 cells"),
        (b'audio,text\na.wav,"one\nb.wav,two\n', r"csv:2: a quote"),
        (b"audio,start\na.wav,soon\nb.wav,late\n", r"csv:2: 'soon'.*\n.*csv:3: 'late'"),
        (b"a.wav,one\n", "header"),
        (b"PK\x03\x04", "CSV"),
        (b"audio,text\n" + b"x" * 2_000_000, "limit"),
    ],
    ids=range(7),
)
def test_an_ambiguous_manifest_is_refused_with_its_line(content, message, tmp_path):
    (tmp_path / "list.csv").write_bytes(content)
    with pytest.raises(asrkit.AsrkitError, match=message):
        asrkit.read_corpus(tmp_path / "list.csv")


def test_a_lone_quote_is_text_in_a_tab_separated_file(tmp_path):
    write(tmp_path, {"list.tsv": 'audio\ttext\na.wav\t"one\nb.wav\ttwo"\nc.wav\t"a""b"\n'})
    assert [text for _, text, _ in listed(tmp_path / "list.tsv")] == ['"one', 'two"', 'a"b']


def test_folders(tmp_path):
    write(
        tmp_path,
        {
            "a/yes/1.wav": "",
            "a/no/1.wav": "",
            "a/no/2.wav": "",
            "a/no/._2.wav": "",
            "a/README": "hello",
        },
    )
    assert listed(tmp_path / "a") == [
        ("2", "no", None),
        ("no-1", "no", None),
        ("yes-1", "yes", None),
    ]
    write(
        tmp_path,
        {
            "b/x.wav": "",
            "b/x.txt": "one\ntwo",
            "b/y.flac": "",
            "b/y.lab": "0 90000 \\'em\n90000 99000 007 -3.5",
        },
    )
    assert listed(tmp_path / "b") == [("x", "one two", None), ("y", "'em 007", None)]
    write(tmp_path, {"c/7_ann_0.wav": ""})
    assert listed(tmp_path / "c", pattern="{text}_{speaker}_{}") == [("7_ann_0", "7", "ann")]
    with pytest.raises(asrkit.AsrkitError, match="does not match"):
        listed(tmp_path / "c", pattern="{text}-{speaker}")


def test_a_kaldi_directory_whose_commands_are_never_run(tmp_path):
    scp = "r1 sph2pipe -f wav -p -c 2 a.sph |\nr2 flac -c -d -s 'b c.flac' |\n"
    scp += "r3 sox d.mp3 -t wav -r 8000 - |\nr4 e.wav\n"
    segments = "".join(f"u{n} r{n} 0.5 1.5\n" for n in (4, 3, 2, 1))
    write(
        tmp_path,
        {
            "wav.scp": scp,
            "segments": segments,
            "text": "u1 (a)\nu2 b\nu3\nu4 d",
            "utt2spk": "u2 ann",
        },
    )
    found = [
        (u.id, os.path.basename(u.audio), u.channel, u.end, u.text, u.speaker)
        for u in asrkit.read_corpus(tmp_path)
    ]
    assert found[::-1] == [
        ("u1", "a.sph", 2, 1.5, "(a)", None),
        ("u2", "b c.flac", None, 1.5, "b", "ann"),
        ("u3", "d.mp3", None, 1.5, "", None),
        ("u4", "e.wav", None, 1.5, "d", None),
    ]
    for command in (f"touch {tmp_path}/ran", "sox a.wav -t wav - speed 0.9"):
        write(tmp_path, {"wav.scp": f"r1 {command} |"})
        assert "never run" in run("check", tmp_path, status=2).stderr
    assert not (tmp_path / "ran").exists()


def test_sphinx_lists_match_the_manifests(shared):
    an4 = shared / "corpora/an4"
    assert listed(an4 / "etc/an4_train.transcription") == listed(an4 / "train.tsv")
    assert listed(an4 / "etc/an4_test.fileids") == listed(an4 / "test.tsv")
    assert asrkit.score(an4 / "etc", an4 / "test.tsv").correct == 773
    with pytest.raises(asrkit.AsrkitError, match="several lists"):
        listed(an4 / "etc")


def test_an_htk_script_with_an_mlf(tmp_path):
    write(
        tmp_path,
        {
            "a b.wav": "",
            "c.wav": "",
            "t.scp": '"a b.wav"\nc.wav out/c.mfc\n',
            "w.mlf": '#!MLF!#\n"*/c.lab"\n1\n\\156o\n.\n',
        },
    )
    assert listed(tmp_path / "t.scp") == [("a_b", None, None), ("c", "1 no", None)]


@pytest.mark.parametrize(
    "text",
    [
        ";;; CMUdict\nA  AH0\nA(1)  EY1\nGO  G OW1 # note",
        "A [a] 0.7 AH\nA [a] 0.3 EY\nGO [] G OW",
        "A\t1.0\tAH\nA\t0.5\tEY\nGO\t1\tG OW",
    ],
)
def test_dictionaries(text):
    assert parse_dictionary(text, "d") == {"A": [("AH",), ("EY",)], "GO": [("G", "OW")]}


def test_check_lists_every_problem_with_its_line(words, tmp_path):
    first = rows_of(words)[0]["audio"]
    shutil.copy(first, tmp_path / "a.wav")
    lines = [
        "id,audio,text",
        "a,a.wav,up",
        "a,a.wav,up",
        "b,gone.wav,up",
        f"c,a.wav,{'up ' * 50}",
        "d,a.wav,",
        "e,a.wav,pu",
    ]
    write(tmp_path, {"list.csv": "\n".join(lines)})
    checked = run("check", tmp_path / "list.csv", status=1)
    trained = run("train", tmp_path / "list.csv", "-o", tmp_path / "m", status=2)
    for line, cause in enumerate(
        ["repeats", "no such file", "too short", "no transcript", "only 1 example"], 3
    ):
        for report in (checked.stderr, trained.stderr):
            assert any(
                f"list.csv:{line} " in problem and cause in problem
                for problem in report.splitlines()
            )
    assert "utterances: 6, of which 5 can be read" in checked.stdout
    assert sorted(os.listdir(tmp_path)) == ["a.wav", "list.csv"]
