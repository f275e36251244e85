"""Text files as people save them: the clean file's values, or a message that names the cause."""

import numpy as np
import pytest
from gnuradio.rls_precoding.core import FileWarning, load_capture, load_channel
from gnuradio.rls_precoding.core.files.numerals import parse_number

IQ = "I,Q\n0.5,-0.25\n-1.125,2\n3e-2,0.75\n"
SAMPLES = np.array([0.5 - 0.25j, -1.125 + 2j, 0.03 + 0.75j], np.complex64)
MATRIX = "1.5+2j,-0.5-1e-2j\n3-4.25j,2j\n-1+0j,0.125+1j\n"
H = np.array([[1.5 + 2j, -0.5 - 0.01j], [3 - 4.25j, 2j], [-1, 0.125 + 1j]], np.complex64)


def german(text):
    return text.replace(",", ";").replace(".", ",")


def each_cell(text, form):
    return "\n".join(",".join(map(form.format, line.split(","))) for line in text.splitlines())


REWRITES = {
    "clean": str,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": german,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: german(text).replace(";", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and decimal commas": lambda text: german(text).replace(";", " "),
    "padded": lambda text: each_cell(text, "  {} "),
    "quoted": lambda text: each_cell(text, '"{}"'),
    "quoted decimal commas": lambda text: each_cell(text, '"{}"').replace(".", ","),
    "upper case": str.upper,
    "lower case": str.lower,
    "i for j": lambda text: text.replace("j", "i"),
    "minus sign": lambda text: text.replace("-", "−"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,\n"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "leading empty column": lambda text: "," + text.replace("\n", "\n,"),
    "title": lambda text: "Run 3, bench 2 (25 °C)\n\n" + text,
    "settings above": lambda text: "Rate,800e6\nDate,2024-01-02\n" + text,
    "comments": lambda text: "# 1,2\n% 3,4\n" + text + "# end\n",
    "sep line": lambda text: "sep=;\n" + german(text),
    "all at once": lambda text: ("Messung 1;\n;\n" + german(text)).upper().replace("\n", "\r\n"),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="data.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("rewrite", REWRITES.values(), ids=REWRITES)
def test_a_rewritten_file_gives_the_same_values(saved, rewrite):
    np.testing.assert_array_equal(load_capture(saved(rewrite(IQ))), SAMPLES)
    np.testing.assert_array_equal(load_channel(saved(rewrite(MATRIX)), 3, 2), [H])


@pytest.mark.parametrize("name", ["data.CSV", "data.dat"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(saved, encoding, name):
    np.testing.assert_array_equal(load_capture(saved("Größe\n" + IQ, encoding, name)), SAMPLES)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25\n-1.125,2\n0.03,0.75",
        "Q,I\n-0.25,0.5\n2,-1.125\n0.75,0.03",
        "# Imag,Real\n-0.25,0.5\n2,-1.125\n0.75,0.03",
        "n,I,Q\n0.0,0.5,-0.25\n1.0,-1.125,2\n2.0,0.03,0.75",
        ",I,Q\n0,0.5,-0.25\n1,-1.125,2\n2,0.03,0.75",
        "Q,I\nV,V\n-0.25,0.5\n2,-1.125\n0.75,0.03",
        "I,Q\n-,-\n0.5,-0.25\n-1.125,2\n0.03,0.75",
        "Channel 1 I\tChannel 1 Q\n0.5\t-0.25\n-1.125\t2\n0.03\t0.75",
        "x\n0.5 - 0.25i\n-1.125 + 2i\n0.03 + 0.75i",
        "0,5-0,25i\n-1,125+2i\n0,03+0,75i",
        "0.5-0.25j,-1.125+2j,0.03+0.75j",
        "0\n(0.5-0.25j)\n(-1.125+2j)\n(0.03+0.75j)",
    ],
)
def test_layouts_of_a_capture(saved, text):
    np.testing.assert_array_equal(load_capture(saved(text)), SAMPLES)


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("Time (s),In-phase,Quadrature\n0,0.5,-0.25\n1e-9,-1.125,2\n2e-9,0.03,0.75", "'Time"),
        ("n,I,Q,remark\n1,0.5,-0.25,start\n2,-1.125,2\n3,0.03,0.75,end", "'n', 'remark'"),
    ],
)
def test_columns_that_the_reader_leaves_out_are_named(saved, text, unused):
    with pytest.warns(FileWarning, match=f"not used: {unused}"):
        np.testing.assert_array_equal(load_capture(saved(text)), SAMPLES)


def test_columns_are_picked_by_name_or_number(saved):
    path = saved("I_in,Q_in,I_out,Q_out\n1,2,3,4\n5,6,7,8\n0,1,2,3\n")
    with pytest.raises(ValueError, match="`variable`"):
        load_capture(path)
    for variable in ("i_out,q_out", "Q_out, I_out", "3,4"):
        assert load_capture(path, variable=variable).tolist() == [3 + 4j, 7 + 8j, 2 + 3j]


@pytest.mark.parametrize(
    "text",
    [
        "re1,im1,re2,im2\n1.5,2,-0.5,-0.01\n3,-4.25,0,2\n-1,0,0.125,1",
        "u1_re,u2_re,u1_im,u2_im\n1.5,-0.5,2,-0.01\n3,0,-4.25,2\n-1,0.125,0,1",
        "im10,re10,im9,re9\n-0.01,-0.5,2,1.5\n2,0,-4.25,3\n1,0.125,0,-1",
        "antenna,user 1,user 2\nA1,1.5+2j,-0.5-0.01j\nA2,3-4.25j,2j\nA3,-1,0.125+1j",
        ",0,1\n0,(1.5+2j),(-0.5-0.01j)\n1,(3-4.25j),2j\n2,(-1+0j),(0.125+1j)",
        "0,1\n(1.5+2j),(-0.5-0.01j)\n(3-4.25j),2j\n(-1+0j),(0.125+1j)",
        "   1.5 + 2.0i  -0.5 - 0.01i\n   3.0 - 4.25i   0 + 2i\n  -1 + 0i   0.125 + 1i",
    ],
)
@pytest.mark.filterwarnings("ignore:.*were not used. .antenna")
def test_layouts_of_a_matrix(saved, text):
    np.testing.assert_array_equal(load_channel(saved(text), 3, 2), [H])


@pytest.mark.parametrize("delimiter", [",", " ", ";"])
def test_what_numpy_savetxt_writes(tmp_path, delimiter):
    np.savetxt(tmp_path / "h.txt", H, delimiter=delimiter, header="measured today")
    np.testing.assert_array_equal(load_channel(tmp_path / "h.txt", 3, 2), [H])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I,Q\n1,2\n3,x\n5,6\n7,8", "line 3, column 'Q': 'x' is not a finite number"),
        ("I,Q\n1,2\n3,\n5,6\n7,8", "line 3, column 'Q': the value is missing"),
        ("I,Q\n1,2\n3,nan\n5,6", "line 3.*'nan' is not a finite number"),
        ("I,Q\n1,2\n#DIV/0!,4\n5,6", "line 3.*#DIV/0!"),
        ("I,Q\n0.1,x\n3,4\n5,6", "line 2.*'x'"),
        ("I,Q\n#N/A,1\n3,4\n5,6", "line 2.*#N/A"),
        ("I,Q\noops,1\n3,4\n5,6", "line 2.*oops"),
        ("about 0.5,1\n3,4.5\n5,6", "line 1.*about"),
        ("I,Q\n1,2\n3,4\n5,6,7\n8,9", "line 4 has 3 values"),
        ("I,Q\n0,5,0,25\n1,5,2,25\n3,5,1,0", "decimal commas"),
        ("I;Q\n0,5;2\n1.5;3\n4;5", "line 3.*decimal mark"),
        ("0,5\n1,25\n-3,75", "decimal comma.*sep="),
        ("1,5+2i\n2,5-3i\n3,5+1i", "decimal comma.*sep="),
        ("I\tQ\n1,234\t2,345\n3,456\t4,567\n1\t2", "decimals or thousands"),
        ("I;Q\n3.925;-744\n-12;1.571\n5;6", "point in '3.925' may mark decimals or thousands"),
        ("I;Q\n3,925;-744\n-12;1,571\n5;6", "comma in '3,925' may mark decimals or thousands"),
        ("magnitude,phase\n1,0.5\n2,0.25\n3,0", "a level or an angle"),
        ("I,Q,gain\n1,2,3\n4,5,6\n7,8,9", "'gain' is not one of a pair"),
        ("0.5\n0.25\n1.5", "one real signal"),
        ("I,Q\n", "no numbers"),
        ("", "empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(ValueError, match=f"data.csv: .*{message}"):
        load_capture(saved(text))


def test_a_sep_line_settles_the_comma(saved):
    rows = "0,5\n1,25\n-3,75"
    assert load_capture(saved("sep=,\n" + rows)).tolist() == [5j, 1 + 25j, -3 + 75j]
    with pytest.warns(UserWarning, match="real"):
        assert load_channel(saved("sep=;\n" + rows), 3, 1).ravel().tolist() == [0.5, 1.25, -3.75]


@pytest.mark.parametrize(
    "text", ["1.1250;-744\n12;2", "1,1250\t-744\n12\t2", "1.125;-744\n12.000;2", "1.125,-744\n12,2"]
)
def test_three_decimals_are_read_where_they_are_no_thousands(saved, text):
    assert load_capture(saved(text)).tolist() == [1.125 - 744j, 12 + 2j]


@pytest.mark.parametrize("item", ["1,2\n", "1,"])
def test_too_many_rows_or_columns_are_refused(saved, item):
    with pytest.raises(ValueError, match=r"3,000,000 .*, and the limit"):
        load_channel(saved(item * 3_000_000), 4, 2)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1+-2j", ".", 1 - 2j),
        ("1e+2-1E-1J", ".", 100 - 0.1j),
        ("1-j2", ".", 1 - 2j),
        ("1+i", ".", 1 + 1j),
        ("1 + 2*I", ".", 1 + 2j),
        ("-2.5i", ".", -2.5j),
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        *((cell, ".", None) for cell in ["I", "i1", "1_0", "(1.5)", "1+2", "1 2", "0,123", "1..2"]),
        *((cell, ",", None) for cell in ["(1,2)", "1,", "1.5"]),
    ],
)
def test_numerals(cell, decimal, value):
    assert parse_number(cell, decimal) == value
