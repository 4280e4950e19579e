import io
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from pncray import Code, InputError
from pncray.codes.formats import read_code
from pncray.codes.formats.alist import format_alist

H = np.array([[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0], [1, 0, 1, 0, 0, 1]])
COLUMNS, ROWS = "1 3\n1 2\n2 3\n1\n2\n3\n", "1 2 4\n2 3 5\n1 3 6\n"
ALIST = f"6 3\n2 3\n2 2 2 1 1 1\n3 3 3\n{COLUMNS}{ROWS}"
MARKET = "%%MatrixMarket matrix coordinate integer general\n3 6 9\n" + "".join(
    f"{row + 1} {column + 1} 1\n" for row, column in np.argwhere(H)
)
QC = "3 2 3\n0 1 -1\n-1 0 2\n1 1 0\n"
CSV = "".join(",".join(map(str, row)) + "\n" for row in H)


def read(folder, suffix, content):
    path = folder / f"h é{suffix}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_code(path)


def saved(save, *arguments, **arrays):
    stream = io.BytesIO()
    save(stream, *arguments, **arrays)
    return stream.getvalue()


GOOD = {
    "plain": (".alist", ALIST),
    "padded": (".alist", ALIST.replace("\n1\n2\n3\n", "\n1 0\n2 0\n3 0\n")),
    "comments": (".alist", "# a code\n" + ALIST.replace("3 3 3", "3 3 3  # degrees")),
    "tabs and blanks": (".alist", ALIST.replace(" ", "\t").replace("\n", "  \n\n")),
    "crlf and bom": (".ALIST", ALIST.replace("\n", "\r\n").encode("utf-8-sig")),
    "utf-16": (".alist", ALIST.encode("utf-16")),
    "rows first": (".alist", f"3 6\n3 2\n3 3 3\n2 2 2 1 1 1\n{ROWS}{COLUMNS}"),
    "only sizes swapped": (".alist", ALIST.replace("6 3", "3 6", 1)),
    "alist as text": (".txt", ALIST),
    "market": (".mtx", MARKET),
    "scipy market": (".mtx", saved(scipy.io.mmwrite, scipy.sparse.coo_array(H * 1.0))),
    "dense market": (".mtx", saved(scipy.io.mmwrite, H)),
    "csv": (".csv", CSV),
    "semicolons": (".csv", CSV.replace(",", ";")),
    "digits": (".txt", CSV.replace(",", "")),
    "savetxt": (".txt", saved(np.savetxt, H)),
    "npy": (".npy", saved(np.save, H.astype(bool))),
    "npz": (".npz", saved(np.savez, H=H, other=np.ones(3))),
    "sparse npz": (".npz", saved(scipy.sparse.save_npz, scipy.sparse.csr_array(H))),
    "mat": (".mat", saved(scipy.io.savemat, {"checks": H * 1.0, "n": 6})),
    "sparse mat": (".mat", saved(scipy.io.savemat, {"H": scipy.sparse.csc_array(H * 1.0)})),
}


@pytest.mark.parametrize("name", GOOD)
def test_every_format_gives_the_matrix(tmp_path, name):
    assert (read(tmp_path, *GOOD[name]).matrix.toarray() == H).all()


def test_quasi_cyclic_shifts_and_puncturing(tmp_path):
    code = read(tmp_path, ".qc", QC)
    assert code.matrix.rows() == [[0, 4], [1, 5], [2, 3], [3, 8], [4, 6], [5, 7]]
    assert code.punctured.tolist() == [6, 7, 8]
    assert (code.k, code.n_sent, code.rate) == (3, 6, 0.5)


def test_alist_keeps_empty_nodes_redundant_checks_and_puncturing(tmp_path):
    code = Code([[1, 1, 0, 0], [0, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 0]], [2])
    assert read(tmp_path, ".alist", format_alist(code)).digest == code.digest


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        (".alist", ALIST[:-6], "line 12: the file ends .* truncated"),
        (".alist", ALIST.replace("2 3 5", "2 3 7"), "line 12: index 7 is out of the range"),
        (".alist", ALIST.replace("2 3 5", "2 3 4"), r"line 8: .*\(line 12\) disagree"),
        (".alist", ALIST.replace("2 3 5", "2 2 5"), "line 12: index 2 is repeated"),
        (".alist", "9000000000 3\n", "line 1: .* past the limit of 2,000,000"),
        (".alist", "", "line 1: the file ends"),
        (".qc", "1000 1000 1000000\n", "line 1: .* past the limit"),
        (".qc", "3 1 3\n0 3 1\n", "line 2: shift 3"),
        (".mtx", MARKET.replace("1 2 1", "1 2 2"), "line 4: '2' is not 0 or 1"),
        (".mtx", MARKET.replace("1 2 1", "1 1 1"), "line 4: .* repeated"),
        (".csv", CSV.replace("0,1,1", "0,5,1"), "line 2: '5' is not 0 or 1"),
        (".csv", "#N/A" + CSV[1:], "line 1: '#N/A' is not 0 or 1"),
        (".csv", CSV.replace("\n", ",\n"), "line 1: a cell is empty"),
        (".csv", "1,0\n0,1\n", "k = 0"),
        (".npy", saved(np.save, np.array([{}], object)), "pickled"),
        (".npy", GOOD["npy"][1][:-3], "truncated"),
        (".mat", b"not matlab", "not a .mat file"),
        (".doc", ALIST, "unknown matrix format"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_gets_its_name_line_and_cause(tmp_path, suffix, content, message):
    with pytest.raises(InputError, match=f"h é{suffix}.*{message}"):
        read(tmp_path, suffix, content)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [(".alist", ALIST), (".mtx", MARKET), (".qc", QC), (".csv", CSV)],
    ids=range(4),
)
@settings(max_examples=250)
@given(data=st.data())
def test_a_mutated_file_is_read_correctly_or_refused(tmp_path_factory, suffix, text, data):
    tokens = re.split(r"([ ,\n])", text)
    at = data.draw(st.integers(0, len(tokens) - 1))
    junk = st.sampled_from(["", "0", "1", "2", "7", "-1", "1.5", "x", "\n", "9" * 12, "1 1", "\0"])
    tokens[at:] = data.draw(st.one_of(st.just([]), junk.map(lambda new: [new, *tokens[at + 1 :]])))
    mutated = "".join(tokens)
    try:
        code = read(tmp_path_factory.getbasetemp(), suffix, mutated)
    except InputError as error:
        assert re.search(rf"h é\{suffix}(, line \d+: .+|: k = .+)", str(error))
        return
    if suffix == ".alist":  # It says everything twice, so no one change gives another matrix.
        expected = H
    elif suffix == ".csv":
        expected = [
            list(map(int, re.findall(r"\d", line)))
            for line in mutated.split("\n")
            if line.strip(", ")
        ]
    elif suffix == ".mtx":
        size, *entries = (
            list(map(int, line.split())) for line in mutated.split("\n")[1:] if line.strip()
        )
        rows, columns, values = np.transpose(entries)
        expected = scipy.sparse.coo_array((values, (rows - 1, columns - 1)), size[:2]).toarray()
    else:
        width, height, size, *shifts = map(int, mutated.split())
        table = np.reshape(shifts[: width * height], (height, width))
        expected = np.block(
            [[np.roll(np.eye(size), s, 1) * (s >= 0) for s in row] for row in table]
        )
    assert np.array_equal(code.matrix.toarray(), expected)
