from .api.checking import check as check
from .api.instances import generate as generate, load as load
from .api.listing import methods as methods
from .api.modelling import export as export, formulate as formulate
from .api.showing import plan as plan, plot as plot
from .api.solving import evaluator as evaluator, schedule as schedule, solve as solve
from .comparison.api import compare as compare, study as study
from .comparison.comparison import Comparison as Comparison
from .comparison.curve import curve as curve
from .comparison.reporting.curve import Curve as Curve
from .core.errors import InputError as InputError, Interrupted as Interrupted, NotApplicable as NotApplicable
from .core.instance import Instance as Instance
from .core.result import Result as Result
from .core.run import Run as Run
from .files.formats.results import load_result as load_result, save as save

__version__: str
