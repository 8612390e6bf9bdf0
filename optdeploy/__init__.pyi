from .api.checking import Verdict as Verdict, check as check
from .api.instances import generate as generate, load as load
from .api.listing import MethodRow as MethodRow, OptionRow as OptionRow, methods as methods
from .api.modelling import export as export, formulate as formulate
from .api.plan import Plan as Plan, PlanRow as PlanRow
from .api.showing import plan as plan, plot as plot
from .api.solving import evaluator as evaluator, schedule as schedule, solve as solve
from .comparison.api import compare as compare, study as study
from .comparison.comparison import Comparison as Comparison
from .comparison.curve import curve as curve
from .comparison.reporting.curve import Curve as Curve, CurveRow as CurveRow
from .core.errors import InputError as InputError, Interrupted as Interrupted, NotApplicable as NotApplicable
from .core.errors import Violation as Violation
from .core.floor import Floor as Floor, Wall as Wall
from .core.instance import Instance as Instance, Links as Links
from .core.problem import Score as Score
from .core.result import Device as Device, Result as Result, Solution as Solution, Status as Status
from .core.result import Stop as Stop, Transfer as Transfer
from .core.run import Run as Run
from .core.table import Column as Column, Table as Table
from .custom import Candidates as Candidates, Position as Position, Problem as Problem, Rule as Rule
from .files.formats.results import load_result as load_result, save as save
from .problems.charger_cover import ChargerCover as ChargerCover
from .problems.joint import Joint as Joint
from .problems.mlcc import Mlcc as Mlcc
from .problems.orienteering import Orienteering as Orienteering
from .problems.sensor_cover import SensorCover as SensorCover
from .problems.set_cover import SetCover as SetCover
from .problems.tour import Tour as Tour

__version__: str
