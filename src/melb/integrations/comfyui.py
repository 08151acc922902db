"""ComfyUI's nodes. SaveImage writes every widget into the PNG, so the key is never one."""

import json
import os
import secrets
from typing import Any

import numpy as np

from melb import api
from melb.errors import BadOption
from melb.inputs import validate
from melb.integrations import batches
from melb.keys import looks_secret, stream
from melb.keys.ring import load_keys
from melb.notices import Voice
from melb.register import layout
from melb.report import words
from melb.report.values import id_text
from melb.sealed import Sealed

_TEXT = {"default": ""}


class Mark:
    CATEGORY, FUNCTION = "image/melb", "run"
    DESCRIPTION = (
        "Puts an invisible watermark in each picture. Make it the last step before saving."
    )
    RETURN_TYPES, RETURN_NAMES = ("IMAGE", "STRING"), ("images", "ids")

    @classmethod
    def INPUT_TYPES(cls) -> dict[str, Any]:
        strength = {"default": 1.0, "min": 0.25, "max": 4.0, "step": 0.05}
        return {
            "required": {"images": ("IMAGE",), "strength": ("FLOAT", strength)},
            "optional": {
                "id": (
                    "STRING",
                    _TEXT | {"tooltip": "Up to 16 hex digits. If empty, it is derived."},
                ),
                "text": ("STRING", _TEXT | {"tooltip": "Up to 32 bytes, in place of an id."}),
                "note": (
                    "STRING",
                    _TEXT | {"tooltip": "For the register. SaveImage also writes it into the PNG."},
                ),
            },
        }

    @classmethod
    def IS_CHANGED(cls, **_: object) -> str:
        """Outputs are cached by their inputs, and the key and the register are none of those.

        This is saved in every PNG too, so it must tell nothing of either.
        """
        place = os.fsencode(layout.from_environment() or "")
        return stream(load_keys(None)[0], "comfyui/1/cache", 8, place).hex()

    def run(
        self, images: Any, strength: float = 1.0, id: str = "", text: str = "", note: str = ""
    ) -> tuple[Any, str]:
        if any("melb-key-" in each.lower() and looks_secret(each) for each in (id, text, note)):
            raise BadOption(
                "A key must never be in a widget, which is saved with the picture. Set MELB_KEY."
            )
        options = {
            "id": validate.hex_id(id) if id.strip() else None,
            "text": text or None,
            "note": note or None,
        }
        key, scheme = load_keys(None)[0], Sealed(strength)
        marked = [
            batches.mark(each, key, scheme=scheme, register=layout.from_environment(), **options)
            for each in batches.eight_bit(images)
        ]
        levels = np.stack([each.image for each in marked])
        return batches.like(images, batches.floats(levels)), "\n".join(
            str(id_text(each.id)) for each in marked
        )


class Check:
    CATEGORY, FUNCTION, OUTPUT_NODE = "image/melb", "run", True
    DESCRIPTION = "Looks for the watermark. The mask is 1 where a marked picture was changed."
    RETURN_TYPES, RETURN_NAMES = ("MASK", "STRING", "STRING"), ("changed", "verdicts", "json")

    @classmethod
    def INPUT_TYPES(cls) -> dict[str, Any]:
        return {"required": {"images": ("IMAGE",)}}

    @classmethod
    def IS_CHANGED(cls, **_: object) -> str:
        """A register may have gained the entry since."""
        return secrets.token_hex(8) if layout.from_environment() else Mark.IS_CHANGED()

    def run(self, images: Any) -> dict[str, Any]:
        keys = load_keys(None)
        reports = [
            api.detect(each, keys, register=layout.from_environment())
            for each in batches.eight_bit(images)
        ]
        masks = batches.like(
            images, np.stack([each.altered for each in reports]).astype(np.float32)
        )
        verdicts = "\n".join(each.verdict for each in reports)
        said = [f"{each.verdict}. {words.summary(each.findings)}" for each in reports]
        # A node that shows text keeps it in a widget, so it must name no folder.
        as_json = json.dumps([each.to_dict(Voice.PAGE) for each in reports])
        return {"ui": {"text": said}, "result": (masks, verdicts, as_json)}


NODE_CLASS_MAPPINGS = {"MelbMark": Mark, "MelbCheck": Check}
NODE_DISPLAY_NAME_MAPPINGS = {"MelbMark": "Mark with melb", "MelbCheck": "Check with melb"}
