import pytest

from gr_upif._files import read_text

TEXT = "Kanäle – 5 €\n1,5;2\n3;4\n"


@pytest.fixture
def read(tmp_path):
    def read(data, max_bytes=1000):
        (tmp_path / "a.txt").write_bytes(data)
        return read_text(tmp_path / "a.txt", max_bytes)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(read, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == TEXT


def test_marks_of_joined_files_and_a_dos_ending_are_dropped(read):
    assert read(TEXT.encode("utf-8-sig") * 2 + b"\x1a") == TEXT * 2


def test_an_empty_file_is_empty_text(read):
    assert read(b"") == ""


def test_the_limit_is_exact(read):
    assert read(b"1" * 10, max_bytes=10) == "1" * 10
    with pytest.raises(ValueError, match=r"a\.txt: is larger than the limit of 10 bytes"):
        read(b"1" * 11, max_bytes=10)


@pytest.mark.parametrize("data", [TEXT.encode("utf-16")[:-1], b"1,2\n3,4\n\0\0\0\0", bytes(64)])
def test_damaged_text_is_refused(read, data):
    with pytest.raises(ValueError, match=r"a\.txt: .*damaged"):
        read(data)
