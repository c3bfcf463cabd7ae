import codecs
import os
import unicodedata

import pytest
from support.logs import saved

from sojourn.errors import InputError, LimitError
from sojourn.files.text import read_text

TEXT = "name: Pümpe Süd\nvalue: 1\n"


def read(path, **options):
    return read_text(path, most_bytes=2**20, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    assert read(saved(tmp_path, TEXT.replace("\n", line_end).encode(encoding))) == (TEXT, ())


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Pümpe Süd – 5 µm", "cp1252"),
        ("Größe", "cp1252"),
        ("Насос", "cp1251"),
        ("Насос первого контура", "cp1251"),
        ("循环水泵", "gbk"),
        ("ポンプ一号", "cp932"),
        ("냉각수 펌프", "cp949"),
    ],
)
def test_a_legacy_code_page_is_guessed_and_reported(tmp_path, words, encoding):
    text, (note,) = read(saved(tmp_path, f"a\nname: {words}\n".encode(encoding)))
    assert text == f"a\nname: {words}\n"
    assert "not UTF-8" in note
    assert "line 2" in note


def test_a_file_that_mixes_utf8_and_a_western_code_page_has_one_spelling(tmp_path):
    text, notes = read(saved(tmp_path, "Süd\n".encode() + "Süd\n".encode("cp1252") * 3))
    assert text == "Süd\n" * 4
    assert notes


def test_a_given_encoding_is_used_without_a_note(tmp_path):
    assert read(saved(tmp_path, "Łódź".encode("cp1250")), fallback="cp1250") == ("Łódź", ())


def test_accents_are_composed(tmp_path):
    assert read(saved(tmp_path, unicodedata.normalize("NFD", TEXT + "펌프"))).text == TEXT + "펌프"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"a\n\xfc", {"fallback": "utf-8"}, "line 2: is not valid utf-8"),
        (b"a", {"fallback": "klingon"}, "unknown encoding"),
        (b"a", {"fallback": "rot13"}, "unknown encoding"),
        (codecs.BOM_UTF16_LE + b"a\0b", {}, "not valid utf-16"),
        (bytes(range(256)) * 4, {}, "not a text file"),
        (b"%PDF-1.7\n", {}, "not a text file"),
    ],
)
def test_what_cannot_be_decoded_is_refused(tmp_path, content, options, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(saved(tmp_path, content), **options)


def test_only_regular_files_within_the_limit_are_read(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv: there is no such file"):
        read(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / "a\0b")
    assert len(read(saved(tmp_path, b"a" * 2**20)).text) == 2**20
    with pytest.raises(LimitError, match="limit of 1 MB"):
        read(saved(tmp_path, b"a" * (2**20 + 1)))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_a_writer(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        read(tmp_path / "pipe")


@pytest.mark.parametrize(("word", "shown"), [("发电机", "发电机"), ("状态", "read as UTF-8")])
def test_a_word_of_chinese_is_not_misread_in_silence(tmp_path, word, shown):
    (note,) = read(saved(tmp_path, f"unit,time\n{word},10\n".encode("gbk"))).notes
    assert shown in note and "encoding" in note


@pytest.mark.parametrize("words", ["Größe 20 °C ±µ", "Насос №1", "«Насос» °С", "αντλία", "מַשְׁאֵבָה", "مِضَخَّة ١٢"])
def test_real_utf8_gets_no_note(tmp_path, words):
    assert read(saved(tmp_path, words)).notes == ()
