"""SBML: the Test Suite's cases, two published epidemics, and files that are refused."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import run
from sbml_suite import verdict

import sweep

PARTS = 6
NAMED = "delay|algebraic rule|fast reaction|priority|package"
MODEL = """<?xml version="1.0" encoding="UTF-8"?>{doctype}
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model name="A&#10;X(0) = 9">
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="cell" initialConcentration="50"/>
<species id="pi" compartment="cell" initialAmount="0"/></listOfSpecies>
<listOfReactions><reaction id="turn">
<listOfReactants><speciesReference species="A"/></listOfReactants>
<listOfProducts><speciesReference species="pi"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">{law}</math></kineticLaw>
</reaction></listOfReactions></model></sbml>"""
BOTH_WAYS = "<apply><times/><ci>cell</ci><apply><minus/><ci>A</ci><ci>pi</ci></apply></apply>"


@pytest.fixture
def suite(shared, tmp_path):
    with zipfile.ZipFile(shared / "data" / "sbml.zip") as packed:
        packed.extractall(tmp_path)
    return tmp_path


def test_reactions_are_flows_that_a_stochastic_solver_runs(tmp_path):
    (tmp_path / "m.xml").write_text(MODEL.format(doctype="", law=BOTH_WAYS))
    assert "# Renamed: pi is pi_" in sweep.convert(tmp_path / "m.xml")
    solver = {"method": "gillespie", "replicates": 2000}
    result = run(tmp_path / "m.xml", 0.5, solver=solver, seed=1)
    assert list(result.data_vars) == ["A", "pi_", "status"]
    assert result.A[:, -1].mean() == pytest.approx(50 * (1 + np.exp(-1)), abs=0.4)
    (tmp_path / "m.xml").unlink()
    assert sweep.run(result).equals(result)


@pytest.mark.parametrize(
    ("doctype", "law", "words"),
    [
        ('<!DOCTYPE sbml [<!ENTITY x "1">]>', "<cn>&x;</cn>", "line 1: a DOCTYPE"),
        ("", "<apply><abs/>" * 80 + "<cn>1</cn>" + "</apply>" * 80, "levels of nesting"),
        ("", "<ci>k</ci>", "'k', which it does not define"),
        ("", "<ci>k", "line 9: this is not valid XML"),
    ],
)
def test_bad_files(doctype, law, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.convert(MODEL.format(doctype=doctype, law=law))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
def test_the_suites_core(suite, part):
    verdicts = {case.name: verdict(case) for case in sorted(suite.glob("core/*"))[part::PARTS]}
    others = {name: found for name, found in verdicts.items() if found != "right"}
    assert len(verdicts) == 50 and len(others) <= 1 and "wrong" not in others.values(), others


def test_what_lies_beyond_is_refused_by_name(suite):
    verdicts = [verdict(case) for case in suite.glob("beyond/*")]
    assert len(verdicts) == 30
    assert all(re.search(f"^right$|uses .*({NAMED})", found) for found in verdicts)


def tables(folder, *patterns):
    return (
        pd.read_csv(next(folder.glob(pattern)), sep="\t", encoding="utf-8-sig")
        for pattern in patterns
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*its rate does not depend")
@pytest.mark.parametrize("name", ["Bertozzi_PNAS2020", "Giordano_Nature2020"])
def test_published_epidemics(suite, name):
    folder = suite / "petab" / name
    values, conditions, observables, reference = tables(
        folder, "param*", "*ondition*", "observ*", "simul*"
    )
    model, values = next(folder.glob("*.xml")), values.set_index("parameterId").nominalValue
    known = set(re.findall(r"^(\w+) =", sweep.convert(model), re.M))
    outputs = dict(zip(observables.observableId, observables.observableFormula, strict=True))
    for condition, rows in reference.groupby("simulationConditionId"):
        given = {**values, **conditions.set_index("conditionId").loc[condition]}
        settings = {key: values.get(x, x) for key, x in given.items() if key in known}
        result = run(
            model, rows.time.max(), time={"at": np.unique(rows.time)}, set=settings, outputs=outputs
        )
        found = [result[row.observableId].sel(time=row.time).item() for row in rows.itertuples()]
        np.testing.assert_allclose(found, rows.simulation, rtol=1e-3, atol=1e-10)


@pytest.mark.slow
def test_sobol_indices_from_a_study_that_names_an_sbml_file(suite):
    vary = {"R0_": "uniform(1.5, 5)", "gamma_": "uniform(0.05, 0.2)"}
    sections = {"set": {"I0_": 1e-4}, "sample": {"method": "sobol", "n": 512}, "seed": 1}
    result = run(
        suite / "petab/Bertozzi_PNAS2020/model.xml",
        300,
        vary=vary,
        outputs={"top": "peak(I_)"},
        **sections,
    )
    # The height of the peak depends on R0 alone.
    np.testing.assert_allclose(sweep.sensitivity(result, "top").ST, [1, 0], atol=0.02)
