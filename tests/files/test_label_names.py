import pytest

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.colour_tables import read_label_names
from neuroharmonics.files.landmarks.formats import read_point_set


def names_in(path):
    return {value: name for value, (name, _) in read_label_names(path).items()}


@pytest.mark.parametrize(
    "text",
    [
        ",roi_id,name\n0,1,Putamen\n1,2,Caudate\n",
        "Unnamed: 0,roi_id,name\n5,1,Putamen\n9,2,Caudate\n",
        "index,roi_id,name\n0,1,Putamen\n1,2,Caudate\n",
        ",name,code\n0,Putamen,1\n1,Caudate,2\n",
        '"","structure","id"\n"1","Caudate",2\n"2","Putamen",1\n',
        '"id" "name"\n"1" 2 "Caudate"\n"2" 1 "Putamen"\n',
        ",name,r,g,b\n1,Putamen,9,8,7\n2,Caudate,6,5,4\n",
        "index\tname\tmapping\n1\tPutamen\t12\n2\tCaudate\t11\n",
        "colour,label,name\n#ff0000,1,Putamen\n#00ff00,2,Caudate\n",
        "label,name\n1.000000000000000000e+00,Putamen\n2.000000000000000000e+00,Caudate\n",
        "1e0 Putamen\n2.0E+00 Caudate\n",
        "1 Putamen 7011\n2 Caudate 7001\n",
        "1 Putamen 236 13 176\n2 Caudate 122 186 220\n",
        "1 Putamen 0.9 0.1 0.7 1.0\n2 Caudate 0.5 0.7 0.9 1.0\n",
        "V1,V2\n1,Putamen\n2,Caudate\n",
        "#ctTissueType 0 unknown 0 0 0 0\n1 Putamen 236 13 176 0 2\n2 Caudate 122 186 220 0 -1\n",
        "1 Putamen 236 13 176 0 2\n2 Caudate 122 186 220 0  # no tissue type\n",
    ],
)
def test_each_label_gets_its_own_name(text, saved, notices):
    assert names_in(saved("names.txt", text)) == {1: "Putamen", 2: "Caudate"}
    assert not notices


def test_a_tissue_type_is_no_colour_and_a_name_may_end_in_a_number(saved):
    table = read_label_names(saved("a.ctab", "17 Left-Hippocampus 220 216 20 0 2\n"))
    assert table == {17: ("Left-Hippocampus", pytest.approx((220 / 255, 216 / 255, 20 / 255)))}
    assert names_in(saved("a.txt", "1 Area 4 9 9 9 0\n2 Area 6 9 9 9 0\n"))[2] == "Area 6"
    assert names_in(saved("a.txt", "1 Area 4 9 9 9 0\n2 Zone 6 9 9 9 0\n"))[2] == "Zone 6"
    assert names_in(saved("a.txt", "1 CA 9 9 9 0\n2 Left putamen 9 9 9 0\n"))[2] == "Left putamen"
    assert names_in(saved("a.csv", "name,label\n4,1\n6,2\n3a,3\n")) == {1: "4", 2: "6", 3: "3a"}
    assert names_in(saved("a.txt", "1 Contact #1\n2 Contact #2 # the lowest\n"))[2] == "Contact #2"


def test_a_guess_between_a_row_index_and_another_column_is_reported(saved, notices):
    assert names_in(saved("a.csv", ",aseg,name\n0,12,Putamen\n1,11,Caudate\n"))[12] == "Putamen"
    assert "column 2 was taken" in notices[0]


@pytest.mark.parametrize("bad", ["1x", "l", "l7", "1.5"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{},{}"),
        ("label,name\n", "{},{}"),
        ("", "{} {}"),
        ("", "{} {} 10 20 30 0"),
        ("label,name,r,g,b\n", "{},{},10,20,30"),
    ],
)
def test_a_bad_number_is_refused_by_its_line(bad, place, header, row, saved):
    numbers = [2, 3]
    numbers.insert(place, bad)
    text = header + "\n".join(map(row.format, numbers, ["Putamen", "Caudate", "Pallidum"]))
    with pytest.raises(InputError, match=f"line {place + 1 + bool(header)}"):
        read_label_names(saved("names.txt", text))


@pytest.mark.parametrize("names", [["#1", "#2", "#3", "#4"], ["a", "#b", "#c", "d"]])
def test_a_subject_may_start_with_a_hash_and_end_in_an_empty_cell(names, saved, notices):
    text = "subject,surface,age,notes\n{},a.vtp,71,ok\n{},b.vtp,58,\n#scanned again, twice\n"
    text += "{},c.vtp,50,moved\n{},d.vtp,64,ok\n"
    assert files.read_table(saved("a.csv", text.format(*names)))["subject"] == names
    assert not notices


def test_a_subject_that_is_commented_out_is_reported(saved, notices):
    assert files.read_table(saved("a.csv", "id,age\na,3\n# b,4\nc,5\n"))["id"] == ["a", "c"]
    assert "line 3 was left out as a comment" in notices[0]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("label,r,a,s\n#1,1,2,3\n#2,,,\n#3,4,5,6\n", ["#1", "#2", "#3"]),
        (",afid,r,a,s\n0,AC,1,2,3\n1,PC,4,5,6\n", ["AC", "PC"]),
        ("label,r,a,s\n1.0e+00,1,2,3\n1.2e+01,4,5,6\n", ["1", "12"]),
    ],
)
def test_landmarks_keep_their_labels_in_the_same_cases(text, labels, saved):
    assert read_point_set(saved("a.csv", text)).labels == labels
