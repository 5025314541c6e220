"""Several loops: cascades, interaction, shared oscillations and the work list."""

from autotune.plantwide.interaction import linked_groups
from autotune.plantwide.naming import listed
from autotune.plantwide.neighbours import moved_by
from autotune.plantwide.pipeline import analyze_loops, together
from autotune.plantwide.tasks import Batch, Member, Runner, Task, as_result, in_turn
from autotune.plantwide.worklist import rank_work
