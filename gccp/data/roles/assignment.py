"""The one place where a dataset's files get their roles: by key, by name, and by content."""

import logging
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice, permutations
from pathlib import Path

from gccp.data.formats import foreign, parquet
from gccp.data.formats.schema import Schema
from gccp.data.formats.text import Source
from gccp.data.roles.content import roles_of
from gccp.data.roles.names import hinted_role, named_role
from gccp.data.roles.overlaps import ID_COLUMNS, ids
from gccp.data.roles.schemas import Schemas
from gccp.data.roles.splits import SHARD, SPLITS, is_data, two_files
from gccp.data.roles.table import Table
from gccp.errors import GccpError

log = logging.getLogger(__name__)

TEXT_ROLES = ["queries", "corpus"]
KIND_OF_ID = {"queries": "query", "corpus": "doc"}
PROBE = 1000  # ids


class Assignment:
    """`given` are the files named by key. `unsought` roles are not looked for in `root`."""

    def __init__(
        self,
        root: Path | None,
        given: Mapping[str, Path],
        schemas: Schemas,
        split: str,
        unsought: Collection[str] = (),
    ) -> None:
        self._root, self._schemas, self._split = root, schemas, split
        self._files = dict(given)
        self._sought = [role for role in schemas if role not in (*given, *unsought)]
        self._contents: dict[Path, list[str]] = {}

    def files(self, needs_run: bool = True) -> dict[str, Path]:
        """Unless it `needs_run`, only a file with a usual name is taken as the run."""
        if self._root and self._root.is_dir():
            self._from_folder(self._root, needs_run)
        elif self._root:
            self._from_file(self._root)
        self._take_texts_from("run")
        self._take_texts_from("qrels")
        return self._files

    def _take_texts_from(self, role: str) -> None:
        if (holder := self._files.get(role)) and any(map(self._is_open, TEXT_ROLES)):
            self._take(holder, self._content(holder)[1:])

    def _from_file(self, path: Path) -> None:
        if (roles := self._content(path))[:1] not in (["run"], ["qrels"]):
            self._table(path, "run").first  # noqa: B018  A format that we do not read says so.
            raise GccpError(
                f"{path} is not a whole dataset. Give a folder as dataset.path, or name each "
                "file: dataset.queries, dataset.corpus, dataset.run, dataset.qrels."
            )
        self._take(path, roles)

    def _from_folder(self, folder: Path, needs_run: bool) -> None:
        taken = {path.resolve() for path in self._files.values()}
        entries = [path for path in _entries(folder) if path.resolve() not in taken]
        claims = {path: role for path in entries if (role := self._named(path))}
        self._settle(claims)
        rest = [path for path in entries if path not in claims]
        if self._sought:
            found = {path: role for path in rest if (role := self._found(path))}
            found = {path: role for path, role in found.items() if needs_run or role != "run"}
            self._settle({path: role for path, role in found.items() if self._belongs(path, role)})
            self._pair([p for p in rest if p not in found and self._content(p) == TEXT_ROLES])
            for path in (path for path, role in found.items() if role == "run"):
                if "run" in self._sought and path == self._files["run"]:
                    log.info("%s looks like a run. To ignore it, set dataset.run=false.", path)
                elif "run" in self._sought:
                    message = (
                        "%s looks like a run too, and is not used. To use it, set dataset.run."
                    )
                    log.warning(message, path)
        if needs_run and self._is_open("run"):
            self._refuse_unreadable_runs(rest)

    def _named(self, path: Path) -> str | None:
        """The name's role, unless the content plainly has another."""
        role = named_role(path)
        if role is None or path.is_dir():
            return role
        content = self._content(path)
        if role in content or not content:
            return role
        if content[0] in TEXT_ROLES:
            # TREC's topics and documents end in .trec as often as its runs do.
            return None if role == "run" and ".trec" in path.name.lower() else role
        if role in TEXT_ROLES:  # short queries that end in a number read as a run too
            return content[0] if _has_trec_lines(Source(path, warn=False), "Q0", "0") else role
        # Three columns can be a run or qrels, and then the name knows best.
        return role if self._reads_as(path, role) else content[0]

    def _found(self, path: Path) -> str | None:
        content, hint = self._content(path), hinted_role(path)
        if not content or content == TEXT_ROLES:
            return hint if hint in content else None
        is_numeric = hint in ("run", "qrels") and content[0] in ("run", "qrels")
        return hint if hint and is_numeric and self._reads_as(path, hint) else content[0]

    def _reads_as(self, path: Path, role: str) -> bool:
        with suppress(GccpError):
            table = self._table(path, role)
            return bool(table.sample) and table.schema.is_header(table.sample[0][1])
        return False

    def _belongs(self, path: Path, role: str) -> bool:
        """Judgments of other queries, such as a training set's, are left alone."""
        if role == "qrels" and self._is_open(role) and self._fits(path, role) is False:
            log.info("%s looks like qrels, but of other queries, so it is not used.", path)
            return False
        return True

    def _settle(self, claims: Mapping[Path, str]) -> None:
        by_role = {role: [p for p in claims if claims[p] == role] for role in self._sought}
        for role, rivals in sorted(by_role.items(), key=lambda pair: len(pair[1])):
            if len(rivals) > 1 and self._is_open(role):
                rivals = [path for path in rivals if self._fits(path, role)] or rivals
                splits = [path for path in rivals if {*SPLITS} & {*_words(path)}]
                if splits == rivals:
                    rivals = [path for path in rivals if self._split in _words(path)] or rivals
                if len(rivals) > 1:
                    raise two_files(rivals, role)
            if rivals:
                self._take(rivals[0], [role])

    def _pair(self, texts: list[Path]) -> None:
        """Files of ids and texts are the queries or the corpus by the ids that they hold."""
        self._take_texts_from("run")
        roles = list(filter(self._is_open, TEXT_ROLES))
        fit = {(path, role): self._fits(path, role) for path in texts for role in roles}
        roles = [role for role in roles if any(fit[path, role] is not False for path in texts)]
        ways = [
            dict(zip(own_roles, paths, strict=True))
            for own_roles in permutations(roles, min(len(roles), len(texts)))
            for paths in permutations(texts, len(own_roles))
            if all(fit[pair] is not False for pair in zip(paths, own_roles, strict=True))
        ]
        ways = [way for at, way in enumerate(ways) if way not in ways[:at]]
        if len(ways) > 1:
            ways = [way for way in ways if all(self._covers(p, r) for r, p in way.items())] or ways
        if len(ways) > 1:
            raise GccpError(
                f"Cannot tell which of {', '.join(path.name for path in texts[:5])} in "
                f"{self._root} is the {roles[0]}: set dataset.{roles[0]}=<file>."
            )
        self._files |= ways[0] if ways else {}

    def _fits(self, path: Path, role: str) -> bool | None:
        """Whether it shares an id with the files chosen so far. None if there are none."""
        probe = self._probe(kind := KIND_OF_ID.get(role, "query"), role)
        with suppress(GccpError):
            return not probe.isdisjoint(ids(self._table(path, role), kind)) if probe else None
        return False

    def _covers(self, path: Path, role: str) -> bool:
        probe = self._probe(kind := KIND_OF_ID[role], role)
        return not probe.difference(ids(self._table(path, role), kind))

    def _probe(self, kind: str, role: str) -> set[str]:
        others = [one for one in ("qrels", "run", "queries") if one in ID_COLUMNS[kind]]
        probe: set[str] = set()
        for other in (one for one in others if one != role and one in self._files):
            found = ids(self._table(self._files[other], other), kind)
            if kind == "query":
                return set(found)
            probe.update(islice(found, PROBE))
        return probe

    def _refuse_unreadable_runs(self, paths: list[Path]) -> None:
        for path in (one for one in paths if one.is_file() and one not in self._files.values()):
            source, schema = Source(path, warn=False), self._schemas["run"]
            is_foreign = hinted_role(path) == "run" and _is_binary(source, schema)
            if not self._found(path) and (is_foreign or _has_trec_lines(source, "Q0")):
                try:
                    deque(Table(path, schema).records(), maxlen=0)
                except GccpError as error:
                    raise GccpError(
                        f"{error} If it is not the run, set dataset.run=false."
                    ) from error

    def _content(self, path: Path) -> list[str]:
        if path not in self._contents:
            self._contents[path] = roles_of(path, self._schemas, self._split)
        return self._contents[path]

    def _table(self, path: Path, role: str) -> Table:
        return Table(path, self._schemas[role], split=self._split)

    def _is_open(self, role: str) -> bool:
        return role in self._sought and role not in self._files

    def _take(self, path: Path, roles: list[str]) -> None:
        self._files |= dict.fromkeys(filter(self._is_open, roles), path)


def _entries(folder: Path) -> list[Path]:
    """Its files, the runs in a folder of runs, and the folders that may be one table."""
    entries = []
    for path in sorted(filter(is_data, folder.iterdir())):
        if path.is_file() or named_role(path):
            entries.append(path)
        elif path.is_dir():
            inside = sorted(one for one in path.iterdir() if one.is_file() and is_data(one))
            if hinted_role(path) == "run":
                entries.extend(inside)
            elif hinted_role(path) or path.name == "default" or _are_shards(inside):
                entries.extend([path] * bool(inside))
    return entries


def _are_shards(files: list[Path]) -> bool:
    if all(SHARD.search(one.name) for one in files):
        return True
    with suppress(GccpError):
        return Source(files[0], warn=False).opening[:5].upper() == "<DOC>"
    return False


def _is_binary(source: Source, schema: Schema) -> bool:
    with suppress(GccpError):
        return parquet.recognises(source, schema) or foreign.recognises(source, schema)
    return False


def _has_trec_lines(source: Source, *second_cells: str) -> bool:
    with suppress(GccpError):
        seconds = ["".join(line.split()[1:2]) for line in source.first_lines[:3]]
        return bool(seconds) and all(cell in second_cells for cell in seconds)
    return False


def _words(path: Path) -> list[str]:
    return path.name.lower().replace("_", ".").replace("-", ".").split(".")
