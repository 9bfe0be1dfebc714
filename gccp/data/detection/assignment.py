"""The one place where a dataset's files get their roles: by key, by name, and by content."""

import logging
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product

from gccp.data.detection.entry import Entry
from gccp.data.detection.names import SPLITS, hinted_role, is_of_split, named_role, words_of
from gccp.data.detection.shards import two_files
from gccp.data.formats.layout import COLUMNS
from gccp.errors import GccpError

log = logging.getLogger(__name__)

TEXT_ROLES = ["queries", "corpus"]
PROBE = 1000  # document ids of each table


class Assignment:
    """`given` are the entries that the user named by key. `unsought` roles are not looked for."""

    def __init__(
        self, given: Mapping[str, Entry], unsought: Collection[str], split: str | None
    ) -> None:
        self.entries = dict(given)
        self._split = split
        self._sought = [role for role in COLUMNS if role not in (*given, *unsought)]
        self._probes: dict[tuple[str, int], set[str]] = {}
        self.is_run_guessed = False

    def is_open(self, role: str) -> bool:
        return role in self._sought and role not in self.entries

    def take_file(self, entry: Entry) -> None:
        if entry.roles[:1] not in (["run"], ["qrels"]):
            entry.draft("corpus")  # a format that we do not read says so
            raise GccpError(
                f"{entry.path} is not a whole dataset. Give a folder as dataset.path, or name each "
                "file: dataset.queries, dataset.corpus, dataset.run, dataset.qrels."
            )
        self._take(entry, entry.roles)

    def take_folder(self, entries: Sequence[Entry], needs_run: bool) -> list[Entry]:
        """Gives those that are neither used nor known to be irrelevant.

        Unless it `needs_run`, only a file with a usual name is taken as the run.
        """
        aside = [entry for entry in entries if self._is_of_another_split(entry)]
        entries = [entry for entry in entries if not self._is_of_another_split(entry)]
        by_name = {entry: role for entry in entries if (role := _role_by_name(entry))}
        self._settle(by_name)
        rest = {entry: role_by_content(entry) for entry in entries if entry not in by_name}
        self._settle({e: role for e, role in rest.items() if self._belongs(e, role, needs_run)})
        self.take_texts_from("run")
        self._pair(
            [entry for entry, role in rest.items() if not role and entry.roles == TEXT_ROLES]
        )
        self.take_texts_from("qrels")
        self._settle({entry: "queries" for entry in rest if _lists_questions(entry)})
        for entry in aside:
            role = _role_by_name(entry) or role_by_content(entry)
            if role and self.is_open(role) and (needs_run or role != "run"):
                raise GccpError(
                    f"The only {role} file is {entry.path}, which is not of the split "
                    f"{self._split!r}. Change dataset.split, or set dataset.{role}."
                )
        self.is_run_guessed = self.entries.get("run") in rest
        if self.is_run_guessed:
            path = self.entries["run"].path
            log.info("%s looks like a run. To ignore it, set dataset.run=false.", path)
        roles = by_name | rest
        used = set(self.entries.values())
        return [e for e in entries if e not in used and roles[e] in (None, *self._sought)]

    def take_texts_from(self, role: str) -> None:
        if (holder := self.entries.get(role)) and any(map(self.is_open, TEXT_ROLES)):
            self._take(holder, holder.roles[1:])

    def _is_of_another_split(self, entry: Entry) -> bool:
        is_marked = not words_of(entry.path.name).isdisjoint(SPLITS)
        return bool(self._split and is_marked and not is_of_split(entry.path, self._split))

    def _belongs(self, entry: Entry, role: str | None, needs_run: bool) -> bool:
        """Judgments of other queries, such as a training set's, are left alone."""
        if role == "qrels" and self.is_open(role):
            return self._fits(entry, role) is not False
        return role is not None and (needs_run or role != "run")

    def _settle(self, claims: Mapping[Entry, str | None]) -> None:
        by_role = {role: [e for e in claims if claims[e] == role] for role in self._sought}
        for role, rivals in sorted(by_role.items(), key=lambda pair: len(pair[1])):
            if len(rivals) > 1 and self.is_open(role):
                if self._split:
                    rivals = [e for e in rivals if is_of_split(e.path, self._split)] or rivals
                rivals = [entry for entry in rivals if self._fits(entry, role)] or rivals
                if all(words_of(entry.path.name) & SPLITS for entry in rivals):
                    rivals = [e for e in rivals if is_of_split(e.path, "test")] or rivals
                if len(rivals) > 1:
                    raise two_files([entry.path for entry in rivals], role)
            if rivals:
                self._take(rivals[0], [role])

    def _pair(self, texts: Sequence[Entry]) -> None:
        """Files of ids and texts are the queries or the corpus by the ids that they hold."""
        roles = list(filter(self.is_open, TEXT_ROLES))
        fitting = {role: [e for e in texts if self._fits(e, role) is not False] for role in roles}
        ways = _two_ways(fitting)
        if len(ways) > 1:
            covering = {r: [e for e in fitting[r] if self._covers(e, r)] for r in roles}
            ways = [way for way in _two_ways(covering) if len(way) == len(ways[0])] or ways
        if len(ways) > 1:
            role = next(role for role in ways[0] if ways[0][role] != ways[1].get(role))
            raise GccpError(
                f"Cannot tell which of {', '.join(entry.path.name for entry in texts[:5])} in "
                f"{texts[0].path.parent} is the {role}: set dataset.{role}=<file>."
            )
        self.entries |= ways[0]

    def _fits(self, entry: Entry, role: str) -> bool | None:
        """Whether it shares an id with the entries chosen so far. None if there are none."""
        probe = self._probe(role)
        with suppress(GccpError):
            return not probe.isdisjoint(entry.ids(role, _kind_of_id(role))) if probe else None
        return False

    def _covers(self, entry: Entry, role: str) -> bool:
        probe = self._probe(role)
        return not probe or len(probe.intersection(entry.ids(role, _kind_of_id(role)))) == len(
            probe
        )

    def _probe(self, role: str) -> set[str]:
        """Ids that a table of this role should have, by the entries chosen so far."""
        if (key := (role, len(self.entries))) not in self._probes:
            kind = _kind_of_id(role)
            holders = ("qrels", "run") if kind == "doc" else ("qrels", "run", "queries")
            found = [
                self.entries[r].ids(r, kind) for r in holders if r != role and r in self.entries
            ]
            samples = [islice(ids, PROBE) for ids in found] if kind == "doc" else found[:1]
            self._probes[key] = set().union(*samples)
        return self._probes[key]

    def _take(self, entry: Entry, roles: list[str]) -> None:
        self.entries |= dict.fromkeys(filter(self.is_open, roles), entry)


def role_by_content(entry: Entry) -> str | None:
    """Where the content leaves a choice, a word in the name tips the balance."""
    roles = entry.roles
    hint = hinted_role(entry.path)
    if not roles or roles == TEXT_ROLES:
        return hint if hint in roles else None
    is_numeric = hint in ("run", "qrels") and roles[0] in ("run", "qrels")
    is_sgml = entry.draft(roles[0]).layout.format == "sgml" and hint == "queries"
    if hint and (is_numeric or is_sgml) and _reads_as(entry, hint):
        return hint
    is_pairs = roles[0] == "qrels" and "grade" not in entry.draft("qrels").tiers
    return None if is_pairs and hint == "run" else roles[0]


def _role_by_name(entry: Entry) -> str | None:
    """The name's role, unless the content plainly has another."""
    role = named_role(entry.path)
    if role is None or entry.path.is_dir() or role in entry.roles or not entry.roles:
        return role
    draft = entry.draft(found := entry.roles[0])
    if found in TEXT_ROLES:  # TREC's topics and documents end in .trec as often as its runs do
        return None if role == "run" and ".trec" in entry.path.name.lower() else role
    if role in TEXT_ROLES:  # short queries that end in a number read as a run too
        return found if set(draft.values(1)) <= {"Q0", "0"} else role
    # Three columns can be a run or qrels, and then the name knows best.
    return role if _reads_as(entry, role) or len(draft.header) == 2 else found


def _lists_questions(entry: Entry) -> bool:
    """Lines of plain text show no role, so the file's name must."""
    is_hinted = hinted_role(entry.path) == "queries" and not entry.roles
    return is_hinted and _reads_as(entry, "queries") and entry.draft("queries").is_prose


def _reads_as(entry: Entry, role: str) -> bool:
    with suppress(GccpError):
        return entry.draft(role).is_readable
    return False


def _kind_of_id(role: str) -> str:
    return "doc" if role == "corpus" else "query"


def _two_ways(fitting: Mapping[str, Sequence[Entry]]) -> list[dict[str, Entry]]:
    """At most two ways to give each role a file of its own: enough to show a doubt."""
    roles = [role for role in fitting if fitting[role]]
    choices = (files for files in product(*map(fitting.get, roles)) if len({*files}) == len(files))  # type: ignore[arg-type]
    ways = [dict(zip(roles, files, strict=True)) for files in islice(choices, 2)]
    return ways or [{role: fitting[role][0]} for role in roles]
