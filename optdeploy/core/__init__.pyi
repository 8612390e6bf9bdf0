from .children import ENDED as ENDED, Child as Child, Report as Report, end_family as end_family
from .children import listen_to_parent as listen_to_parent, start_guard as start_guard
from .claims import false_claim as false_claim
from .confirmation import confirmed as confirmed
from .errors import Infeasible as Infeasible, InputError as InputError, Interrupted as Interrupted
from .errors import NotApplicable as NotApplicable, Violation as Violation, amount as amount
from .errors import Stopped as Stopped, TooLarge as TooLarge, listing as listing, unknown as unknown
from .errors import percent as percent
from .floor import CLEARANCE as CLEARANCE, OPAQUE as OPAQUE, Floor as Floor, Polygon as Polygon, Wall as Wall
from .instance import Border as Border, Instance as Instance, Links as Links, Reading as Reading
from .interrupts import handling_signals as handling_signals, postponing_interrupt as postponing_interrupt
from .jit import inline_kernel as inline_kernel, inner_kernel as inner_kernel, kernel as kernel
from .jit import lean_kernel as lean_kernel, counters as counters
from .limits import MAX_DEVICES as MAX_DEVICES, MAX_FILE_BYTES as MAX_FILE_BYTES
from .limits import MAX_FLOOR_CORNERS as MAX_FLOOR_CORNERS
from .limits import MAX_GRID_CELLS as MAX_GRID_CELLS, MAX_NONZEROS as MAX_NONZEROS, MAX_POINTS as MAX_POINTS
from .limits import MAX_SLOTS as MAX_SLOTS, MAX_TABLE_CELLS as MAX_TABLE_CELLS, within as within
from .limits import fits as fits, reserve as reserve
from .method import Method as Method, named_methods as named_methods
from .money import ScaledBudget as ScaledBudget, overspent as overspent
from .problem import Preset as Preset, Problem as Problem, Score as Score, Service as Service
from .problem import SHARE_ROUNDING as SHARE_ROUNDING, is_integer as is_integer
from .random import randint as randint, new_stream as new_stream, shuffle as shuffle, uniform as uniform
from .record import OPTIMAL_GAP as OPTIMAL_GAP, ROUNDING as ROUNDING
from .record import meets as meets, refutes as refutes, round_up as round_up
from .result import RESULT_FORMAT as RESULT_FORMAT, Result as Result, Status as Status, versions as versions
from .run import Run as Run
from .runner import available_cores as available_cores
from .settings import Iterations as Iterations, NonNegative as NonNegative, Positive as Positive
from .settings import Clearance as Clearance, Gigabytes as Gigabytes, Settings as Settings, parse as parse
from .solution import check_depth as check_depth
from .solution import indices as indices, items as items, numbers as numbers, plain as plain
from .speed import seconds_for as seconds_for
from .sources import digest as digest
from .stages import cooling as cooling, on_every_core as on_every_core, search_and_prove as search_and_prove
from .stages import solve_then_bound as solve_then_bound
from .table import POSITION_COLUMNS as POSITION_COLUMNS, SITE_COLUMNS as SITE_COLUMNS, Column as Column
from .table import Table as Table
from .types import Area as Area, Axes as Axes, Bools as Bools, Figure as Figure, Floats as Floats
from .types import Ints as Ints, Solution as Solution

IMPORTED: float
