"""ComfyUI loads this file when the repository lies in its custom_nodes folder."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "src"))

from melb.integrations.comfyui import NODE_CLASS_MAPPINGS, NODE_DISPLAY_NAME_MAPPINGS

__all__ = ["NODE_CLASS_MAPPINGS", "NODE_DISPLAY_NAME_MAPPINGS"]
