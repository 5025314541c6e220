"""Every evaluation and what stands today, in SQLite or PostgreSQL."""

from autotune.service.store.connection import StorageError
from autotune.service.store.mirror import Mirror
from autotune.service.store.outbox import Entry, Outbox, Progress
from autotune.service.store.queries import Store
from autotune.service.store.site_book import SiteBook
