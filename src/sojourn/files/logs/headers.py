"""The headers by which a log's columns are known, those of SAP PM and Maximo exports among them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from sojourn.files.tables.header import Column


def _joined(words: str, endings: str) -> list[str]:
    return [word + ending for word in words.split() for ending in ("", *endings.split())]


_NUMBERED = "id no nr num number name tag code"
_MOMENT = "time datetime timestamp at"
_STARTS, _ENDS = (
    "start started begin outagestart periodstart",
    "end ended finish finished restored outageend periodend",
)
COLUMNS = (
    Column(
        "unit",
        [*_joined("unit asset machine equipment device vehicle turbine aircraft", _NUMBERED), "equnr"],
        fallbacks=[*_joined("system component item node engine pump serial tag", _NUMBERED), "id", "name"],
    ),
    Column(
        "time",
        [
            "age",
            "failuretime",
            "eventtime",
            "timeoffailure",
            "ageatfailure",
            "cumulativetime",
            "operatingtime",
        ],
        fallbacks=[
            *_joined("hour day week month year mile cycle operatinghour runninghour", "s"),
            *("t", "times", "mileage", "km", "odometer"),
        ],
        numeric=True,
    ),
    Column(
        "date",
        ["datetime", "timestamp", "failuredate", "eventdate", "dateoffailure", "failedat", "failedon"],
        numeric=True,
    ),
    Column(
        "gap",
        ["tbf", "timebetweenfailures", "timebetweenfailure", "timesincelastfailure", "interarrivaltime"],
        numeric=True,
        rarely_needed=True,
    ),
    Column("event", ["eventtype", "events"]),
    Column("state", ["newstate", "stateentered"], fallbacks=["status", "condition"]),
    Column(
        "start",
        [*_joined(_STARTS, _MOMENT), *(f"{word}start" for word in _MOMENT.split()), "timeon", "tstart"],
        fallbacks=["from"],
        numeric=True,
    ),
    Column(
        "end",
        [*_joined(_ENDS, _MOMENT), *(f"{word}end" for word in _MOMENT.split()), "timeoff", "tstop"],
        fallbacks=["to", "until", *_joined("stop", _MOMENT)],
        numeric=True,
    ),
    Column(
        "start date",
        [f"{word}date" for word in _STARTS.split()],
        numeric=True,
        fallbacks=["datestart", "datefrom", "fromdate"],
    ),
    Column(
        "end date",
        [f"{word}date" for word in _ENDS.split()],
        numeric=True,
        fallbacks=["dateend", "dateto", "todate", "stopdate"],
    ),
    Column(
        "duration",
        fallbacks=["downtime", "repairtime", "timetorepair", "ttr"],
        numeric=True,
        rarely_needed=True,
    ),
    Column("count", ["counts", "failures", "failurecount", "numberoffailures", "nfailures"]),
    Column(
        "installed",
        [
            *_joined("install installed installation commissioned commissioning inservice", "date on since"),
            *(
                "dateinstalled",
                "dateofinstallation",
                "datecommissioned",
                "dateinservice",
                "startupdate",
                "inbdt",
            ),
        ],
        fallbacks=["installyear", "installationyear", "yearinstalled", "assetyearinstalled"],
        rarely_needed=True,
    ),
    Column(
        "retired",
        [
            *_joined("retire retired retirement decommissioned decommissioning scrapped disposal", "date on"),
            *("dateretired", "datedecommissioned", "removaldate", "outofservicedate"),
        ],
        rarely_needed=True,
    ),
)


# The dates of a work order, those nearest to the failure first. They serve only where no other column does.
_DATES = (
    "malfunctstart malfunctionstart malfunctionstartdate startofmalfunction startofmalfunctiondate ausvn "
    "faildate breakdowndate breakdate incidentdate faultdate reportdate reporteddate datereported reportedon "
    "notifdate notificationdate qmdat actstart actualstart actualstartdate gstri createdon createddate "
    "datecreated erdat basstartdate bscstartdate bscstart basicstart basicstartdate gstrp"
)
DATES_OF_ORDER = {name: rank for rank, name in enumerate(_DATES.split())}
CLOCK_OF_DATE = {
    "malfunctstart": "startmalfnt malfunctstarttime",
    "malfunctend": "malfunctendt",
    "ausvn": "auztv",
    "ausbs": "auztb",
    "qmdat": "mzeit",
}
PLACES = ("functionalloc", "functionallocation", "functlocation", "funcloc", "tplnr", "location")
WORK_TYPE = re.compile(
    r"(work|order|workorder|wo|pm|job|maint(enance)?|notif(ictn|ication)?|maintactiv(ity)?)type"
    r"|typeof(work|maintenance)|auart|qmart|msaus|breakdown(indicator)?"
)


def asset_columns(mapped: Mapping[str, str], unit: str | None) -> list[Column]:
    """The columns of an asset list. `unit` is the header that the log has for its units."""
    found = [Column("as in the log", [unit or "unit"]), replace(COLUMNS[0], rarely_needed=True)]
    for column in COLUMNS[-2:]:
        if mapped.get(column.name) != "":
            found.append(Column(column.name, [mapped[column.name]]) if column.name in mapped else column)
    return found
