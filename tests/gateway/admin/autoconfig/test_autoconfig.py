import tomllib

import pytest

from gateway.admin.autoconfig.station import Proposal, propose
from gateway.admin.autoconfig.template import configuration_text
from gateway.config.root import Config


def channels(proposal):
    return tomllib.loads(configuration_text(proposal))["stations"][proposal.name]["channels"]


@pytest.mark.parametrize(
    ("name", "interval", "expected"),
    [
        ("loggers/toa5_cr1000x_too_short.dat", "15min", {"ghi": None, "battery_voltage": "BattV"}),
        ("loggers/toa5_cr5000_flux_2007.dat", "5min", dict.fromkeys(["ghi", "dhi", "dni", "gri", "lwd", "lwu"])),
        ("loggers/toa5_cr1000_unis_status.dat", "3min", {"ghi": None, "dhi": None, "temp_air": None}),
        ("loggers/toa5_cr1000x_daily_7999.dat", "1d", {"ghi": "SlrFD_W_Avg", "temp_air_max": "AirT_C_Max"}),
        ("loggers/toa5_gcrew_met_15min.dat", "15min", {"ghi": "SlrW_Avg", "temp_air": "AirTC_Avg"}),
        ("loggers/toa5_cr1000x_pws_met.dat", "10min", {"ghi": "Rad1_Avg"}),
        ("loggers/toa5_cr1000_no_record_hourly.dat", "1h", {"ghi": "Kdn_Avg", "gri": "Kup_Avg", "lwd": "LdnCo_Avg"}),
        ("loggers/tob3_cr6_flux.dat", "1h", {"ghi": "SW_IN", "gri": "SW_OUT", "lwu": "LW_OUT"}),
        (
            "loggers/toa5_cr3000_skyrad_1min_later.dat",
            "1min",
            {"ghi": "PSPDS_Wm2_Avg", "dni": "NIP_Wm2_Avg", "dhi": "BW_DD_Wm2_Avg"},
        ),
        ("loggers/mixed_cr23x_gndrad_1min.dat", "1min", {"ghi": None}),
        ("daily/dados_petrolina_2020.CSV", "1h", {"ghi": "RADIACAO GLOBAL (Kj/m²)"}),
        ("daily/RadLaboulaye.csv", "1d", {"ghi": {"column": "Solrad", "unit": "MJ/m2"}, "sunshine": "Sunabs"}),
        (
            "daily/etmgeg_260.txt",
            "1d",
            {
                "ghi": {"column": "Q", "unit": "J/cm2"},
                "precipitation": {"column": "RH", "unit": "0.1 mm"},
                "temp_air_max": {"column": "TX", "unit": "0.1 Celsius"},
            },
        ),
    ],
)
def test_real_files(real_data, name, interval, expected):
    proposal = propose(real_data / name)
    Config.model_validate(tomllib.loads(configuration_text(proposal)))
    assert proposal.keys["interval"] == interval
    assert {channel: channels(proposal).get(channel) for channel in expected} == expected


def test_traps_listed_before_the_real_column(project):
    traps = {
        **{"SolarPanel": "", "Solar_V": "", "Solar": "Volts", "SoilHeatFlux": "W/m^2", "H": "W/m^2"},
        **{"SlrW_Max": "W/m^2", "SlrW_Std": "W/m^2", "GHI_clear": "W/m^2", "NetRad": "W/m^2", "PTemp_C": "Deg C"},
    }
    text = f"TOA5,roof\nTIMESTAMP,GHI_when,{','.join(traps)},SlrW_Avg,Diff_mV\n"
    text += f"TS,W/m^2,{','.join(traps.values())},W/m^2,\n,Smp\n"
    text += "".join(f"2024-06-01 12:0{n}:00,2024-06-01 11:59:10{',18' * len(traps)},800,1.1\n" for n in range(3))
    proposal = propose(project.write("traps.dat", text))
    assert channels(proposal) == {"ghi": "SlrW_Avg"}
    assert '# dhi = { column = "Diff_mV", unit = "mV", sensitivity' in configuration_text(proposal)


def test_names_stay_text_in_the_configuration(project):
    proposal = propose(project.write("odd.csv", 'time,"GHI ""x"" \\ #]"\n2024-06-01 12:00,800\n'))
    proposal.name = 'roof"]\n[mqtt'
    assert channels(proposal) == {"ghi": 'GHI "x" \\ #]'}


def test_every_commented_example_is_valid():
    lines = configuration_text(Proposal()).splitlines()
    examples = [line[2:] if line.startswith("# [") or " = " in line else line for line in lines]
    text = "\n".join(new if old.startswith("# ") else old for old, new in zip(lines, examples, strict=True))
    config = Config.model_validate(tomllib.loads(text))
    assert len(config.stations["station"].sources) == 4 and config.influxdb


@pytest.mark.slow
def test_a_newcomer_goes_from_a_file_to_hours(project, real_data):
    file = real_data / "loggers" / "csv_ghi_dhi_1min_20230504.csv"
    assert "Fill in latitude, longitude:" in project.run("init", file).stdout
    assert "fill them in" in project.run("check").stdout
    assert "--force" in project.run("init", file, expect=2).stderr
    told = project.run("init", file, "--force", "--station", "patras", "--latitude", 38.3, "--longitude", 21.8).stdout
    assert "Fill in" not in told and "heliogate import --station patras" in told
    project.run("import", "--station", "patras", file)
    assert "agree with the sun" in project.run("check").stdout
    assert 600 < project.export("patras", "hour").ghi.max() < 1000


@pytest.mark.parametrize(
    ("name", "zone"), [("Date Time, GMT-05:00", "-05:00"), ("Time (UTC+1)", "+01:00"), ("Time_UTC", "UTC")]
)
def test_the_zone_in_the_name_of_the_time(project, name, zone):
    assert propose(project.write("roof.csv", f'"{name}",GHI\n2024-06-01 12:00,800\n')).keys["timezone"] == zone


def test_short_names_of_irradiance_and_the_temperature_of_a_radiometer(project):
    text = "time,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DWN,Dir,DIR [W/m**2],TempDiffuse\n2024-06-01 12:00,900,800,90,700,30\n"
    assert channels(propose(project.write("roof.csv", text))) == {"ghi": "ALLSKY_SFC_SW_DWN", "dni": "DIR [W/m**2]"}
