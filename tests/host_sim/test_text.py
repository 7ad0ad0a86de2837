import pytest

from urelay_sim.text import columns, decode, printable


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("1,Strom IL1 süd,A,,A", "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252"),
        ("Estação de Medição,Oscilógrafo", "cp1252"),
        ("t [µs];Größe;°C", "cp1252"),
        ("1,Напряжение Ua,A,,кВ,1", "cp1251 cp866 koi8-r"),
        ("1,Ua,A,,кВ,1\n2,Ia,A,,А,1", "cp1251 cp866"),
        ("1,Ia,A,,А,1\n2,Ib,B,,А,1", "cp1251"),
        ("1,Ua,A,,В,1\n2,Ia,A,,А,1", "cp1251"),
        ("Подстанция Северная,терминал", "cp1251"),
        ("1,母线电压Ua,A,,V", "gbk"),
        ("1,母線電壓Ua,A,,V", "big5"),
        ("1,母線電圧Va,A,,V", "shift_jis"),
        ("1,모선 전압 Va,A,,V", "euc-kr"),
        ("1,Prąd IL1,A,,A", "cp1250"),
    ],
)
def test_encodings(text, encodings):
    for encoding in encodings.split():
        assert decode(text.encode(encoding)) == text, encoding


def test_line_ends_and_padding():
    assert decode(b"a\r\nb\rc\nd\r\r\n\x1a\x1a") == "a\nb\nc\nd\n"


def test_text_for_a_terminal():
    assert printable("a\x1b[2J\nb") == "a [2J b"
    assert columns("电压Ua") == 6


@pytest.mark.parametrize(
    ("text", "encoding", "doubtful"),
    [
        ("РП-110/ВЛ-12,dev", "cp1251", False),
        ("Южная ЗРУ,dev", "cp1251", True),
        ("Тр-1,dev", "cp1251", True),
        ("Ålesund Sør", "cp1252", True),
        ("Süd;t [µs];°C", "cp1252", False),
        ("Южная", "utf-8", False),
    ],
)
def test_a_guessed_encoding_gives_a_warning(text, encoding, doubtful):
    warnings = []
    assert decode(text.encode(encoding), warnings) == text
    assert [encoding in warning for warning in warnings] == [True] * doubtful
