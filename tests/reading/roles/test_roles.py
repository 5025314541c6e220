import pytest

from autotune.core.findings import Code


def table(header):
    others = ",1" * header.count(",")
    return f"{header}\n0{others}\n1{others}\n"


@pytest.mark.parametrize(
    ("pv", "op", "sp"),
    [
        ("pv", "op", "sp"),
        ("TIC1.PV", "TIC1.MV", "TIC1.SV"),
        ("TIC1/PID1/PV.CV", "TIC1/PID1/OUT.CV", "TIC1/PID1/SP.CV"),
        ("TIC1_PV", "TIC1_CV", "TIC1_SP"),
        ("[PLC]TIC1.PV", "[PLC]TIC1.CO", "[PLC]TIC1.SP"),
        ("ScaledInput[°C]", "Output[%]", "Setpoint"),
        ("DB1.PV_IN", "DB1.LMN", "DB1.SP_INT"),
        ("Process Value", "Controller Output (%)", "Set point"),
        ("Istwert", "Stellgröße", "Sollwert"),
        ("MV", "OP", "SP"),
        ("CV", "OUT", "SP"),
        ("TT101.PV", "TIC101.OP", "TIC101.SP"),
        ("temperature", "valve", "target"),
        ("ISTWERT", "STELLGROESSE", "Fuehrungsgroesse"),
        ("Kesseltemperatur [°C]", "Ventiloeffnung", "Solltemperatur"),
        ("Tank level (m)", "Pump speed", "Target level"),
        ("Heater temperature", "Heater output", "Temperature setpoint"),
        ("Jacket (PV)", "Steam (OP)", "Jacket (SP)"),
        ("PV_TIC1", "MV_TIC1", "SV_TIC1"),
        ("PV1", "OP1", "SP1"),
        ("T (°C)", "Heater (%)", "SP"),
        ("pv_degC", "op_pct", "sp_C"),
        ("FIX.TIC1_PV.F_CV", "FIX.TIC1_OUT.F_CV", "FIX.TIC1_SP.F_CV"),
        ("FT_211", "FV_211", "SP"),
        (r"\\AF\Db\TIC1|PV", r"\\AF\Db\TIC1|OP", r"\\AF\Db\TIC1|SP"),
    ],
)
def test_usual_names(read, pv, op, sp):
    log = read(table(f"Time,{op},{sp},{pv},other"))
    assert log.columns == {"time": "Time", "pv": pv, "op": op, "sp": sp}


@pytest.mark.parametrize(
    ("header", "code", "says"),
    [
        ("time,apple,pear", Code.COLUMN_NOT_FOUND, "--pv and --op"),
        ("time,input,output", Code.COLUMN_NOT_FOUND, "--pv"),
        ("time,level,T_out", Code.COLUMN_NOT_FOUND, "--op"),
        ("time,pv,Sensor_mV", Code.COLUMN_NOT_FOUND, "--op"),
        ("sample,op,pv", Code.COLUMN_NOT_FOUND, "--dt"),
        ("op,T,pv", Code.COLUMN_NOT_FOUND, "--time"),
        ("time,MV,CV", Code.AMBIGUOUS_COLUMNS, "--pv and --op"),
        ("time,PV,MV,CV", Code.AMBIGUOUS_COLUMNS, "--op"),
        ("time,op,level,flow", Code.AMBIGUOUS_COLUMNS, "--pv"),
        ("time,op,pv,pv", Code.AMBIGUOUS_COLUMNS, "--pv"),
        ("time,A.PV,A.OP,B.PV,B.OP", Code.SEVERAL_LOOPS, "'A', 'B'"),
        ("time,PID[1].PV,PID[1].CV,PID[2].PV,PID[2].CV", Code.SEVERAL_LOOPS, "--tag"),
        ("time,op,Temp A,Temp C", Code.AMBIGUOUS_COLUMNS, "--pv"),
        ("time,op,Ambient temperature,T1", Code.COLUMN_NOT_FOUND, "--pv"),
        ("time,op,PV_HI_LIM", Code.COLUMN_NOT_FOUND, "--pv"),
        ("op,pv,cycle time", Code.COLUMN_NOT_FOUND, "--time"),
    ],
)
def test_doubt_names_the_flag_and_lists_the_columns(refusal, header, code, says):
    finding = refusal(table(header))
    assert finding.code is code
    assert says in finding.message
    assert all(repr(name) in finding.message for name in header.split(","))


@pytest.mark.parametrize(
    "flag", [{"pv": "b.pv"}, {"op": "B.OP"}, {"pv": "6"}, {"pv": 6}, {"tag": "b"}]
)
def test_one_flag_picks_a_loop_and_leaves_the_others_alone(read, flag):
    log = read(table("time,A.PV,A.OP,A.SP,A.MODE,B.PV,B.OP"), **flag)
    assert log.columns == {"time": "time", "pv": "B.PV", "op": "B.OP"}
    assert log.sp is None


def test_a_flag_settles_mv_and_cv(read):
    assert read(table("time,MV,CV"), pv="MV").columns["op"] == "CV"


def test_another_loops_op_is_not_borrowed(refusal):
    assert "--op" in refusal(table("time,A.PV,B.PV,B.OP"), pv="A.PV").message


@pytest.mark.parametrize(
    ("flags", "says"),
    [({"pv": "4"}, "1 to 3"), ({"pv": 0}, "1 to 3"), ({"pv": "op", "op": "2"}, "both")],
)
def test_wrong_flags(refusal, flags, says):
    assert says in refusal(table("time,op,pv"), **flags).message


def test_units_come_from_the_header(read):
    log = read(table("t [s],OP (%),PV [°C]"), pv="PV")
    assert log.units == {"time": "seconds", "op": "%", "pv": "°C"}


@pytest.mark.parametrize("extra", ["TI5.PV", "TIC1.PV.Quality", "TIC1.PV_HI", "Output temperature"])
def test_other_columns_do_not_hide_the_only_loop(read, extra):
    log = read(table(f"time,{extra},TIC1.PV,TIC1.OP"))
    assert log.columns == {"time": "time", "pv": "TIC1.PV", "op": "TIC1.OP"}


def test_a_written_stamp_is_preferred_to_a_number(read):
    log = read("Time,Logged,op,pv\n0,2026-03-14 08:00:00,1,1\n1,2026-03-14 08:01:00,1,2\n")
    assert (log.columns["time"], log.dt) == ("Logged", 60)
