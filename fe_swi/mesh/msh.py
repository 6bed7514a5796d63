"""The contents of a Gmsh mesh file: formats 2.2 and 4.1, text or binary.

Gmsh's own reader is not used. It runs a file that it does not recognise, and any `.opt` file beside it, as a script
that may call the shell; it trusts the counts in a damaged file; and in format 2.2 it gives every element of an
entity the physical groups of all the others.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.mesh.surface import place

#: Gmsh's first-order element types: name, dimension and nodes.
ELEMENTS = {
    15: ("point", 0, 1),
    1: ("line", 1, 2),
    2: ("triangle", 2, 3),
    3: ("quadrilateral", 2, 4),
    4: ("tetrahedron", 3, 4),
    5: ("hexahedron", 3, 8),
    6: ("prism", 3, 6),
    7: ("pyramid", 3, 5),
}

#: By the dimension of its entity, the parametric coordinates of a node in format 2.2.
_PARAMETERS = {0: 0, 1: 1, 2: 2, 3: 0}
#: The fields of a node in format 2.2: name, kind and length.
_NODE = [("tag", "i4", 1), ("x", "f8", 3)]
_TOO_FEW = "it holds fewer numbers than it declares"

_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_NAME = re.compile(r'^\s*(\d)\s+(-?\d+)\s+"(.*)"\s*$', re.MULTILINE)


@dataclass
class MshFile:
    """Nodes, elements and physical names, with the numbers that the file gives them."""

    node_tags: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    #: By element type, blocks of rows (number, physical tag or 0, entity, nodes...): a row for each group of each.
    blocks: dict[int, list[Array]] = field(default_factory=dict)
    #: By dimension and physical tag.
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    #: The physical tags of each entity, by its dimension and tag. Only format 4.1 lists them.
    entities: dict[tuple[int, int], Array] = field(default_factory=dict)


class _Damaged(ValueError):
    """A fault in a section of the file."""


def _whole(values: Array) -> Array:
    if not (np.abs(values) < 2**53).all() or (values % 1).any():
        raise _Damaged("a count or a tag is not a whole number of a possible size")
    return values.astype(np.int64)


class _Numbers:
    """The numbers of one section, in turn. The kinds are "i4", "u8" and "f8", as a binary file stores them."""

    def __init__(self, body: bytes, byte_order: str | None) -> None:
        self.byte_order, self.body, self.at = byte_order, body, 0
        self.values = np.empty(0) if byte_order else np.fromstring(body, sep=" ")

    def peek(self, most: int, kind: str) -> Array:
        if self.byte_order:
            dtype = np.dtype(self.byte_order + kind)
            values = np.frombuffer(self.body, dtype, min(most, (len(self.body) - self.at) // dtype.itemsize), self.at)
        else:
            values = self.values[self.at : self.at + most]
        return values.astype(float) if kind == "f8" else _whole(values)

    def take(self, count: int, kind: str) -> Array:
        values = self.peek(max(int(count), 0), kind)
        if len(values) != count:
            raise _Damaged(_TOO_FEW)
        self.at += len(values) * (int(kind[1]) if self.byte_order else 1)
        return values

    def records(self, most: int, fields: list[tuple[str, str, int]]) -> Array:
        """The next records of named fields, each with its kind and its length, without taking them."""
        binary = self.byte_order
        dtype = np.dtype([(name, binary + kind if binary else "f8", (length,)) for name, kind, length in fields])
        rest = memoryview(self.body)[self.at :] if binary else self.values[self.at :].data
        return np.frombuffer(rest, dtype, min(most, rest.nbytes // dtype.itemsize))

    def skip(self, records: Array) -> None:
        self.at += records.nbytes if self.byte_order else records.nbytes // 8

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def count_line(self) -> int:
        """The count that opens a section of format 2.2, which is text even in a binary file."""
        if not self.byte_order:
            return self.one("u8")
        self.at = self.body.index(b"\n") + 1
        return int(self.body[: self.at])

    def finish(self) -> None:
        if self.body[self.at :].strip() if self.byte_order else self.at < len(self.values):
            raise _Damaged("it holds more numbers than it declares")


def parse_msh(data: bytes) -> MshFile:
    """Read a file's bytes. The problems that it raises do not name the file."""
    file, modern, byte_order = MshFile(), None, None
    for name, body in _sections(data.removeprefix(b"\xef\xbb\xbf")):
        try:
            if name == "MeshFormat":
                modern, byte_order = _format(body)
            elif name == "PhysicalNames":
                found = _NAME.findall(_decode(body))
                file.names |= {(int(dim), abs(int(tag))): text.strip() for dim, tag, text in found}
            elif name == "PartitionedEntities":
                raise InputError("the mesh is partitioned. Save it whole: it is shared among the ranks as it is read.")
            elif modern is not None and (name, modern) in _READERS:
                numbers = _Numbers(body, byte_order)
                _READERS[name, modern](numbers, file)
                numbers.finish()
        except InputError:
            raise
        except ValueError as error:
            cause = error if isinstance(error, _Damaged) else "it holds something that is not a number"
            raise InputError(f"the ${name} section is damaged: {cause}. Save the mesh again from Gmsh.") from error
    return file


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    if not data.lstrip().startswith((b"$MeshFormat", b"$Comments")):
        raise InputError(
            "this is not a Gmsh mesh, which begins with $MeshFormat. Mesh a .geo script first: gmsh -3 FILE.geo"
        )
    at = 0
    while header := _SECTION.search(data, at):
        name, closing = header[1].decode(), b"$End" + header[1]
        end = data.find(closing, header.end())
        if end < 0:
            raise InputError(f"the file is cut short: ${name} has no $End{name}. Copy it or save it again.")
        yield name, data[header.end() : end]
        at = end + len(closing)


def _format(body: bytes) -> tuple[bool, str | None]:
    """Whether the format is 4.1, and the byte order if it is binary."""
    line, _, rest = body.partition(b"\n")
    version, binary, width = (float(word) for word in line.split())
    if not (version == 4.1 or 2 <= version <= 2.2) or (binary and width != 8):
        raise InputError(f"the format '{_decode(line).strip()}' is not supported. Save the mesh as version 4.1 or 2.2.")
    return version == 4.1, ("<" if rest.startswith(b"\x01") else ">") if binary else None


def _width(kind: int, number: int, node: int, file: MshFile) -> int:
    """The number of nodes of an element type."""
    if kind not in ELEMENTS:
        near = "".join(f" near {place(point, 'xyz')}" for point in file.points[file.node_tags == node][:1])
        raise InputError(
            f"element {number}{near} has Gmsh type {kind}, which is of second or higher order, or unknown. "
            "Save a first-order mesh (Mesh.ElementOrder = 1)."
        )
    return ELEMENTS[kind][2]


def _nodes_2(numbers: _Numbers, file: MshFile) -> None:
    count = numbers.count_line()
    rows = numbers.records(max(count, 0), _NODE)
    if len(rows) != count:
        raise _Damaged(_TOO_FEW)
    numbers.skip(rows)
    file.node_tags, file.points = _whole(rows["tag"][:, 0]), rows["x"].astype(float)


def _parametric_nodes_2(numbers: _Numbers, file: MshFile) -> None:
    """Reads nodes that also have their entity's dimension and tag, and u on a curve or u and v on a surface."""
    left, tags, points = numbers.count_line(), [file.node_tags], [file.points]
    while left > 0:
        ahead = numbers.records(1, _parametric_node(0))
        parameters = _PARAMETERS.get(ahead["entity"][0, 0]) if len(ahead) else 0
        if parameters is None:
            raise _Damaged("a node lies on an entity whose dimension is not 0, 1, 2 or 3")
        rows = numbers.records(min(left, 256), _parametric_node(parameters))
        rows = rows[: np.append(rows["entity"][:, 0] == ahead["entity"][:, 0], False).argmin()]
        if not len(rows):
            raise _Damaged(_TOO_FEW)
        numbers.skip(rows)
        tags.append(_whole(rows["tag"][:, 0]))
        points.append(rows["x"].astype(float))
        left -= len(rows)
    file.node_tags, file.points = np.concatenate(tags), np.concatenate(points)


def _parametric_node(parameters: int) -> list[tuple[str, str, int]]:
    return [*_NODE, ("entity", "i4", 2), ("u", "f8", parameters)]


def _elements_2(numbers: _Numbers, file: MshFile) -> None:
    left = numbers.count_line()
    while left > 0:
        # Text rows are (number, type, tag count, ...); binary ones follow a header (type, rows, tag count).
        head = numbers.peek(64, "i4")
        if len(head) < 4 or not 0 <= head[2] <= len(head) - 4 - bool(numbers.byte_order):
            raise _Damaged(_TOO_FEW)
        tags = int(head[2])
        kind, number, lead = (head[0], 3, 4) if numbers.byte_order else (head[1], 0, 3)
        width = lead + tags + _width(kind, head[number], head[lead + tags], file)
        if numbers.byte_order and head[1] != 1:
            numbers.take(3, "i4")
            rows, number, lead = numbers.take(head[1] * (width - 3), "i4").reshape(-1, width - 3), 0, 1
        else:
            ahead = numbers.peek(min(left, 256) * width, "i4")
            same = slice(0 if numbers.byte_order else 1, 3)
            alike = (ahead[: len(ahead) // width * width].reshape(-1, width)[:, same] == head[same]).all(axis=1)
            rows = numbers.take(max(int(np.append(alike, False).argmin()), 1) * width, "i4").reshape(-1, width)
        labels = np.zeros((len(rows), 2), dtype=np.int64)
        labels[:, : min(tags, 2)] = np.abs(rows[:, lead : lead + min(tags, 2)])
        file.blocks.setdefault(int(kind), []).append(np.column_stack([rows[:, number], labels, rows[:, lead + tags :]]))
        left -= len(rows)


def _entities_4(numbers: _Numbers, file: MshFile) -> None:
    for dim, count in enumerate(numbers.take(4, "u8")):
        for _ in range(count):
            tag = numbers.one("i4")
            numbers.take(6 if dim else 3, "f8")
            file.entities[dim, tag] = np.abs(numbers.take(numbers.one("u8"), "i4"))
            if dim:
                numbers.take(numbers.one("u8"), "i4")


def _nodes_4(numbers: _Numbers, file: MshFile) -> None:
    tags, points = [file.node_tags], [file.points]
    for _ in range(numbers.take(4, "u8")[0]):
        dim, _, parametric = numbers.take(3, "i4")
        count, width = numbers.one("u8"), 3 + max(int(dim), 0) * bool(parametric)
        tags.append(numbers.take(count, "u8"))
        points.append(numbers.take(count * width, "f8").reshape(-1, width)[:, :3])
    file.node_tags, file.points = np.concatenate(tags), np.concatenate(points)


def _elements_4(numbers: _Numbers, file: MshFile) -> None:
    for _ in range(numbers.take(4, "u8")[0]):
        dim, entity, kind = numbers.take(3, "i4").tolist()
        if count := numbers.one("u8"):
            number, node = np.append(numbers.peek(2, "u8"), [0, 0])[:2]
            width = 1 + _width(kind, number, node, file)
            rows = numbers.take(count * width, "u8").reshape(-1, width)
            for group in list(file.entities.get((dim, entity), [])) or [0]:
                file.blocks.setdefault(kind, []).append(np.insert(rows, [1, 1], [group, entity], axis=1))


#: By section, and whether the format is 4.1.
_READERS = {
    ("Nodes", False): _nodes_2,
    ("ParametricNodes", False): _parametric_nodes_2,
    ("Elements", False): _elements_2,
    ("Entities", True): _entities_4,
    ("Nodes", True): _nodes_4,
    ("Elements", True): _elements_4,
}
