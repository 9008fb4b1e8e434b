"""Makes overview.png, the picture in the README: python docs/images/overview.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gaspower as gp

assessment = gp.assess("regional", "m6.5", recovery=True, rel_error=0.05)
figure = Figure(figsize=(13.5, 4.8), layout="constrained")
axes = figure.subplot_mosaic("NRE;NRC", width_ratios=[1, 1, 0.7])
gp.reports.plot_network(assessment.net, assessment.hazard, labels=False, ax=axes["N"])
gp.reports.plot_risk(assessment, ax=axes["R"])
gp.reports.plot_recovery(assessment, ax=axes["E"])
gp.reports.plot_ranking(assessment, top=6, ax=axes["C"])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, bbox_inches="tight")
