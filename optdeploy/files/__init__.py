"""Readers and writers: `text` makes cells of bytes, `tables` columns of cells, and `formats` has the rest."""

from optdeploy.files.atomic import PathLike, check_writable, replacing, write_text
from optdeploy.files.formats.instances import Source, load
from optdeploy.files.formats.pictures import PICTURE_SUFFIXES, headline, picture, save_figure
from optdeploy.files.formats.plans import PLAN_SUFFIXES, check_plannable, plan_rows, write_plan
from optdeploy.files.formats.results import check_name, result_text, save
from optdeploy.files.formats.solutions import read_claims, read_solution, solution_in
from optdeploy.files.formulas import inert
from optdeploy.files.text.content import open_source, split_sheet
from optdeploy.files.text.decoding import check_format, read_document, read_text
from optdeploy.files.text.sheets import is_geojson
