from . import audience
from . import hooks as hooks
from . import lab as lab
from .api.compare import Reference
from .api.encode_image import encode_image
from .api.encode_video import encode_video
from .api.levels import levels
from .api.plan import plan
from .audience import Target
from .base.errors import CancelledError, Error, InputError, LimitError, OutputError, SkippedError, UsageError
from .base.ladders import Ladder, Rung
from .base.plans import Plan
from .base.progress import Progress
from .base.results import Comparison, Result, Staircase
from .base.tradeoffs import Tradeoff, TradeoffPoint
from .base.version import __version__ as __version__
from .batch.encode_many import encode_many
from .batch.tradeoff import tradeoff
from .image.formats import Codec, Step
from .image.picture import Picture
from .renditions.ladder import ladder
from .report.compare import compare
from .vision.viewing import Viewing

__all__ = [
    "CancelledError",
    "Codec",
    "Comparison",
    "Error",
    "InputError",
    "Ladder",
    "LimitError",
    "OutputError",
    "Picture",
    "Plan",
    "Progress",
    "Reference",
    "Result",
    "Rung",
    "SkippedError",
    "Staircase",
    "Step",
    "Target",
    "Tradeoff",
    "TradeoffPoint",
    "UsageError",
    "Viewing",
    "audience",
    "compare",
    "encode_image",
    "encode_many",
    "encode_video",
    "ladder",
    "levels",
    "plan",
    "tradeoff",
]
