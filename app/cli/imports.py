"""Import the large libraries quickly."""

import gc
from importlib import import_module
from types import ModuleType


def import_quickly(name: str) -> ModuleType:
    """Import a module of tailscore with the garbage collector paused, as all that an import makes is kept."""
    gc.disable()
    try:
        return import_module(f"tailscore.{name}")
    finally:
        gc.freeze()
        gc.enable()
