"""The service's YAML file, checked in full before anything runs."""

from autotune.service.config.loading import load_config
from autotune.service.config.model import Config, LoopConfig
from autotune.service.config.problems import ConfigError

__all__ = ["Config", "ConfigError", "LoopConfig", "load_config"]
