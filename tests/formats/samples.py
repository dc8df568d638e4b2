"""One made-up country, written in the layout of each publisher. No number here is real."""

import gzip
import io
import json
import zipfile
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from mortalis.formats.datasets.reading import Upload, read_dataset
from mortalis_schemas.reading import ReadOptions

SEXES = ("female", "male")
YEARS = (2018, 2019, 2020)
AGES = (0, 1, 5, 45, 65, 85)
WIDTHS = (1, 4, 40, 20, 20, "")
LABELS = ("0", "1-4", "5-44", "45-64", "65-84", "85+")
KEYS = list(product(range(2), range(3), range(6)))
# [sex, year, age]. The population grows evenly, so the mean of two Januaries is that of mid-year.
_SEX, _YEAR, _AGE = np.indices((2, 4, 6))
JANUARY = np.array([51_000, 204_000, 2_040_000, 1_300_000, 880_000, 96_000]) + 2000 * _YEAR + 730 * _SEX + 14 * _AGE
EXPOSURE = JANUARY[:, :3] + 1000
DEATHS = (np.array([180, 41, 1210, 6400, 24_100, 13_900]) + 23 * _SEX - 7 * _YEAR)[:, :3]
RATE = DEATHS / EXPOSURE


def text(name, lines, encoding="utf-8"):
    return Upload(name, ("\n".join(lines) + "\n").encode(encoding))


def join(cells, separator=","):
    return separator.join(map(str, cells))


def read(*files, **options):
    """The content of files, each an Upload or its text."""
    uploads = [text(f"{n}.csv", [file]) if isinstance(file, str) else file for n, file in enumerate(files, 1)]
    return read_dataset(uploads, ReadOptions(**options)).content


def workbook(name, sheets, comment=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
            if comment:
                sheet.write_comment(2, 1, comment)
    return Upload(name, file.getvalue())


HEADER = ["population", "sex", "year", "age", "age_width", "deaths", "exposure"]
ROWS = [
    ["Åland", SEXES[s], YEARS[y], AGES[a], WIDTHS[a], int(DEATHS[s, y, a]), int(EXPOSURE[s, y, a])] for s, y, a in KEYS
]
RECORDS = [{name: None if cell == "" else cell for name, cell in zip(HEADER, row, strict=True)} for row in ROWS]


def tidy():
    return [text("tidy.csv", map(join, [HEADER, *ROWS]))]


def tidy_json():
    return [Upload("cells.json", json.dumps({"cells": RECORDS}, indent=1).encode())]


def tidy_xlsx():
    return [workbook("tidy.xlsx", {"Read me": [["Made up for a test"]], "Data": [HEADER, *ROWS]})]


def tidy_parquet():
    file = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(RECORDS), file)
    return [Upload("tidy.parquet", file.getvalue())]


def gzipped():
    return [Upload("tidy.csv.gz", gzip.compress(tidy()[0].data, mtime=0))]


def german():
    ages = ("unter 1 Jahr", "1 bis unter 5 Jahre", "5 – 44", "45 bis 64", "65-84 Jahre", "85 Jahre und mehr")
    rows = [
        [
            YEARS[y],
            "WM"[s],
            ages[a],
            f"{DEATHS[s, y, a]:,}".replace(",", "."),
            f"{EXPOSURE[s, y, a]:_},0".replace("_", "."),
        ]
        for s, y, a in KEYS
    ]
    head = ["Tabelle 7, erfunden", "", "JAHR;Geschlecht;Altersgruppe;Sterbefälle;Bevölkerung"]
    return [text("amt.csv", [*head, *(join(row, ";") for row in rows), "", "Quelle: Amt, 2021"], "cp1252")]


def column_for_each_sex():
    rows = [[YEARS[y], LABELS[a], *DEATHS[:, y, a], *EXPOSURE[:, y, a]] for _, y, a in KEYS[:18]]
    header = "Year\tAgeGroup\tdeaths_f\tMale deaths\tExposure (women)\tmen.exposure"
    return [text("sexes.tsv", [header, *(join(row, "\t") for row in rows)], "utf-16")]


def merged_cells():
    rows = [["" if a else YEARS[y], LABELS[a], *DEATHS[:, y, a], *EXPOSURE[:, y, a]] for _, y, a in KEYS[:18]]
    return [text("merged.csv", ["Year,Age,Deaths,,Exposure,", ",,Women,Men,Women,Men", *map(join, rows)])]


def row_for_each_measure():
    measures = {"Deaths": DEATHS, "Population": EXPOSURE, "Births": DEATHS * 0}
    rows = [
        [name, SEXES[s], YEARS[y], LABELS[a], values[s, y, a]] for name, values in measures.items() for s, y, a in KEYS
    ]
    return [text("long.csv", ["measure,sex,year,age,value", *map(join, rows)])]


def matrices():
    return [
        text(f"{name}_{SEXES[s]}.csv", [join(['""', *YEARS]), *(join([LABELS[a], *values[s, :, a]]) for a in range(6))])
        for name, values in (("deaths", DEATHS), ("exposures", EXPOSURE))
        for s in range(2)
    ]


def hmd_file(subject, values, years=YEARS):
    lines = [f"Åland, {subject}, \tLast modified: 01 Jan 2022;  Methods Protocol: v6 (2017)", ""]
    lines.append("  Year          Age             Female            Male           Total")
    for y, a in product(range(len(years)), range(6)):
        numbers = "".join(f"{value:18.2f}" for value in (*values[:, y, a], values[:, y, a].sum()))
        lines.append(f"  {years[y]:<6}{LABELS[a]:>9}{numbers}")
    return text(f"{subject.split()[0]}.txt", lines)


def hmd():
    return [hmd_file("Deaths (period 5x1)", DEATHS), hmd_file("Exposure to risk (period 5x1)", EXPOSURE)]


def hmd_population():
    return [hmd()[0], hmd_file("Population size (abridged)", JANUARY, (*YEARS, 2021))]


def zipped():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for upload in hmd():
            archive.writestr(zipfile.ZipInfo(f"STATS/{upload.name}"), upload.data)
    return [Upload("hmd.zip", file.getvalue())]


def wonder():
    ages = ["< 1 year", *(f"{label} years" for label in LABELS[1:])]
    lines = [
        '"Notes"\t"Gender"\t"Gender Code"\t"Year"\t"Year Code"\t"Ten-Year Age Groups"\tDeaths\tPopulation\tCrude Rate'
    ]
    for s, y in product(range(2), range(3)):
        keys = f'"{SEXES[s].title()}"\t"{"FM"[s]}"\t"{YEARS[y]}"\t"{YEARS[y]}"'
        for a in range(6):
            lines.append(f'\t{keys}\t"{ages[a]}"\t{DEATHS[s, y, a]}\t{EXPOSURE[s, y, a]}\t{1e5 * RATE[s, y, a]:.1f}')
        lines.append(f'\t{keys}\t"Not Stated"\tSuppressed\tNot Applicable\tNot Applicable')
        lines.append(f'"Total"\t{keys}\t\t{DEATHS[s, y].sum()}\t{EXPOSURE[s, y].sum()}\t990.1')
    lines.append(f'"Total"\t\t\t\t\t\t{DEATHS.sum()}\t{EXPOSURE.sum()}\t990.1')
    notes = [
        '"---"',
        '"Dataset: Made up, 2018-2020"',
        '"Group By: Gender; Year"',
        "Caveats:",
        '"1. None of it is true."',
    ]
    return [text("wonder.xls", lines + notes)]


_EUROSTAT_AGES = ("Y_LT1", "Y1-4", "Y5-44", "Y45-64", "Y65-84", "Y_GE85")


def eurostat_tsv():
    """Deaths, with a subtotal and an open-ended class; the population of 1 January is SDMX."""
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \t2020 "]
    for s in range(2):
        rows = {"TOTAL": DEATHS[s].sum(axis=1), "Y_LT5": DEATHS[s, :, :2].sum(axis=1), "UNK": [0, 0, ":"]}
        rows |= dict(zip([*_EUROSTAT_AGES[:5], "Y_OPEN"], DEATHS[s].T, strict=True))
        lines += [f"A,NR,{'FM'[s]},{age},AX\t{one} \t{two} b\t{three} ep" for age, (one, two, three) in rows.items()]
    sdmx = ["DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for s, y, a in product(range(2), range(4), range(6)):
        keys = f"A,NR,{'FM'[s]},{_EUROSTAT_AGES[a]},AX,{2018 + y}"
        sdmx.append(f"ESTAT:DEMO_PJAN(1.0),01/01/22 23:00:00,{keys},{JANUARY[s, y, a]},{'p' * (y == 3)}")
    return [text("estat_demo_magec.tsv", lines), text("linear.csv", sdmx)]


def _deaths():
    return text(
        "deaths.csv",
        ["sex,year,age,deaths", *(join([SEXES[s], YEARS[y], LABELS[a], DEATHS[s, y, a]]) for s, y, a in KEYS)],
    )


def eurostat_xlsx():
    sheets = {"Summary": [["Population on 1 January by age and sex"]]}
    for s, a in product(range(2), range(6)):
        age = ("Less than 1 year", "From 1 to 4 years", *LABELS[2:5], "85 years or over")[a]
        sheets[f"Sheet {len(sheets)}"] = [
            ["Data extracted on 01/01/2022 from [ESTAT]"],
            ["Dataset: ", "Population on 1 January by age and sex"],
            [],
            ["Age class", "", age],
            ["Sex", "", f"{SEXES[s].title()}s"],
            [],
            ["TIME", *(cell for year in range(2018, 2022) for cell in (str(year), ""))],
            ["GEO (Labels)"],
            ["Åland", *(cell for people in JANUARY[s, :, a] for cell in (people, "e"))],
            [],
            ["Special value"],
            [":", "not available"],
        ]
    return [_deaths(), workbook("spreadsheet.xlsx", sheets)]


def px_web():
    """Years across, and a year more than the deaths have."""
    lines = [
        '"Average annual population by age and sex 2017-2020"',
        "",
        '"Age";"Sex"' + "".join(f';"Total {year}"' for year in range(2017, 2021)),
    ]
    for a, s in product(range(6), range(2)):
        age = "In 1st year" if a == 0 else f"{LABELS[a]} years"
        lines.append(join([f'"{age}"', f'"{SEXES[s].title()}s"', 5.5, *EXPOSURE[s, :, a].astype(float)], ";"))
    return [_deaths(), text("table.csv", lines)]


def ages_across_xlsx():
    rows = [["Estimations de la population selon l'âge et le sexe, 1er juillet"], [], ["Année", "Sexe", "Groupe d'âge"]]
    rows[-1] += [""] * 6 + ["Âge médian"]
    rows += [["", "", "Total", *LABELS], ["", "", "n", *[""] * 6, "ans"]]
    rows += [[f"{YEARS[y]}p", 2 - s, EXPOSURE[s, y].sum(), *EXPOSURE[s, y], 41.2] for y in range(3) for s in range(2)]
    return [_deaths(), workbook("isq.xlsx", {"Âge": [*rows, [], ["Source : inventée."]]}, "1 = Hommes\n2 = Femmes")]


def statcan_database():
    ages = ("0 years", "1 to 4 years", "5 to 44 years", "45 to 64 years", "65 to 84 years", "85 years and over")
    lines = ['"REF_DATE","GEO","Sex","Age group","UOM","SCALAR_FACTOR","VECTOR","VALUE","STATUS"']
    for s, y, a in KEYS:
        lines.append(
            f'"{YEARS[y]}","Åland","{SEXES[s]}s","{ages[a]}","Persons","units","v{s}{a}","{EXPOSURE[s, y, a]}",""'
        )
    return [_deaths(), text("1710000501.csv", lines, "utf-8-sig")]


def un_wide():
    files = [_deaths()]
    for s in range(2):
        lines = [
            "United Nations,,",
            "Population Division,,",
            f'"File POP/1: {SEXES[s]} population by age (thousands)",,',
            ",,",
        ]
        lines.append(
            join(["Index", "Variant", '"Region, subregion, country or area *"', "Country code", "Year", *LABELS])
        )
        lines += [
            join(
                [
                    y + 1,
                    "Estimates",
                    "Åland",
                    248,
                    YEARS[y],
                    *(f"{n / 1000:,.3f}".replace(",", " ") for n in EXPOSURE[s, y]),
                ]
            )
            for y in range(3)
        ]
        files.append(text(f"wpp{s}.csv", lines))
    return files


def un_long():
    header = "LocID,Location,VarID,Variant,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,{0}Male,{0}Female"
    keys = [(y, a, [248, "Åland", 2, "Medium", YEARS[y], LABELS[a], AGES[a], WIDTHS[a] or -1]) for _, y, a in KEYS[:18]]
    return [
        text(f"{name}.csv", [header.format(name), *(join([*key, *values[::-1, y, a] / 1000]) for y, a, key in keys)])
        for name, values in (("Death", DEATHS), ("Pop", EXPOSURE))
    ]


def undata():
    lines = ['"Country or Area","Year","Area","Sex","Age","Record Type","Source Year","Value","Value Footnotes"']
    for s, y in product(range(2), range(3)):
        ages = {"Total": EXPOSURE[s, y].sum(), "0 - 4": EXPOSURE[s, y, :2].sum(), "Unknown": 12}
        ages |= {label.replace("-", " - ").replace("+", " +"): EXPOSURE[s, y, a] for a, label in enumerate(LABELS)}
        lines += [
            f'"Åland","{YEARS[y]}","Total","{SEXES[s]}","{age}","Census - de jure","2022","{n}","1,2"'
            for age, n in ages.items()
        ]
    foot = [
        "",
        '"footnoteSeqID","Footnote"',
        '"1","These figures were made up for a test."',
        '"2","So were these ones, all of them."',
    ]
    return [_deaths(), text("UNdata_population.csv", lines + foot)]


def statcan_table():
    ages = ("under 1 year", "1 to 4 years", "5 to 44 years", "45 to 64 years", "65 to 84 years", "85 years and over")
    lines = ['"Mortality rates, by age group 1 2"', '"Frequency: Annual"', '""', ""]
    lines += ['"Geography, place of residence 3","Åland, place of residence",,,,,', '"Sex","Females",,,"Males",,']
    lines += [
        '"Characteristics 4","Mortality rate per 1,000 population 5 6",,,,,',
        join(["Age at time of death 7", *YEARS * 2]),
    ]
    lines += [',"Rates per 1,000 population",,,,,', '"Age at time of death, all ages"' + ',"9.9"' * 6]
    lines += [join([f'"Age at time of death, {ages[a]}"', *(1000 * RATE[:, :, a]).ravel()]) for a in range(6)]
    lines += [
        '"Age at time of death, not stated 8"' + ',".."' * 6,
        "",
        "Footnotes:",
        '1,"See "Made-up Figures", page 2, for more of them."',
    ]
    return [text("1310071001-eng.csv", lines, "utf-8-sig")]


def life_table_sheets():
    sheets = {"Notation": [["mx"], ["is the central rate of mortality"]]}
    for y in reversed(range(3)):
        rows = [
            ["Life tables"],
            [],
            ["Age", "Males", "", "", "", "Females"],
            ["x", "mx", "lx", "dx", "", "mx", "lx", "dx"],
        ]
        sheets[str(YEARS[y])] = rows + [[LABELS[a], RATE[1, y, a], 1e5, 9, "", RATE[0, y, a], 1e5, 9] for a in range(6)]
    return [workbook("tables.xlsx", sheets)]


def rates_per_100000():
    rows = (join([YEARS[y], "FM"[s], LABELS[a], 1e5 * RATE[s, y, a]], "|") for s, y, a in KEYS)
    return [text("rates.txt", ["year|gender|age|Death rate per 100,000", *rows])]


OF_COUNTS = [
    *(tidy, tidy_json, tidy_xlsx, tidy_parquet, gzipped, german, column_for_each_sex, merged_cells),
    *(row_for_each_measure, matrices, hmd, hmd_population, zipped, wonder, eurostat_tsv, eurostat_xlsx, px_web),
    *(ages_across_xlsx, statcan_database, un_wide, un_long, undata),
]
OF_RATES = [statcan_table, life_table_sheets, rates_per_100000]
