"""What stands in the store today, kept in memory and brought up to date by what has changed."""

from dataclasses import replace

from autotune.service.links import Links
from autotune.service.records import Evaluation, Standing
from autotune.service.rulings import Ruling
from autotune.service.store.codec import from_json
from autotune.service.store.queries import Store
from autotune.service.store.site_book import Revision, SiteBook
from autotune.service.work import Entry, Item, Retuning

_READ_ONE_BY_ONE = 20


class Mirror:
    """Its standing gains lack their `candidates`, which are half their size and are never shown."""

    def __init__(self, store: Store) -> None:
        self._store, self._book = store, SiteBook(store)
        self.runs: dict[str, Evaluation] = {}
        """Each loop's latest, as it was judged alone."""
        self.rulings: dict[str, Ruling] = {}
        self.groups: dict[str, tuple[str, ...]] = {}
        """Of the rulings that have one."""
        self.changed: set[str] = set()
        """The loops whose run or ruling has changed since the caller last emptied this."""
        self.retunings: dict[str, tuple[Retuning, ...]] = {}
        self.links = Links()
        self.open_items: list[Item] = []
        self.entries: list[Entry] = []
        self.problems: list[str] = []
        self._revision: Revision | None = None
        self._standing_hashes: dict[str, int] = {}
        self._ruling_hashes: dict[str, int] = {}

    def refresh(self) -> bool:
        """Whether anything has changed. After a `StorageError`, the next call makes up for it."""
        # Taken first, so that what is written meanwhile is read again.
        before, now = self._revision, self._book.revision()
        if now == before:
            return False
        if before is None or now.runs != before.runs:
            self._read_runs(before.runs if before else 0, now.runs)
        if before is None or now.rest != before.rest or now.runs < before.runs:
            self._read_rulings()
            self.links, self.open_items = self._book.links(), self._book.open_items()
            self.problems = list(self._book.problems().values())
        if before is None or now.journal != before.journal:
            self.entries = self._book.entries()
        self._revision = now
        return True

    def _read_runs(self, since: int, until: int) -> None:
        # Fewer runs than before mean that a backup has been restored.
        if 0 < until - since <= len(self.runs):
            names = self._store.names_since(since)
        else:
            names = self._store.names()
            self.changed |= (gone := self.runs.keys() - names)
            for name in gone:
                del self.runs[name], self._standing_hashes[name]
        with self._store.explained("read"):
            for name, detail, standing in self._store.latest_texts(names):
                run = replace(
                    from_json(Evaluation, detail), standing=self._standing(name, standing)
                )
                _share(run, self.runs.get(name))
                self.runs[name], self._standing_hashes[name] = run, hash(standing)
                self.changed.add(name)
        with self._store.reading():
            if len(names) > _READ_ONE_BY_ONE or until < since:
                self.retunings = self._book.stored_retunings()
            else:
                for name in names:
                    self.retunings |= self._book.stored_retunings(name)

    def _standing(self, name: str, text: str | None) -> Standing | None:
        if text is None:
            return None
        if self._standing_hashes.get(name) == hash(text):
            return self.runs[name].standing
        standing: Standing = from_json(Standing, text)
        standing.record.pop("candidates", None)
        return standing

    def _read_rulings(self) -> None:
        texts = self._store.ruling_texts()
        hashes = {name: hash(text) for name, text in texts.items()}
        changed = {name for name, _ in hashes.items() ^ self._ruling_hashes.items()}
        with self._store.explained("read"):
            self.rulings = {
                name: from_json(Ruling, text) if name in changed else self.rulings[name]
                for name, text in texts.items()
            }
        self.groups = {name: ruling.group for name, ruling in self.rulings.items() if ruling.group}
        self._ruling_hashes = hashes
        self.changed |= changed


def _share(run: Evaluation, before: Evaluation | None) -> None:
    """Most of a record repeats the one before, or the one that gave the gains. It is held once."""
    own = run.record
    for known in (other.record for other in (before, run.standing) if other):
        own.update({key: known[key] for key in own if key in known and own[key] == known[key]})
