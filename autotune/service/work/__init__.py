"""The service's work list, and what people have done about it. Nothing here touches the store."""

from autotune.service.work.health import (
    HealthPoint as HealthPoint,
    error_trend as error_trend,
    health_points as health_points,
    merged_health as merged_health,
)
from autotune.service.work.items import Item as Item
from autotune.service.work.journal import (
    Applied as Applied,
    Entry as Entry,
    Note as Note,
    Snooze as Snooze,
)
from autotune.service.work.retunes import (
    Retuning as Retuning,
    alike as alike,
    followed as followed,
    harmful_gains as harmful_gains,
    retunings_of as retunings_of,
    setback as setback,
    with_unmeasured as with_unmeasured,
)
