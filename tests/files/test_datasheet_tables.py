"""Tables of models as they are copied from datasheets, and limits on the power density."""

import pytest

import optdeploy
from optdeploy import InputError

BARE = {"problem": "charger-cover", "points": [{"x": 0, "y": 0}, {"x": 20, "y": 0}]}
SHEET = {"eirp": 3, "frequency": 915, "sensitivity": -11.5}
TYPES = [
    {"id": "a", "eirp": 1, "frequency": 915, "sensitivity": -10, "receiver_gain": 2.15},
    {"id": "b", "eirp": 10, "frequency": 2450, "sensitivity": -20, "fade_margin": 6, "beam": 60, "tilt": 15},
]


@pytest.mark.parametrize(
    "table",
    [
        "Model,EIRP (W),Frequency (MHz),Sensitivity (dBm),Receiver gain (dBi),Fade margin (dB),Beam,"
        "Tilt (deg)\na,1,915,−10,2.15,,,\nb,10,2450,−20,,6,60,15\n",
        "Model;Max. EIRP (dBm);Freq [GHz];Rx sensitivity (µW);Rx gain (dBd);Fading margin;HPBW;Downtilt;"
        "Pattern\na;30;0,915;100;0;;;-;\nb;40;2,45;10;;6;60;15;Directional\n",
        "model,eirp_mw,frequency_ghz,sensitivity_dbm,receiver_gain_dbi,fade_margin_db,beam,tilt\n"
        "a,1000,0.915,-10,2.15,,,\nb,10000,2.45,-20,,6,60,15\n",
        "Model,EIRP dBm,Frequency,Sensitivity,Receiver gain,Fade margin,Beam,Tilt,Antenna gain (dBi),"
        "Power (W)\na,30,915 MHz,−10 dBm,+2.15 dBi,,,,0,1\nb,40,2.45 GHz,0.01 mW,,6 dB,60°,15°,10,1\n",
        "Model,EIRP,Frequency,Sensitivity,Receiver gain,Fade margin,Beam,Tilt\n,dBW,MHz,dBm,dBi,dB,,\n"
        "a,0,915,-10,2.15,,,\nb,10,2450,-20,,6,60,15\n",
    ],
)
def test_a_table_reads_like_a_clean_list(write, table):
    assert optdeploy.load(BARE, types=write(table)).hash == optdeploy.load(BARE | {"types": TYPES}).hash


def test_a_pattern_is_a_word(write):
    table = write("Model,Pattern,Beam\na,Omnidirectional,\nb,Smooth,90\nc,sector,90\nd,,\n")
    equipment = optdeploy.load(BARE, types=table, parameters=SHEET | {"beam": 45}).parameters.equipment
    assert [(each.beam, each.is_smooth) for each in equipment] == [(360, 0), (90, 1), (90, 0), (45, 1)]


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("Power", "1,3", r"may be the EIRP; if so, add --column types\.eirp='Power'"),
        ("Output power (dBm)", "30,33", "may be the EIRP"),
        ("ERP (W)", "1,2", r"1\.64 times the ERP"),
        ("Antenna gain (dBi)", "6,3", r"whose antenna.* --column types\.receiver_gain=none"),
        ("Gain (dBi)", "6,3", r"whose antenna.* --column types\.gain=none"),
        ("Gain", "6 dBi,3 dBi", "whose antenna"),
        ("Efficiency (%)", "50,60", r"rule \(losses\)"),
        ("EIRP", "30 dBm,3", "line 3, column EIRP: has no unit"),
        ("EIRP (W)", "1,33 dBm", "is in dBm, but the header says w"),
        ("EIRP (dB)", "30,33", "'db' is no known unit of eirp"),
        ("EIRP", "1,36", "type 'b': the eirp is in watts"),
        ("Sensitivity (mW)", "-10,1", "-10 cannot be the sensitivity in mw"),
        ("Frequency", "902-928,915", "'902-928' is not a number"),
        ("Pattern", "directional,", "needs a beam width"),
        ("Pattern", "cardioid,", "'sector' or 'smooth'"),
    ],
)
def test_a_doubtful_column_is_refused(write, title, cells, cause):
    path = write("Model,Price,{}\na,4,{}\nb,7,{}\n".format(title, *cells.split(",")))
    with pytest.raises(InputError, match=cause):
        optdeploy.load(BARE, types=path, parameters=SHEET)


def test_the_advice_settles_a_doubtful_column(write):
    path = write("Model,Power (dBm),Gain (dBi)\na,30,6\n")
    columns = {"types.eirp": "Power (dBm)", "types.receiver_gain": "Gain (dBi)"}
    (own,) = optdeploy.load(BARE, types=path, parameters=SHEET, columns=columns).parameters.types
    assert (own.eirp, own.receiver_gain, own.gain) == (1, 6, None)
    for title, role in ("Gain (dBi)", "gain"), ("Antenna gain", "receiver_gain"):
        path, columns = write(f"Model,EIRP,{title}\na,1,6\n"), {f"types.{role}": "none"}
        (own,) = optdeploy.load(BARE, types=path, parameters=SHEET, columns=columns).parameters.types
        assert (own.eirp, own.receiver_gain, own.gain) == (1, None, None)


def test_sensors_have_no_datasheet(write):
    with pytest.raises(InputError, match=r"add --column types\.frequency=none"):
        optdeploy.load(BARE, problem="sensor-cover", types=write("Model,Range,Frequency (Hz)\na,4,10\n"))


@pytest.mark.parametrize(
    ("title", "size"),
    [
        ("Limit", 1),
        ("Limit (W/m²)", 1),
        ("Limit [mW/cm^2]", 10),
        ("limit_uW_cm2", 0.01),
        ("Limit (mW m-2)", 1e-3),
    ],
)
def test_a_limit_is_a_power_density(write, title, size):
    instance = optdeploy.load(BARE, parameters=SHEET, exposed=write(f"x,y,{title}\n1,1,2\n"))
    assert instance.exposed["limit"] == pytest.approx([2 * size])


@pytest.mark.parametrize("unit", ["W", "mW", "dBm", "V/m"])
def test_a_limit_in_another_unit_is_refused(write, unit):
    with pytest.raises(InputError, match="convert it to W/m²"):
        optdeploy.load(BARE, parameters=SHEET, exposed=write(f"x,y,Limit ({unit})\n1,1,2\n"))


def test_everyday_words_are_rules_only_where_the_instance_has_them(write):
    table = write(
        "x,y,frequency,sensitivity,tolerance,mount,pattern\n0,0,10,-3,2,wall,A\n9,0,20,-4,1,pole,B\n"
    )
    assert (
        len(optdeploy.load(table, problem="charger-cover", parameters={"reach": 5}, sites=table).sites) == 2
    )
    with pytest.raises(InputError, match=r"rule \(sensitivity\).* a column demand"):
        optdeploy.load(table, problem="charger-cover", parameters=SHEET)
    with pytest.raises(InputError, match=r"rule \(tolerance\)"):
        optdeploy.load(BARE, parameters={"reach": 5, "tolerance": 0.1}, sites=table)
