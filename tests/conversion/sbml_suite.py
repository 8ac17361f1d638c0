"""The SBML Test Suite's cases, as studies."""

import warnings

import numpy as np
import pandas as pd

import sweep


def verdict(case):
    """One of right, flagged (not right, and it says so), wrong, or the words of a refusal."""
    import libsbml

    lines = (line.partition(":") for line in (case / "settings.txt").read_text().splitlines())
    settings = {key: value.strip() for key, _, value in lines}
    expected = pd.read_csv(case / "results.csv", skipinitialspace=True).rename(columns=str.strip)
    times = expected.iloc[:, 0].to_numpy(float)
    expected = expected.rename(columns=lambda name: name.removesuffix(".1"))  # a second "Time"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        try:
            text = sweep.convert(case / "model.xml")
            renamed = dict(x.split()[2::2] for x in text.splitlines() if x.startswith("# Renamed"))
            document, outputs = libsbml.readSBMLFromFile(str(case / "model.xml")), {}
            for number, name in enumerate(expected.columns[1:]):
                formula, species = renamed.get(name, name), document.getModel().getSpecies(name)
                if species and name in settings["concentration"].replace(",", " ").split():
                    formula += (
                        f" / {renamed.get(species.getCompartment(), species.getCompartment())}"
                    )
                outputs[f"output_{number}"] = formula
            time = {"stop": times[-1], "at": times}
            result = sweep.run({"model": text, "time": time, "outputs": outputs})
        except sweep.InputError as refusal:
            return str(refusal)
    tolerances = float(settings["relative"]), float(settings["absolute"])
    is_right = all(
        np.allclose(result[output], column, *tolerances, equal_nan=True)
        for output, column in zip(outputs, expected.to_numpy(float).T[1:], strict=True)
    )
    return "right" if is_right else "flagged" if result.status else "wrong"
