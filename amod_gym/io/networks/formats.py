"""Finding a network's files, and telling their format by their content."""

import re
import zipfile
from pathlib import Path

from amod_gym.errors import InputError
from amod_gym.io.networks import compression, safe_xml
from amod_gym.io.networks.cleaning import ReadNetwork, clean
from amod_gym.io.networks.draft import Draft
from amod_gym.io.networks.graphml import read_graphml
from amod_gym.io.networks.osm import read_osm
from amod_gym.io.networks.tables import read_tables
from amod_gym.io.tables import Notation, files

_PACKED = r"(\.(gz|bz2|xz|zip))?"
_TABLE = rf"(\.(csv|tsv|txt|parquet|xlsx|xls))?{_PACKED}"
_NODES, _EDGES = rf"(?i)nodes?{_TABLE}", rf"(?i)(edges?|links?){_TABLE}"
_MAP = rf"(?i)[^.].*\.(osm|pbf|graphml){_PACKED}"
_CRS = r"crs\.info"
_PROLOG_BYTES = 1 << 20
_FORMATS = (
    "Give an OpenStreetMap file (.osm, .osm.pbf), a GraphML file, or a folder with a nodes and "
    "an edges table."
)


def read_network(path: Path, notation: Notation) -> ReadNetwork:
    """The largest strongly connected part of what cars may use, with a warning of the rest."""
    path = Path(path).expanduser()
    with files.reading(path):
        if path.is_dir():
            draft, read = _read_folder(path, notation)
        elif not path.is_file():
            raise InputError(f"No file matches {path}. Check the path.")
        elif _is_zipped_folder(path):
            with compression.unzipped(path, _is_wanted) as folder:
                while len(inside := list(folder.iterdir())) == 1 and inside[0].is_dir():
                    folder = inside[0]
                draft, read = _read_folder(folder, notation)[0], [path]
        elif re.fullmatch(_NODES, path.name):
            draft, read = _read_folder(path.parent, notation, nodes=path)
        else:
            draft, read = _read_file(path, notation)
    return clean(draft, path, read)


def _is_wanted(name: str) -> bool:
    return any(re.fullmatch(pattern, name) for pattern in (_NODES, _EDGES, _MAP, _CRS))


def _is_zipped_folder(path: Path) -> bool:
    """Rather than a workbook, or one zipped table of a folder."""
    with path.open("rb") as file:
        if file.read(4) != files.ZIP:
            return False
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    is_table = re.fullmatch(f"{_NODES}|{_EDGES.removeprefix('(?i)')}", path.name)
    return "xl/workbook.xml" not in names and not (is_table and len(names) == 1)


def _find(folder: Path, pattern: str) -> Path | None:
    found = sorted(f for f in folder.iterdir() if re.fullmatch(pattern, f.name) and f.is_file())
    if len(found) > 1:
        raise InputError(
            f"{folder} holds both {found[0].name} and {found[1].name}. Keep only one there."
        )
    return found[0] if found else None


def _read_folder(
    folder: Path, notation: Notation, nodes: Path | None = None
) -> tuple[Draft, list[Path]]:
    for candidate in (folder, folder / "base"):  # FleetPy's layout
        if candidate.is_dir() and (edges := _find(candidate, _EDGES)):
            return _read_tables(edges, nodes, notation)
    if nodes is None and (only := _find(folder, _MAP)):
        return _read_file(only, notation)
    raise InputError(f"{folder} has no table named edges, such as edges.csv. {_FORMATS}")


def _read_tables(edges: Path, nodes: Path | None, notation: Notation) -> tuple[Draft, list[Path]]:
    if nodes is None and re.search("(?i)edges", edges.name):
        # delft_edges.csv goes with delft_nodes.csv, and edges_sunday.csv with nodes.csv.
        twin = re.sub("(?i)edges", "nodes", edges.name).partition(".")[0]
        nodes = _find(edges.parent, f"(?i){re.escape(twin)}{_TABLE}")
    nodes = nodes or _find(edges.parent, _NODES)
    crs, crs_file = None, _find(edges.parent, _CRS)
    if crs_file:
        crs = compression.head(crs_file, 10_000).decode("utf-8-sig", "replace").strip() or None
    return read_tables(edges, nodes, crs, notation), [f for f in (nodes, edges, crs_file) if f]


def _read_file(path: Path, notation: Notation) -> tuple[Draft, list[Path]]:
    head = compression.head(path, _PROLOG_BYTES)
    if not head.strip():
        raise InputError(f"{path} is empty. {_FORMATS}")
    if head[4:15] == b"\n\tOSMHeader":
        with compression.expanded(path, compression.MAX_PBF_BYTES) as plain:
            return read_osm(plain, is_pbf=True), [path]
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        if (root := safe_xml.root(path, head)) not in ("osm", "graphml"):
            raise InputError(f"{path} is no street network: it holds <{root:.40}>. {_FORMATS}")
        with compression.expanded(path, compression.MAX_XML_BYTES) as plain:
            return read_osm(plain, is_pbf=False) if root == "osm" else read_graphml(plain), [path]
    if re.fullmatch(_MAP, path.name) or not re.fullmatch(rf"(?i)[^.]*|.+(?=\.){_TABLE}", path.name):
        raise InputError(f"{path} is no street network, or is damaged. {_FORMATS}")
    return _read_tables(path, None, notation)
