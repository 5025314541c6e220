"""Tuning rules: the registry, the built-in rules, and plugins."""

from autotune.rules.proposals import Proposal, Proposals, propose, validate
from autotune.rules.rule_options import Above, AtLeast, PVUnits, Seconds

__all__ = ["Above", "AtLeast", "PVUnits", "Proposal", "Proposals", "Seconds", "propose", "validate"]
