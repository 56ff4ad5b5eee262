"""What the chapters share. They use it as ``core``, so that their formulas can come first."""

from . import check
from .broods import *
from .check import Array, listing
from .curves import *
from .datasets import *
from .equations import *
from .error_models import *
from .errors import *
from .families import *
from .fits import *
from .fitted import *
from .machine import *
from .pairs import *
from .posteriors import *
from .reference_points import *
from .results import *
from .samples import *
from .solver import *
