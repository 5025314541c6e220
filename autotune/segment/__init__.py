"""Log -> modes, faults, and the few segments that carry information about the plant."""

from autotune.segment.actuator import as_actuated
from autotune.segment.excitation import faster_than_its_log, insufficient_excitation, setpoint_test
from autotune.segment.feedback import controller_action, feedback_share
from autotune.segment.manual import around_moves
from autotune.segment.modes import is_automatic, is_on_off
from autotune.segment.neighbours import with_spans
from autotune.segment.segmentation import Segmentation, segment_log, slave_warnings
from autotune.segment.segments import Segment, with_context
from autotune.segment.thresholds import FEEDBACK_SHARE, OVERRANGE
