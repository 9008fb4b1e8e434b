"""Makes overview.png, the picture in the README: python docs/images/overview.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gaspower as gp

assessment = gp.assess("rts79-gas14", "m7.25", power="ac")
figure = Figure(figsize=(13.5, 5.6), layout="constrained")
axes = figure.subplot_mosaic("NRE;NRC", width_ratios=[1, 1, 0.6])
gp.reports.plot_network(assessment.net, assessment.hazard, labels=False, ax=axes["N"])
gp.reports.plot_risk(assessment, ax=axes["R"])
gp.reports.plot_exceedance(assessment, ax=axes["E"])
gp.reports.plot_ranking(assessment, top=7, ax=axes["C"])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
