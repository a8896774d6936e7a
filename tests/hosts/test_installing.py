"""Install, doctor and uninstall: for real in a private LibreOffice profile, and in made-up Windows folders."""

import locale
import os
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from support.calc import libreoffice
from xlmort.base.errors import InputError
from xlmort_udfs.hosts import installing
from xlmort_udfs.hosts.calc import office, package
from xlmort_udfs.hosts.calc import setup as calc
from xlmort_udfs.hosts.excel import build
from xlmort_udfs.hosts.excel import setup as excel


def faults(findings):
    return {finding.check: finding.cure for finding in findings if not finding.ok}


@pytest.fixture
def windows(folder, monkeypatch):
    """A machine with Excel and no LibreOffice. Returns its registry."""
    registry = {"": r"C:\Program Files\Microsoft Office\root\Office16\EXCEL.EXE"}
    (folder / "venv" / "Scripts").mkdir(parents=True)
    (folder / "venv" / f"xlwings64-{build.XLWINGS_VERSION}.dll").touch()
    (folder / "home").mkdir()
    monkeypatch.setattr(excel, "_registry", lambda hive, key, name: registry.get(name))
    monkeypatch.setattr(sys, "executable", str(folder / "venv" / "Scripts" / "python.exe"))
    monkeypatch.setattr(sys, "prefix", str(folder / "venv"))
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    monkeypatch.setenv("XLMORT_SOFFICE", str(folder / "absent"))
    monkeypatch.setenv("USERPROFILE", str(folder / "home"))
    monkeypatch.setenv("APPDATA", str(folder / "home" / "AppData"))
    return registry


def test_excel_install_doctor_uninstall(windows, folder):
    assert installing.spreadsheets() == ["excel"]
    assert set(faults(excel.doctor())) == {"The Excel add-in is installed", "Excel starts this Python"}
    installing.install()
    assert excel.settings_path().read_bytes().decode("cp1252") == f'"INTERPRETER_WIN","{sys.executable}"\r\n'
    assert faults(installing.doctor()) == {}
    assert len(installing.uninstall()) == 2
    assert not [path for path in (folder / "home").rglob("*") if path.is_file() or "xlmort" in path.name]
    assert installing.uninstall() == ["No add-in was installed."]


def test_the_doctor_names_each_cure(windows, folder):
    excel.install()
    excel.addin_path().write_bytes(b"an older one")
    excel.settings_path().write_bytes(b'"INTERPRETER_WIN","gone.exe"\r\n"SHOW CONSOLE","True"\r\n')
    next((folder / "venv").glob("*.dll")).unlink()
    (folder / "venv" / "conda-meta").mkdir()
    windows.update({"": r"C:\Program Files\WindowsApps\Excel.exe", "DisableCMD": 1, "VBAWarnings": 4})
    found = faults(excel.doctor())
    assert len(found) == 7
    assert all(found.values())
    excel.install()
    assert len(faults(excel.doctor())) == 5
    assert b"SHOW CONSOLE" in excel.settings_path().read_bytes(), "the user's other settings stay"


def test_a_path_that_vba_cannot_read_is_refused(windows, monkeypatch):
    monkeypatch.setattr(sys, "executable", r"C:\用户\python.exe")
    with pytest.raises(InputError, match="plain folder"):
        installing.install("Excel")
    assert not excel.addin_path().exists()


def test_with_no_spreadsheet(windows):
    windows.clear()
    for host, cause in (
        (None, "no spreadsheet"),
        ("excel", "not found"),
        ("calc", "not found"),
        ("lotus", "not known"),
    ):
        with pytest.raises(InputError, match=cause):
            installing.install(host)


@pytest.mark.calc
def test_calc_install_doctor_uninstall(monkeypatch):
    libreoffice()
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)  # as in an activated venv
    with tempfile.TemporaryDirectory(prefix="profil d'été ") as name:
        profile = Path(name)
        assert list(faults(calc.doctor(profile))) == ["The Calc add-in is installed"]
        calc.install(profile)
        assert faults(calc.doctor(profile)) == {}
        monkeypatch.setattr(package, "WORKER", ["another Python"])
        assert list(faults(calc.doctor(profile))) == ["The Calc add-in matches this xlmort"]
        assert calc.uninstall(profile) == ["Removed the add-in from LibreOffice Calc."]
        assert not calc.is_installed(profile)
        assert [path.name for path in profile.rglob("*xlmort*")] == []


@pytest.mark.calc
def test_a_registration_that_fails_once_is_tried_again(monkeypatch):
    libreoffice()
    unopkg, outcomes = office.LibreOffice.unopkg, []

    def failing_first(self, *words, profile=None):
        if words[0] != "add":
            return unopkg(self, *words, profile=profile)
        package.build(Path(words[-1]))
        if not outcomes:
            with zipfile.ZipFile(words[-1], "a") as built:  # shadows a module that the add-in needs
                built.writestr("pythonpath/xlmort_udfs/hosts/calc/extension/link/__init__.py", "raise ImportError")
        outcomes.append(unopkg(self, *words, profile=profile))
        return outcomes[-1]

    monkeypatch.setattr(office.LibreOffice, "unopkg", failing_first)
    with tempfile.TemporaryDirectory() as name:
        calc.install(Path(name))
        assert faults(calc.doctor(Path(name))) == {}
    assert outcomes[0].returncode != 0


@pytest.mark.calc
def test_the_doctor_sees_an_add_in_that_did_not_load(monkeypatch):
    libreoffice()
    listing = f"URL: xlmort-{package.fingerprint()}.oxt\n  is registered: unknown\n      is registered: no\n"
    monkeypatch.setattr(calc, "_listing", lambda profile: listing)
    assert list(faults(calc.doctor())) == ["LibreOffice has loaded the add-in"]


@pytest.mark.calc
def test_root_is_told_to_install_as_a_user(monkeypatch):
    libreoffice()
    monkeypatch.setattr(office, "is_root", lambda: True)
    with pytest.raises(InputError, match="does not install add-ins for root"):
        calc.install()
