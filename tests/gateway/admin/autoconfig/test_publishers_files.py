"""Publishers' layouts with made-up values, through init, import and export alone.

The expected values are worked out by hand from each publisher's units and timestamps.
"""

import io
import zipfile
from math import nan

import pytest

from tests.support.first_steps import POSITION, command, init_and_import, stations

LOCAL = (*POSITION, "--timezone", "+01:00")
DAVIS_ALIGNED = (
    "                  Temp     Hi    Low   Out    Dew  Wind  Wind    Hi                Solar Hi Solar    In    Arc.\n"
    "  Date    Time     Out   Temp   Temp   Hum    Pt. Speed   Dir Speed   Bar    Rain   Rad.    Rad.    Temp   Int.\n"
    f"{'-' * 112}\n"
)
DAVIS_TABS = (
    "\t\tTemp\tHi\tLow\tOut\tDew\tWind\tWind\tHi\t\t\tSolar\tSolar\tHi Solar\tIn \tIn \n"
    "Date\tTime\tOut\tTemp\tTemp\tHum\tPt.\tSpeed\tDir\tSpeed\tBar  \tRain\tRad.\tEnergy\tRad. \tTemp\tDew\n"
)
PANGAEA = "/* DATA DESCRIPTION:\nCitation:\t{}\nEvent(s):\tX * LATITUDE: 40.0 * LONGITUDE: 0.0 * ELEVATION: 9.0 m\n*/\n"
DWD_SOLAR = "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;MESS_DATUM_WOZ;eor\r\n"

# The text, the options of init, the start of the first row in UTC, and every channel's values.
FILES = {
    "DWD, 10 minutes": (
        "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;LS_10;eor\n"
        "  7;202305101000;    3;  12.0;  42.0;   0.100;  18.0;eor\n  7;202305101010;    3;-999;  "
        "45.0;   0.050;-999;eor\n",
        POSITION,
        "2023-05-10T09:50",
        {"ghi": [700, 750], "dhi": [200, nan], "lwd": [300, nan], "sunshine": [0.1, 0.05]},
    ),
    "DWD, 10 minutes in CET before 2000": (
        "STATIONS_ID;MESS_DATUM;QN;PP_10;TT_10;TM5_10;RF_10;TD_10;eor\n"
        "7;199805101000;1;990.1;15.0;22.0;60.0;7.3;eor\n7;199805101010;1;990.2;15.5;23.0;58.0;7.2;eor\n",
        POSITION,
        "1998-05-10T08:50",
        {"temp_air": [15, 15.5], "temp_dew": [7.3, 7.2], "relative_humidity": [60, 58], "pressure": [990.1, 990.2]},
    ),
    "DWD, hours of solar time": (
        DWD_SOLAR + "  7;2023051010:12;    1;  108.0;  36.0;  180.0;  30;  35.0;2023051011:00;eor\r\n"
        "  7;2023051011:12;    1;   -999;  72.0;  216.0;  60;  31.0;2023051012:00;eor\r\n",
        POSITION,
        "2023-05-10T09:00",
        {"ghi": [500, 600], "dhi": [100, 200], "lwd": [300, nan], "sunshine": [0.5, 1]},
    ),
    "DWD, hours of temperature": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n7;2023051010;3;15.0;60.0;eor\n7;2023051011;3;16.0;-999;eor\n",
        POSITION,
        "2023-05-10T09:00",
        {"temp_air": [15, 16], "relative_humidity": [60, nan]},
    ),
    "DWD, days": (
        "STATIONS_ID;MESS_DATUM;QN_592;ATMO_STRAHL;FD_STRAHL;FG_STRAHL;SD_STRAHL;eor\n"
        "7;20230510;1;2592.0;864.0;2160.0;9.5;eor\n7;20230511;1;-999;432.0;1728.0;4.0;eor\n",
        POSITION,
        "2023-05-10T00:00",
        {"ghi": [250, 200], "dhi": [100, 50], "lwd": [300, nan], "sunshine": [9.5, 4]},
    ),
    "DWD, older names": (
        "Stations_ID; Mess_Datum; Qualitaets_Niveau; SONNENSCHEINDAUER;DIFFUS_HIMMEL_KW_J;GLOBAL_KW_J;eor\n"
        " 7;2013051010:05; 1; 30; 36; 180;eor\n 7;2013051011:05; 1; 60; 72; 216;eor\n\x1a",
        POSITION,
        "2013-05-10T09:00",
        {"ghi": [500, 600], "dhi": [100, 200], "sunshine": [0.5, 1]},
    ),
    "KNMI, hours": (
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 901:         5.000       52.000       1.50  NERGENS\n"
        "# T10N     = Minimumtemperatuur (in 0.1 graden Celsius) op 10 cm hoogte\n# \n"
        "# STN,YYYYMMDD,   HH,   DD,   FH,   FF,    T, T10N,   SQ,    Q,   RH,    P,    U\n# \n"
        "  901,20230510,   12,  990,   10,   20,   -1,  -30,   -1,  180,   -1,10100,   70\n"
        "  901,20230510,   13,  270,   30,   40,  152,     ,    5,  216,   12,10101,   65\n",
        (),
        "2023-05-10T11:00",
        {"ghi": [500, 600], "temp_air": [-0.1, 15.2], "relative_humidity": [70, 65], "precipitation": [0, 1.2]}
        | {"sunshine": [0, 0.5], "wind_speed": [1, 3], "wind_direction": [nan, 270]},
    ),
    "KNMI, hour 24": (
        "STN,YYYYMMDD,HH,T,Q\n901,20231231,24,31,0\n901,20240101,1,32,0\n",
        POSITION,
        "2023-12-31T23:00",
        {"ghi": [0, 0], "temp_air": [3.1, 3.2]},
    ),
    "KNMI, days": (
        "# STN,YYYYMMDD,   TN,   TX, T10N,   SQ,    Q,   RH\n\n"
        "  901,20230510,   51,  182,   10,   -1,  864,   -1\n  901,20230511,   62,  201,   20,  101, 2160,   25\n",
        POSITION,
        "2023-05-10T00:00",
        {"ghi": [100, 250], "temp_air_min": [5.1, 6.2], "temp_air_max": [18.2, 20.1]}
        | {"precipitation": [0, 2.5], "sunshine": [0, 10.1]},
    ),
    "FLUXNET, half hours": (
        "TIMESTAMP_START,TIMESTAMP_END,TA_F,TA_F_QC,TA_ERA,SW_IN_POT,SW_IN_ERA,SW_IN_F,VPD_F,PA_F,"
        "P_F,LW_IN_JSB,NETRAD\n"
        "202305101200,202305101230,18.0,0,17.0,1230.0,600,510.0,9.1,99.5,0.2,300,400\n"
        "202305101230,202305101300,18.5,0,17.2,1240.0,610,-9999,9.3,99.4,0,301,410\n",
        LOCAL,
        "2023-05-10T11:00",
        {"ghi": [510, nan], "temp_air": [18, 18.5], "pressure": [995, 994], "precipitation": [0.2, 0]},
    ),
    "FLUXNET, days": (
        "TIMESTAMP,TA_F,TA_F_DAY,SW_IN_POT,SW_IN_F,SW_OUT,PPFD_IN\n"
        "20230110,4.0,6.0,170.0,30.0,6.0,60\n20230111,5.0,7.0,171.0,25.0,5.0,50\n",
        LOCAL,
        "2023-01-10T00:00",
        {"ghi": [30, 25], "gri": [6, 5], "temp_air": [4, 5], "par": [60, 50]},
    ),
    "AmeriFlux": (
        "# Site: XX-Abc,,,,,,,,\n# Version: 1-1,,,,,,,,\n"
        "TIMESTAMP_START,TIMESTAMP_END,TS_1_1_1,T_SONIC,TA_1_1_1,SW_BC_IN_1_1_1,SW_IN_1_1_1,SW_DIF,WD\n"
        "202305101200,202305101230,9,21,18.0,40,510,100,200\n202305101230,202305101300,9,22,-9999,41,520,110,210\n",
        LOCAL,
        "2023-05-10T11:00",
        {"ghi": [510, 520], "dhi": [100, 110], "temp_air": [18, nan], "wind_direction": [200, 210]},
    ),
    "REddyProc, the end of the year": (
        "Year\tDoY\tHour\tRg\tTair\trH\n-\t-\t-\tWm-2\tdegC\t%\n2021\t365\t23.5\t0\t1.5\t80\n2021"
        "\t366\t0\t0\t1.4\t81\n",
        (*POSITION, "--timezone", "UTC"),
        "2021-12-31T23:00",
        {"ghi": [0, 0], "temp_air": [1.5, 1.4], "relative_humidity": [80, 81]},
    ),
    "Davis, aligned, US units": (
        DAVIS_ALIGNED + " 5/13/23 12:55p   68.0   69.0   67.0    50   48.7   5.0    NW  10.0  29.920  0.01    610 "
        "    700    75.0     5 \n"
        " 5/13/23  1:00p   69.8   70.0   67.5    50   50.3   0.0   ---   0.0  29.920  0.00    ---   "
        "  ---    75.0     5 \n",
        LOCAL,
        "2023-05-13T11:50",
        {"ghi": [610, nan], "temp_air": [20, 21], "temp_dew": [9.28, 10.17], "relative_humidity": [50, 50]}
        | {"pressure": [1013.2, 1013.2], "precipitation": [0.254, 0], "wind_speed": [2.235, 0], "wind_gust": [4.47, 0]},
    ),
    "Davis, tabs, metric, mmHg": (
        DAVIS_TABS + "13/05/23\t12:30\t20.0\t21.0\t19.0\t50\t9.3\t1.8\tSSE\t4.5\t750.1\t0.20\t610"
        "\t26.2\t700\t25.0\t15.0\n"
        "13/05/23\t13:00\t21.0\t22.0\t20.0\t50\t10.2\t2.7\tN\t5.4\t750.1\t0.00\t620\t26.7\t710\t25.0\t15.0\n",
        LOCAL,
        "2023-05-13T11:00",
        {"ghi": [610, 620], "temp_air": [20, 21], "temp_dew": [9.3, 10.2], "relative_humidity": [50, 50]}
        | {
            "pressure": [1000.05, 1000.05],
            "precipitation": [0.2, 0],
            "wind_speed": [1.8, 2.7],
            "wind_gust": [4.5, 5.4],
        },
    ),
    "Davis, weatherlink.com": (
        '"Roof"\n"5/13/23 12:00 AM : 1 Day"\n"",""\n"","Barometer","","Vantage Pro2"\n"","Console","","ISS"\n'
        '"Date & Time","Inside Temp - °F","Barometer - in Hg","Temp - °F","High Temp - °F","Hum - %","Wind Chill - °F",'
        '"Wind Speed - mph","Wind Direction","Wind Run - mi","High Wind Speed - mph","Rain - in","Rain Rate - in/h",'
        '"Solar Rad - W/m^2","Solar Energy - Ly","High Solar Rad - W/m^2","UV Index"\n'
        '"5/13/23 12:45 PM","75","29.92","68","69","50","67","5","NW","1.2","10","0.01","0.1","610","13.1","700","5"\n'
        '"5/13/23 1:00 PM","75","29.92","--","--","--","--","0","--","0","0","0","0","620","13.3","710","5"\n',
        LOCAL,
        "2023-05-13T11:30",
        {"ghi": [610, 620], "temp_air": [20, nan], "relative_humidity": [50, nan], "pressure": [1013.2, 1013.2]}
        | {"precipitation": [0.254, 0], "wind_speed": [2.235, 0], "wind_gust": [4.47, 0]},
    ),
    "HOBOware": (
        '\ufeff"Plot Title: Field"\r\n"#","Date Time, GMT+02:00","Temp, °F (LGR S/N: 5, SEN S/N: 6, LBL: Soil)",'
        '"Temp, °F (LGR S/N: 5, SEN S/N: 7)","RH, % (LGR S/N: 5, SEN S/N: 7)","DewPt, °F (LGR S/N: 5, SEN S/N: 7)",'
        '"Solar Radiation, W/m² (LGR S/N: 5, SEN S/N: 8)","PAR, uE (LGR S/N: 5, SEN S/N: 9)",'
        '"Gust Speed, km/h (LGR S/N: 5, SEN S/N: 3)","Wind Direction, ø (LGR S/N: 5, SEN S/N: 3)",'
        '"Batt, V (LGR S/N: 5)","Host Connected (LGR S/N: 5)","End Of File (LGR S/N: 5)"\r\n'
        "1,05/13/23 01:00:00 PM,41.0,50.0,50,32.0,610.6,1200,36.0,90,4.2,,\r\n"
        "2,05/13/23 01:10:00 PM,41.0,59.0,50,41.0,-888.88,1210,18.0,95,4.2\r\n",
        POSITION,
        "2023-05-13T10:50",
        {"ghi": [610.6, nan], "temp_air": [10, 15], "temp_dew": [0, 5], "relative_humidity": [50, 50]}
        | {"par": [1200, 1210], "wind_gust": [10, 5], "wind_direction": [90, 95], "battery_voltage": [4.2, 4.2]},
    ),
    "HOBOware, date and time apart": (
        '"#","Date","Time, GMT-03:00","Solar Radiation, W/m² (LGR S/N: 5, SEN S/N: 8)","Rain, in (LGR S/N: 5)"\n'
        "1,05/13/23,09:00:00,610.6,0.10\n2,05/13/23,09:10:00,620.6,0.00\n",
        POSITION,
        "2023-05-13T11:50",
        {"ghi": [610.6, 620.6], "precipitation": [2.54, 0]},
    ),
    "HOBOlink": (
        '"Line#","Date","Solar Radiation (S-LIB 51:61-1), W/m^2, Top field","Temperature (S-THB '
        '51:62-1), *F, Top field",'
        '"Wind Speed (S-WSB 51:63-1), mph, Top field"\n'
        "1,05/13/23 12:00:00 -0400,610,41.0,10\n2,05/13/23 12:05:00 -0400,620,50.0,0\n",
        POSITION,
        "2023-05-13T15:55",
        {"ghi": [610, 620], "temp_air": [5, 10], "wind_speed": [4.47, 0]},
    ),
    "HOBOconnect": (
        "#,Date-Time (CEST),Ch: 1 - Temperature   (°F),Ch: 2 - Light   (lux),Host Connected,End of File\n"
        "1,05/13/2023 12:00:00,41.0,50000,,\n2,05/13/2023 12:05:00,50.0,51000,,\n",
        POSITION,
        "2023-05-13T09:55",
        {"temp_air": [5, 10]},
    ),
    "PANGAEA, BSRN": (
        PANGAEA.format("Made up (2023): Basic and other measurements of radiation at station X (2023-05).")
        + "Date/Time\tHeight [m]\tDIF [W/m**2]\tSWD max [W/m**2]\tSWD [W/m**2]\tSWU [W/m**2]\tLWU [W/m**2]\t"
        "UV-b diffuse [W/m**2]\tUV-b global [W/m**2]\tPoPoPoPo [hPa]\n"
        "2023-05-10T12:00\t2\t90\t820\t800\t160\t450\t0.7\t1.5\t1002\n2023-05-10T12:01\t2\t91\t830\t"
        "\t161\t451\t0.7\t1.6\n",
        (),
        "2023-05-10T12:00",
        {"ghi": [800, nan], "dhi": [90, 91], "gri": [160, 161], "lwu": [450, 451]}
        | {"pressure": [1002, nan], "uvb": [1.5, 1.6]},
    ),
    "PANGAEA, with comments in the names": (
        PANGAEA.format("Made up (2023): Weather at X.")
        + "Date/Time (UTC)\tSWD [W/m**2] (10 min mean, CMP11)\tTTT [°C] (at 2 m)\tPPPP [kPa] (at station level)\t"
        "ff [km/h] (at 10 m)\n2023-05-10T12:00\t800\t15\t100.2\t18\n2023-05-10T12:10\t810\t16\t100.1\t36\n",
        (),
        "2023-05-10T11:50",
        {"ghi": [800, 810], "temp_air": [15, 16], "pressure": [1002, 1001], "wind_speed": [5, 10]},
    ),
    "SOLRAD": (
        " Nowhere\n   40.00000 -100.00000  500  -6  version 1\n"
        " 2023 130  5 10 18  0 18.000  24.00   900.0 0   880.0 0    95.0 0   150.0 0    43.0 0   "
        "0.5   0.4   0.1   0.2\n"
        " 2023 130  5 10 18  1 18.017  23.90 -9999.9 1   881.0 0    96.0 0   151.0 0    43.0 0   "
        "0.5   0.4   0.1   0.2\n",
        (),
        "2023-05-10T17:59",
        {"ghi": [900, nan], "dhi": [95, 96], "dni": [880, 881], "uvb": [0.15, 0.151]},
    ),
    "INMET": (
        '"Data";"Hora (UTC)";"Temp. Ins. (C)";"Umi. Ins. (%)";"Pto Orvalho Ins. (C)";"Vel. Vento '
        '(m/s)";"Radiacao (KJ/m²)"\n'
        '"13/05/2023";"1200";"24,0";"50,0";"13,0";"1,5";"1800,00"\n"13/05/2023";"1300";"25,0";"48,0";"13,2";"2,0";""\n',
        POSITION,
        "2023-05-13T11:00",
        {"ghi": [500, nan], "temp_air": [24, 25], "temp_dew": [13, 13.2], "relative_humidity": [50, 48]}
        | {"wind_speed": [1.5, 2]},
    ),
    "times with no leading zeros": (
        "fecha,hora,radiacion,Tamb,Vel. Viento\n13-5-2023,12:9:0,700,21,3\n13-5-2023,12:10:0,710,22,4\n",
        LOCAL,
        "2023-05-13T11:08",
        {"ghi": [700, 710], "temp_air": [21, 22], "wind_speed": [3, 4]},
    ),
    "daily means with no unit": (
        "date,SW_IN,SW_OUT\n2023-05-10,280,42\n2023-05-11,300,44\n",
        LOCAL,
        "2023-05-10T00:00",
        {"ghi": [280, 300], "gri": [42, 44]},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_values_and_times(project, name):
    text, options, start, expected = FILES[name]
    rows = init_and_import(project, text, *options)
    assert "FILL IN" not in project.config.read_text("utf-8")
    assert rows.index[0].startswith(start)
    assert rows.to_dict("list") == {key: pytest.approx(row, abs=0.01, nan_ok=True) for key, row in expected.items()}


def test_a_dwd_archive_gives_the_position(project):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        places = "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum\n7;80;50.1;8.1;19500101\n"
        archive.writestr("Metadaten_Geographie_00007.txt", places + "7;95;50.2;8.2;19900101\n")
        archive.writestr("produkt_st_tag_00007.txt", FILES["DWD, days"][0])
    assert init_and_import(project, content.getvalue()).ghi.tolist() == [250, 200]
    assert [stations(project)["s"][key] for key in ("latitude", "longitude", "altitude")] == [50.2, 8.2, 95]


def test_a_unit_after_a_comma_serves_a_channel_that_is_mapped_by_hand(project):
    path = project.write("a.csv", FILES["HOBOware"][0])
    project.configure(
        '[stations.s]\nlatitude = 40\nlongitude = 0\ntimezone = "+02:00"\ninterval = "10min"\n'
        'channels.temp_air = "Temp, °F (LGR S/N: 5, SEN S/N: 7)"'
    )
    command(project, "import", "--station", "s", path)
    assert command(project, "export", "--station", "s", "--columns", "temp_air").split()[1].endswith(",10.0")


def test_a_dash_in_the_row_of_units_leaves_the_unit_in_the_name(project):
    text = "time,GHI [W/m2],Wind Speed [km/h]\n-,-,-\n2024-06-01 12:00,800,18\n2024-06-01 12:10,810,36\n"
    assert init_and_import(project, text, *POSITION, "--timezone", "UTC").wind_speed.tolist() == [5, 10]
