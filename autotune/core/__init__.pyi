from .algorithm import DERIVATIVE_FILTER as DERIVATIVE_FILTER, Algorithm as Algorithm
from .arrays import Bools as Bools, Complexes as Complexes, Floats as Floats, Indices as Indices
from .clock import Clock as Clock
from .errors import (
    AutotuneError as AutotuneError,
    Inconclusive as Inconclusive,
    NotApplicable as NotApplicable,
    OutOfReach as OutOfReach,
    ReadError as ReadError,
    UsageError as UsageError,
)
from .findings import (
    Check as Check,
    Code as Code,
    Finding as Finding,
    Spelling as Spelling,
    as_flag as as_flag,
    as_key as as_key,
    spelt as spelt,
    with_and as with_and,
    with_keys as with_keys,
)
from .forms import FORMS as FORMS, Form as Form
from .goal import (
    MOST_OVERSHOOT as MOST_OVERSHOOT,
    MOST_PLAUSIBLE_OVERSHOOT as MOST_PLAUSIBLE_OVERSHOOT,
    MOST_SWING_BACK as MOST_SWING_BACK,
    Goal as Goal,
    LoggedUpset as LoggedUpset,
)
from .health import (
    Health as Health,
    History as History,
    Illness as Illness,
    Replay as Replay,
    Retune as Retune,
    StuckValve as StuckValve,
    Verdict as Verdict,
)
from .identification import (
    Curve as Curve,
    Excitation as Excitation,
    FitRejected as FitRejected,
    Identification as Identification,
    LeftOut as LeftOut,
    LogSummary as LogSummary,
    OperatingPoint as OperatingPoint,
    RejectedFit as RejectedFit,
    Window as Window,
    in_automatic as in_automatic,
    with_hidden_delay as with_hidden_delay,
)
from .limits import Limits as Limits
from .log import (
    PERCENT as PERCENT,
    Log as Log,
    Mode as Mode,
    Storage as Storage,
    looks_like_percent as looks_like_percent,
)
from .models import (
    FOPDT as FOPDT,
    IFOPDT as IFOPDT,
    IPTD as IPTD,
    KINDS as KINDS,
    SOPDT as SOPDT,
    Model as Model,
    TransferFunction as TransferFunction,
)
from .options import (
    CONTROLLERS as CONTROLLERS,
    DATE_ORDERS as DATE_ORDERS,
    DECIMALS as DECIMALS,
    GOALS as GOALS,
    LOAD as LOAD,
    LOOPS as LOOPS,
    MODELS as MODELS,
    OF_ONE_LOOP as OF_ONE_LOOP,
    ROLES as ROLES,
    SECONDS_PER as SECONDS_PER,
    SIGNALS as SIGNALS,
    STORAGES as STORAGES,
    FitOptions as FitOptions,
    ReadOptions as ReadOptions,
    TuneOptions as TuneOptions,
    split_options as split_options,
)
from .pid import PID as PID, Feedforward as Feedforward, ScheduledGain as ScheduledGain
from .plant import Cascade as Cascade, Plant as Plant, with_scan as with_scan
from .quantiles import median as median, quantile as quantile, quantiles as quantiles
from .result import (
    MEND_THE_VALVE as MEND_THE_VALVE,
    Candidate as Candidate,
    Diagnosis as Diagnosis,
    Oscillation as Oscillation,
    Result as Result,
    Status as Status,
    Stiction as Stiction,
)
from .site import (
    CascadeLink as CascadeLink,
    Interaction as Interaction,
    SharedOscillation as SharedOscillation,
    SiteLoop as SiteLoop,
    SiteResult as SiteResult,
    WorkItem as WorkItem,
)
from .tags import LoopSpec as LoopSpec, Tag as Tag, TagSet as TagSet
from .vendor import Notation as Notation, Term as Term, Vendor as Vendor
