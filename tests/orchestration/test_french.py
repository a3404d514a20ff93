"""Bad studies, bad extracts and the commands, in French."""

import re

import dagster as dg
import pytest

import bareme
from bareme.core.errors import InputError
from bareme.core.language.choice import study_language, system_language
from bareme.study.loading import load_study
from orchestration.cli import main
from orchestration.studies import job_name
from orchestration.workspace import workspace_definitions
from tests.project import HEADER, contracts_study, sound_rows

FRENCH = 'language = "fr"\n'
STUDY = FRENCH + contracts_study("[mortality]\nwindow = [2016-01-01, 2024-12-31]\n")
ENGLISH = re.compile(r"(?<![\w./])(the|of|and|is|not|with|it|or|line|lines|should|at)(?![\w./])", re.IGNORECASE)


def plain(message):
    return str(message).replace("\u00a0", " ").replace("’", "'")


def assert_french(message, expected):
    assert expected in plain(message)
    assert not ENGLISH.search(plain(message).replace("pytest-of-", ""))  # in the temporary folder's path


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("age = [1, 2]", 'ligne 16 : mortality.age : cette clé n\'existe pas. Vouliez-vous dire "ages" ?'),
        ("referense = 1", 'Vouliez-vous dire "reference" ?'),
        ("zzz = 1", "Choisissez parmi window, "),
        ("ages = [20]", "il faut deux valeurs"),
        ("ages = [20, 1500]", "il faut une valeur d'au plus 130, et non 1500."),
        ('ages = [20, "x"]', 'il faut un nombre entier, et non "x".'),
        ("ages = [70, 20]", "70 vient après 20."),
        ('segments = ["year"]', '"year" n\'est pas une colonne déclarée.'),
        ('smoothing = { method = "wittaker" }', 'Vouliez-vous dire "whittaker" ?'),
        ("[reserves.death]\nrate = 1.5", "1.5 signifie 150 % par an. Écrivez un taux sous forme décimale : 0.02"),
        ("[reserves.death]\nrate = 0,02", "(ligne 17, colonne 9). Écrivez les nombres avec un point décimal"),
        ("[reserves.death]\nrate = 0.02", "[reserves.death] a besoin de sum_insured."),
        ("[mortality]", "une section figure deux fois"),
        ('reference = "TH00-02', "un guillemet ou un crochet n'est pas refermé"),
        ('reference = "C:\\data\\x.csv"', "'C:\\data\\contracts.csv'"),
    ],
)
def test_a_study_that_does_not_load_is_answered_in_french(project, added, expected):
    with pytest.raises(InputError) as refusal:
        project.study(STUDY + added)
    assert_french(refusal.value, expected)


@pytest.mark.parametrize(
    ("content", "language"),
    [
        (b'language = "fr"\n[broken', "fr"),
        ('\ufefflanguage = "fr"'.encode("utf-16-le"), "fr"),
        ("langue\u00a0= “Français”".encode(), "fr"),
        (b'# language = "fr"', "en"),
        (b'[contracts.columns]\nlanguage = "francophone"', "en"),
        (b'description = "language = fr"', "en"),
    ],
)
def test_a_study_s_language_is_read_without_loading_it(project, content, language):
    assert study_language(project.write("study.toml", content)) == language


def test_an_extract_given_as_a_study_is_answered_in_the_system_s_language(project, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "fr")
    for name, content in {"claims.csv": b"id;birth\n1;1960-01-01\n", "claims.xlsx": b"PK\x03\x04\x00\xff"}.items():
        with pytest.raises(InputError, match=r"pas un fichier d’étude.*bareme init"):
            load_study(project.write(name, content))
    assert study_language(project.write("study.toml", 'language = "en"\n[broken')) == "en"
    assert study_language(project.write("study.toml", "[mortality]")) == "en"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([], "le fichier est vide"),
        ([HEADER], "il n'y a aucune ligne sous l'en-tête"),
        (["id,birth,year,start,end,reason", "a,,,,,"], 'Les colonnes sont "id", "birth", "year", "start"'),
        ([HEADER, *sound_rows(1500), "a,b"], "ligne 1502 : l'en-tête compte 6 champs, et cette ligne 2."),
        ([HEADER, "a,1960-01-01,M,2015-01-01,2020-01-01,reference"], '"reference" (1 ligne, ligne 2)'),
        ([HEADER, "a,01/02/1960,M,2015-01-01,,"], "peut se lire 01/02/1960 ou 02/01/1960"),
        ([HEADER, "a,1960-01-01,M,2015-01-01,,"], "aucun décès ne survient du 01/01/2016 au 31/12/2024"),
    ],
)
def test_a_bad_extract_is_refused_in_french_with_the_user_s_words_untouched(project, lines, expected):
    project.write("contracts.csv", lines)
    project.study(STUDY)
    with pytest.raises(InputError) as refusal:
        project.build("mortality_exposure")
    assert_french(refusal.value, expected)


def test_a_bad_quarter_is_french_on_the_command_line_and_from_python(project, capsys):
    project.study(STUDY)
    assert main(["run", str(project.path), "--quarter", "2024T5"]) == 2
    assert_french(capsys.readouterr().err, '"2024T5" n\'est pas un trimestre.')
    with pytest.raises(InputError) as refusal:
        bareme.run(project.path, "2010Q1")
    assert_french(refusal.value, "la période d'observation s'ouvre le 01/01/2016. Choisissez 2016Q1")


@pytest.mark.parametrize(
    ("variables", "language"),
    [
        ({"LANG": "fr_CA.UTF-8"}, "fr"),
        ({"LANG": "fr_FR.UTF-8", "LC_ALL": "C"}, "en"),
        ({"LANG": "en_GB.UTF-8", "LANGUAGE": "fr:en"}, "fr"),
        ({"LANG": "frr_DE"}, "en"),
    ],
)
def test_the_system_s_language(monkeypatch, variables, language):
    for variable in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        monkeypatch.setenv(variable, variables.get(variable, ""))
    assert system_language() == language


@pytest.mark.parametrize("command", ["", "demo", "init", "run", "explain", "verify", "ui", "worker"])
def test_the_help_is_in_the_system_s_language(monkeypatch, capsys, command):
    monkeypatch.setenv("LANGUAGE", "fr")
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert_french(capsys.readouterr().out, "afficher cette aide")


def test_an_english_study_stays_english_on_a_french_system(project, monkeypatch, capsys):
    monkeypatch.setenv("LANGUAGE", "fr")
    assert main(["run", str(project.write("study.toml", "[contract]")), "--quarter", "2024Q4"]) == 2
    assert 'there is no such key. Did you mean "contracts"?' in capsys.readouterr().err


@pytest.mark.slow
def test_a_french_draft_is_the_english_one_but_for_its_language_and_its_comments(project, capsys):
    extract = project.write("contracts.csv", [f"{HEADER},job", *sound_rows(300, ",reference")])
    studies = {}
    for language in ("en", "fr"):
        path = project.folder / language / "study.toml"
        capsys.readouterr()
        assert main(["init", str(extract), "--out", str(path), "--language", language]) == 0
        studies[language] = load_study(path).model_dump()
    assert studies["fr"] == studies["en"] | {"language": "fr"}
    assert_french(capsys.readouterr().out, "300 lignes de contrats")
    assert_french(path.read_text("utf-8"), 'pourrait être un segment : "reference" (300)')


@pytest.mark.slow
def test_explain_and_verify_speak_the_language_of_what_was_published(project, capsys):
    project.write("contracts.csv", [HEADER, *sound_rows(300)])
    rest = "[mortality]\nwindow_years = 9\n[reserves.death]\nrate = 0.015\nend_age = 80"
    project.study(FRENCH + contracts_study(rest, "defaults = { sum_insured = 1e5 }"))
    project.publish("2024Q4")
    published = project.inventory.folders.published
    assert main(["explain", str(project.path), "--quarter", "2024T4", "L1", "--out", str(project.out)]) == 0
    said = plain(capsys.readouterr().out)
    assert re.search(r"Date de naissance +02/02/1951", said)
    assert_french(said, "100 000,00")
    assert main(["verify", str(published)]) == 0
    assert_french(capsys.readouterr().out, "est intact : 3 fichiers")
    (published / "tables.xlsx").unlink()
    assert main(["verify", str(published)]) == 1
    assert_french(capsys.readouterr().err, "tables.xlsx est introuvable.")


@pytest.mark.slow
def test_a_run_launched_in_dagster_and_its_sensor_speak_french(project):
    project.study(STUDY)
    definitions = workspace_definitions(project.folder, project.out)
    job = definitions.resolve_job_def(job_name(load_study(project.path)))
    with dg.instance_for_test() as instance:
        result = job.execute_in_process(instance=instance, partition_key="2024Q4", raise_on_error=False)
        skipped = definitions.resolve_sensor_def("study__arrivals")(dg.build_sensor_context(instance))
    (failure,) = result.get_step_failure_events()
    assert_french(failure.step_failure_data.user_failure_data.description, "ce fichier est introuvable pour 2024Q4")
    assert_french(skipped.skip_message, "En attente de ")
