from . import errata as errata
from .atomic import PathLike as PathLike, check_writable as check_writable, replacing as replacing
from .atomic import spare_inputs as spare_inputs, write_text as write_text
from .formats.bills import bill as bill, bill_lines as bill_lines, to_buy as to_buy
from .formats.loading import Source as Source, changed_keys as changed_keys, files_in as files_in
from .formats.loading import load as load
from .formats.optima import Optimum as Optimum, read_optima as read_optima
from .formats.pictures import PICTURE_SUFFIXES as PICTURE_SUFFIXES, headline as headline, picture as picture
from .formats.pictures import check_drawable as check_drawable, save_picture as save_picture
from .formats.plans import PLAN_SUFFIXES as PLAN_SUFFIXES, check_plannable as check_plannable
from .formats.problems import ProblemSource as ProblemSource, find_problem as find_problem
from .formats.results import check_name as check_name, result_text as result_text, save as save
from .formats.solutions import read_solution as read_solution
from .formulas import inert as inert
from .text.content import open_source as open_source, split_part as split_part
from .text.decoding import check_format as check_format, read_document as read_document
from .text.decoding import read_text as read_text
