"""What is remembered about a loop. The store keeps these as JSON, so a field is never renamed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum, auto
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, model_validator

from autotune.core import (
    FORMS,
    PID,
    Algorithm,
    Code,
    Feedforward,
    Goal,
    Identification,
    Limits,
    Model,
    Notation,
    ScheduledGain,
    with_scan,
)
from autotune.evaluate import weighted
from autotune.service.first_release import from_printed
from autotune.service.subject import Subject as Subject
from autotune.service.work import HealthPoint, Retuning


class Change(StrEnum):
    """Why the standing gains changed."""

    FIRST = auto()
    PLANT_CHANGED = auto()
    SETTINGS = auto()
    LIMIT_BROKEN = auto()
    IMPROVED = auto()
    WITHDRAWN = auto()
    LINKS = auto()


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The gains that are recommended today, with all that it takes to tune their model again."""

    since: datetime
    record: dict[str, Any]
    """The whole result that gave them, as `analyze --json` prints it. It is only shown."""
    identification: Annotated[
        Identification,
        PlainValidator(Identification.decode),
        PlainSerializer(Identification.encode),
    ]
    gains: PID
    ms: float
    """Of these gains, on the model."""
    held_back: bool
    """By the limit on the change of kp."""
    ms_limit: float
    scan: float
    current_given: bool
    """The gains in service came from the config, and not from the log."""
    subject: Subject
    fitting: str
    """A digest of the options that bear on the model."""
    tuning: str
    """A digest of the options and the plugins that bear on the gains."""
    schedule: tuple[ScheduledGain, ...] = ()
    feedforward: dict[str, Feedforward] = field(default_factory=dict)
    goal: Goal = field(default_factory=Goal)
    """With the upset and the band that the gains were made for."""
    setpoint_weight: float = 1.0
    """It counts only where the goal chose it."""
    timing_left_out: bool = False
    """Release 0.1.0 made the fit, in automatic. Its doubt about timing depends on the scan time."""
    algorithm: Algorithm = field(default_factory=Algorithm)
    """Of the loop's controller. Gains are stored without it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "gains", self.gains.run_by(self.algorithm))

    def plausible(self, scan: float) -> tuple[Model, ...]:
        """The models on which the gains of a controller with this scan time must hold."""
        found = self.identification
        if not self.timing_left_out:
            return found.plausible
        # That fit held each logged OP for a whole sample, so its dead time may be short.
        late = (max(scan, found.log.dt) + found.log.dt - scan) / 2
        return (*found.plausible, found.model.with_delay(found.model.delay + late))

    @property
    def weighted_gains(self) -> PID:
        """With the SP weight that goes with them."""
        return weighted(self.gains, self.setpoint_weight) if self.goal.free_weight else self.gains

    @property
    def plant(self) -> Model:
        """The model, with half the scan time in its dead time."""
        return with_scan(self.identification.model, self.scan)

    @property
    def limits(self) -> Limits:
        """Only the limit on Ms, and what the controller and the goal bring."""
        return Limits(ms=self.ms_limit, scan=self.scan, algorithm=self.algorithm, goal=self.goal)

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, stored: Any) -> Any:
        try:
            return stored if "identification" in stored else stored | from_printed(stored)
        except (LookupError, TypeError) as error:
            raise ValueError(error) from None


@dataclass(frozen=True, kw_only=True)
class Gains:
    kp: float
    ti: float | None
    td: float
    since: datetime

    @property
    def pid(self) -> PID:
        return PID(kp=self.kp, ti=self.ti, td=self.td)


@dataclass(frozen=True, kw_only=True)
class Alert:
    code: Code
    message: str
    since: datetime
    cleared: datetime | None = None
    """A cleared alert is remembered for a while, so that its return is not a new event."""


@dataclass(frozen=True, kw_only=True)
class Freshness:
    newest: datetime | None = None
    """The newest sample that has been read."""
    renewed: datetime | None = None
    """When the data last moved on."""


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The standing gains beside those in service."""

    code: Code
    message: str
    saving: float | None
    """The share of today's error that they would save: in the replay, or else of the IAE.

    Under another goal, it is of what that goal makes least.
    """
    replayed_under: PID | None = None
    """The gains in service, where the loop's history decided."""
    first_step: PID | None = None
    """Where the change is large: the gains to enter first."""
    ms_now: float | None = None
    """Of the gains in service. None where they are unstable on the model."""
    buys: str | None = None
    """What the change is worth in a few words, under a goal other than `load`."""


@dataclass(frozen=True, kw_only=True)
class Dials:
    """How the loop's controller takes its gains."""

    form: str
    pv_span: float
    op_span: float

    @property
    def notation(self) -> Notation:
        return Notation(FORMS[self.form], self.pv_span, self.op_span)


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """The logarithm of the power in each octave of the error, and then of the OP."""

    mean: tuple[float, ...]
    scatter: tuple[float, ...]
    """Its standard deviation from one ten minutes to the next."""


Estimate = tuple[float, float, float]
"""The real and the imaginary part of a logarithm, and the inverse of its variance."""


@dataclass(frozen=True, kw_only=True)
class Slave:
    """How a loop has been following an SP that never rests."""

    largest_moves: tuple[float, ...]
    """That the SP makes in routine operation, at each time scale."""
    informative: bool
    """Some of its movement was worth a fit."""
    response: tuple[Estimate, ...] = ()
    """The plant's frequency response over the standing model's, by band, when it was analysed."""
    since: tuple[Estimate, ...] = ()
    """The same from the data that has come since."""


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a loop's history has been read."""

    settings: str
    """A digest of all that bears on the result."""
    bookmark: dict[str, Any]
    analysed: datetime
    """When the whole lookback was last analysed."""
    expires: datetime | None
    """The time of the last sample that this analysis can speak for."""
    unrest: float
    """The size of the error that the loop seldom exceeded, away from its moves."""
    spectrum: Spectrum | None = None
    screened: float = 0.0
    """The seconds of data that have come since the last whole diagnosis."""
    slave: Slave | None = None


class Report(StrEnum):
    STANDING = auto()
    LATEST = auto()
    """Of the latest run, where that gave no gains."""
    JOINT = auto()
    """Of gains that were made together with those of linked loops."""


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """What a run brings that is kept apart from its record."""

    snapshot: bytes | None = None
    """Its log and its result, for the check of the whole site."""
    health: tuple[HealthPoint, ...] = ()
    retunings: tuple[Retuning, ...] | None = None
    """All of the loop's, if any has changed."""
    refused: bool = False
    """The source turned the login down."""


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """One run of one loop, and how it left things."""

    loop: str
    evaluated: datetime
    version: str
    subject: Subject
    record: dict[str, Any]
    """This run's own result, as `analyze --json` prints it, without the two long lists."""
    gains: Gains | None = None
    """Those that stand after this run."""
    change: Change | None = None
    confirmed: datetime | None = None
    """When a run that gave gains last bore out the standing ones."""
    alerts: tuple[Alert, ...] = ()
    freshness: Freshness = Freshness()
    outlook: Outlook | None = None
    progress: Progress | None = None
    reported: str | None = None
    """Which standing gains the stored report shows."""
    reports: Mapping[Report, bytes | None] = field(default_factory=dict, repr=False, compare=False)
    """Compressed pages on their way to the store. None takes one out."""
    parcel: Parcel = field(default=Parcel(), repr=False, compare=False)
    snapshot: str | None = None
    """The name of the latest snapshot of the loop."""
    settings: str = ""
    """A digest of the options that bear on the model and the gains."""
    among_others: bool = False
    """The gains were adopted in a site of several loops, so they need a ruling."""
    harmful: tuple[PID, ...] = ()
    """Gains that were tried in the plant, and made control worse."""
    way_back: PID | None = None
    """After a retune that made control worse: the gains to go back to, where they are known."""
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Those that came from the historian, by option."""
    dials: Dials | None = None
    error_trend: float | None = None
    """The newest RMS error over the usual one."""
    standing: Standing | None = None
    """Kept even while the name points at another loop, which may be a slip. `gains` is then None.

    In the history, only a run that changed the gains has it.
    """

    @property
    def status(self) -> str:
        return str(self.record["status"])

    @property
    def analysed(self) -> datetime:
        """Earlier than `evaluated` where the new data was quiet, and `record` was carried over."""
        return self.progress.analysed if self.progress else self.evaluated

    @property
    def in_service(self) -> PID | None:
        current = self.record["current"]
        return current and PID(kp=current["kp"], ti=current["ti"], td=current["td"] or 0.0)

    @property
    def active_alerts(self) -> tuple[Alert, ...]:
        return tuple(alert for alert in self.alerts if alert.cleared is None)


def stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
