"""Imports HS3 documents into ROOT and evaluates -ln L. Run by a Python that has PyROOT.

Its argument is a JSON file that maps each document's path to a list of points. It is replaced by one that maps the
path to the values, or to the text of ROOT's error.
"""

import json
import sys
from pathlib import Path

import ROOT


def values(path, points):
    workspace = ROOT.RooWorkspace("workspace")
    ROOT.RooJSONFactoryWSTool(workspace).importJSON(path)
    config = workspace["ModelConfig"]
    observables = {"GlobalObservables": config.GetGlobalObservables()} if config.GetGlobalObservables() else {}
    nll = config.GetPdf().createNLL(workspace["obsData"], **observables)
    found = []
    for point in points:
        for name, value in point.items():
            workspace.var(name).setVal(value)
        found.append(nll.getVal())
    return found


ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.ERROR)
ROOT.RooAbsReal.defaultIntegratorConfig().setEpsRel(1e-10)
ROOT.RooAbsReal.defaultIntegratorConfig().setEpsAbs(1e-30)
job, results = Path(sys.argv[1]), {}
for path, points in json.loads(job.read_text()).items():
    try:
        results[path] = values(path, points)
    except Exception as error:
        results[path] = str(error)
job.write_text(json.dumps(results))
