"""All that a measurement depends on besides the pixels: the screen, the room, and the version of the model."""

from dataclasses import dataclass, field, replace

from perceptual_rc.base.model_versions import NEWEST_MODEL
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.viewing import OFFICE_LUX, PRESETS, ROOMS_LUX, Viewing, at_ppd


@dataclass(frozen=True)
class Conditions:
    viewing: Viewing = field(default_factory=Viewing)
    model_version: int = NEWEST_MODEL

    @property
    def display(self) -> Display:
        """Version 1 takes every preset for an sRGB screen in an office."""
        viewing, screen = self.viewing, PRESETS[self.viewing.preset]
        knows_presets = self.model_version > 1
        if viewing.ambient_lux is not None:
            ambient_lux = viewing.ambient_lux
        elif viewing.room or knows_presets:
            ambient_lux = ROOMS_LUX[viewing.room or screen.room]
        else:
            ambient_lux = OFFICE_LUX
        return Display(viewing.peak_nits, ambient_lux, knows_presets and screen.follows_bt1886)

    def at(self, ppd: float) -> "Conditions":
        return replace(self, viewing=at_ppd(self.viewing, ppd))
