# %% [markdown]
# # Space and time: air pollution in Piemonte
#
# 24 stations measured particulate matter (PM10, in µg/m³) on each day of the winter of 2005 to 2006
# (Cameletti, Lindgren, Simpson and Rue, 2013). We map one day, and forecast the next few.
#
# `Piemonte_data_byday.csv` comes with github.com/hrue/r-inla. Put your copy in the current folder,
# or in the one that the environment variable `PYSPDE_NG_EXAMPLES` names.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pyspde_ng as ng

data = ng.read_table(Path(os.environ.get("PYSPDE_NG_EXAMPLES", "."), "Piemonte_data_byday.csv"))
data = data[data["Date"] < "2005-12-01"].dropna()
how = {"coords": ("UTMX", "UTMY"), "transform": "log"}

# %% [markdown]
# ## A field that carries over from day to day
#
# We take October and November. The trend has the altitude `A` and the wind speed `WS`. With
# `time=`, each day's field is `rho` times the last one, plus something new. Lengths are in km.
#
# Some stations are always dirtier than their neighbours. A second field, `place`, takes up that
# lasting difference. 24 stations cannot show so short a range, so we hold its `kappa` at 0.3, which
# is a range of 9 km.

# %%
daily = "PM10 ~ A + WS + field('day', time=Date)"
fit = ng.fit(f"{daily} + field('place')", data, fixed={"place.kappa": 0.3}, **how)
print(fit.summary("matern").round(3))

# %% [markdown]
# A *part* is the field alone, on the log scale: how far a place lies above its usual level.

# %%
_, axes = plt.subplots(1, 2, figsize=(11, 4.5), gridspec_kw={"wspace": 0.45})
for ax, day in zip(axes, ["2005-10-20", "2005-11-15"], strict=True):
    fit.plot_map(part="day", time=day, ax=ax, vmin=-1.5, vmax=1.5)
plt.show()

# %% [markdown]
# ## Forecasts
#
# Times after the last need nothing special, but they do need their covariates. Here the wind stays
# at its mean. The interval widens as the last day's field fades.

# %%
station = data[data["Station.ID"] == 9]
ahead = station.iloc[[-1] * 7].assign(Date=pd.date_range("2005-12-01", periods=7))
days = pd.concat([station, ahead.assign(WS=station["WS"].mean())], ignore_index=True)
found = fit.predict(days, kind="observation", quantiles=[0.05, 0.5, 0.95])

_, ax = plt.subplots(figsize=(9, 3.5))
ax.fill_between(days["Date"], found["q0.05"], found["q0.95"], alpha=0.3, label="90% interval")
ax.plot(days["Date"], found["q0.5"], label="median")
ax.plot(station["Date"], station["PM10"], "k.", label="measured")
ax.set_ylabel("PM10")
ax.legend()
plt.show()

# %% [markdown]
# ## Is time worth its cost?
#
# The rival has an independent field for each day. `by="site"` holds out whole stations, and
# `by="Date"` whole days. `crps` is a mean absolute error of the predictive distribution. At a new
# station time adds little, since the neighbours tell most, and without `place` it does harm. Only a
# field in time can fill a missing day.

# %%
fits = {
    "independent": ng.fit("PM10 ~ A + WS", data, replicate="Date", **how),
    "day": ng.fit(daily, data, **how),
    "day and place": fit,
}
for by in ("site", "Date"):
    scores = ng.compare(fits, folds=6, by=by)
    print(scores[["crps", "crps_diff", "crps_diff_se", "coverage90"]].round(2).rename_axis(by))

# %% [markdown]
# `by="future"` forecasts each of the last days from those before it.
# [Space and time](../docs/time.md) has the rest, and the limits on size.

# %%
forecasts = fit.cross_validate(7, by="future").dropna(subset="crps")
print(f"{len(forecasts)} forecasts, CRPS {forecasts['crps'].mean():.1f}")
