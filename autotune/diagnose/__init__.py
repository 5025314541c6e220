"""Log -> health, illnesses, oscillation, stiction, saturation and the gains in service."""

from autotune.diagnose.assessment import Assessment, diagnose
from autotune.diagnose.condition.figures import health
from autotune.diagnose.condition.illnesses import (
    CURED_BY_GAINS,
    OF_GAINS,
    all_illnesses,
    harm_of_fragility,
    harm_of_slowness,
    illnesses_in_log,
)
from autotune.diagnose.condition.operation import operation
from autotune.diagnose.condition.out_of_control import bad_throughout
from autotune.diagnose.condition.poor_control import is_named_a_level
from autotune.diagnose.condition.wording import duration
from autotune.diagnose.retunes import (
    BEYOND_BAND,
    Period,
    effect_of_retune,
    excursion,
    judged_by_goal,
)
from autotune.diagnose.saturation import at_limit
from autotune.diagnose.screen import plain_gains, shows_cycle, shows_stall
from autotune.diagnose.slips import score_slips
