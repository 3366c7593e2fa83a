"""Headers, statuses, units and dates in other languages, and the mappings for any other."""

import tomllib
from pathlib import Path

import pytest

import jaxshop
from jaxshop import InputError
from tests.readers.describing import limits, routes

MONDAY = {"start": "2026-03-02T06:00"}
ROWS = "A;10;M1;10;10;0,5;1;;{0};{4}\nA;20;M2;10;4;0,5;3;1;{1};{4}\nA;30;M3;10;0;0,5;2;;{2};{4}\n"
ROWS += "B;10;M1;10;0;0,5;1;;{3};{4}\n"
LANGUAGES = {
    "Fertigungsauftrag;Arbeitsgang;Maschine;Menge (Stk);Gutmenge;Ruestzeit (Std);"
    "Minuten pro Stück;Liegezeit (Tage);Vorgangsstatus;Fällig am": (
        "Abgeschlossen;läuft;Freigegeben;gesperrt;Dienstag, 3. März 2026 16:00 Uhr"
    ),
    "Nº de orden;Fase;Centro de trabajo;Cantidad;Cantidad producida;Preparación (horas);"
    "Minutos por pieza;Tiempo de espera (días);Estado;Fecha límite": (
        "Finalizado;En proceso;Liberada;Bloqueada;3 de marzo de 2026 16:00"
    ),
    "N° OF;N° opération;Poste de charge;Qté;Qté réalisée;Temps de réglage (heures);"
    "Temps unitaire (min);Temps d’attente (j);État;Date d'échéance": (
        "Soldée;En cours;À faire;Suspendu;mardi 3 mars 2026 à 16h00"
    ),
    "生产订单号;工序;工作中心;计划数量;完工数量;准备时间（小时）;加工时间（分钟/件）;"
    "等待时间（天）;工序状态;交货日期": "已完工;生产中;待生产;暂停;2026年3月3日 16:00",
}
ITALIAN = "Ordine,Centro,Durata,Stato\nA,Sega,1.5,Finito\nA,Tornio,2,Avviato\nB,Sega,4,Nuovo\n"
COLUMNS = {"job": "Ordine", "machine": "Centro", "duration": "Durata", "status": "Stato"}


@pytest.mark.parametrize("header", LANGUAGES, ids=["German", "Spanish", "French", "Chinese"])
def test_one_book_in_each_language(read, header):
    (shop,) = read(f"{header}\n{ROWS.format(*LANGUAGES[header].split(';'))}", **MONDAY)
    assert routes(shop) == "A: M2 18*, M3 50" and limits(shop) == {"waits": [1440, 0]}
    assert shop.due_dates.tolist() == [34 * 60] and not shop.warnings


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("OF,Machine,Durée;A,M,1h30;A,N,2 heures", "A: M 90, N 120"),
        ("Auftrag,Maschine,Dauer,Einheit;A,M,30,MIN;A,N,2,Stunden", "A: M 30, N 120"),
        ("Auftrag,Maschine 1,Zeit 1 (Std),Maschine 2,Zeit 2 (Min);A,M,1,N,5", "A: M 60, N 5"),
        ("Job,Phase,Machine,Time;A,1,M,1;A,1,N,2", "A: M 1, N 2"),
        ("OF,Phase,Machine,Temps;A,20,M,1;A,10,N,2", "A: N 2, M 1"),
        ("Job,Machine,Std Minutes,Setup (Std),Tag;A,M,5,0,7", "A: M 5"),
        (
            "Référence,État,Ordres de travail/Poste de travail,Ordres de travail/Durée prévue;"
            "A,Confirmé,M,1;,,N,2;B,Annulé,M,3;,,N,4",
            "A: M 1, N 2",
        ),
    ],
)
def test_units_and_layouts_in_other_languages(book, rows, expected):
    assert routes(book(rows)) == expected


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("Ordine,Reparto,Pezzi,Ore;A,R1,50,12;B,R2,20,6", {"columns": {"job": "Ordine"}}),
        ("Ordine,Pezzi,Ore;A,500,12;B,200,6", {"columns": {"job": "Ordine"}}),
        ("Order,Cell,Cartons,Lead;A,L1,50,12;B,L2,20,6", {}),
    ],
)
def test_unknown_columns_are_no_flow_shop(book, rows, options):
    with pytest.raises(InputError, match="no column holds the machine or the duration"):
        book(rows, **options)


def test_one_message_names_all_missing_columns_with_a_block_that_works(read):
    with pytest.raises(InputError, match="holds the job or the machine or the duration") as error:
        read(ITALIAN)
    assert 'machine = "Centro"  # or ' in str(error.value)
    (shop,) = read(ITALIAN, plant=tomllib.loads(str(error.value).split("\n\n")[1]))
    assert routes(shop) == "A: Sega 1.5, Tornio 2; B: Sega 4"
    with pytest.raises(InputError, match=r"no column 'Ordin'\..*Ordine.*no column 'Ore'"):
        read(ITALIAN, columns=COLUMNS | {"job": "Ordin", "duration": "Ore"})


def test_the_command_line_wins_over_the_plant_file(read):
    plant = {"columns": COLUMNS, "status": {"Finito": "done", "Nuovo": "on hold"}}
    assert routes(read(ITALIAN, plant=plant)[0]) == "A: Tornio 2"
    (shop,) = read(
        ITALIAN,
        plant=plant,
        status={"NUOVO": "running"},
        columns={"machine": "Ordine", "job": "Centro"},
    )
    assert routes(shop) == "Tornio: A 2; Sega: B 4*"
    for wrong in ({"columns": {"jb": "x"}}, {"columns": {"job": 1}}, {"status": {"C": "x"}}):
        with pytest.raises(InputError, match=f"The plant, .*{min(wrong)}"):
            read(ITALIAN, plant=wrong)


def test_the_plant_command_writes_the_mappings_and_a_run_resumes_with_them(cli):
    Path("book.csv").write_text(ITALIAN)
    mapped = [part for pair in COLUMNS.items() for part in ("--column", "=".join(pair))][:-2]
    mapped += ["--column", "status=Stato", "--status", "Finito=done", "Avviato=running"]
    status, _, err = cli("plant", *mapped, "--status", "X=hold", "book.csv", "--out", "plant.toml")
    text = Path("plant.toml").read_text()
    assert status == 0 and "'Nuovo'" in err and '\n# Nuovo = "open"\n' in text
    assert tomllib.loads(text)["status"] == {"Finito": "done", "Avviato": "running", "X": "hold"}
    (shop,) = jaxshop.load_instances("book.csv", plant="plant.toml")
    assert routes(shop) == "A: Tornio 2*; B: Sega 4"
    on = {"out": "run", "engine": "reference"}
    own = {"plant": "plant.toml", "status": {"Nuovo": "running"}, "same_step": "parallel"}
    jaxshop.evolve("book.csv", population=4, generations=1, day_hours=7.5, **own, **on)
    assert len(jaxshop.evolve(resume=True, generations=2, **on).history) == 2
