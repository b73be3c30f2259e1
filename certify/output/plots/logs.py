"""The boxes along a log."""

import numpy as np

from certify.monitoring.digest import Envelope, Episodes, Itinerary
from certify.output.plots import regions
from certify.output.plots.style import ALARM, band, grid, saved, step_length, styled, title
from certify.proof.certificate import Certificate

EPISODE = {
    "facecolor": (ALARM, 0.06),
    "edgecolor": ALARM,
    "linestyle": ":",  # tells it from a box in grey
    "linewidth": 0.7,
    "zorder": 0,
    "label": "episode of alarms",
}


def draw(
    certificate: Certificate, envelope: Envelope, episodes: Episodes, itinerary: Itinerary, kind: str
) -> bytes:
    """The trusted boxes along a log, its alarms, and their episodes; below them a bank's regions."""
    model, (steps, lower, upper, has_alarm) = certificate.model, envelope.outline()
    dt = step_length(model)
    alarms = steps[has_alarm] * dt
    titles = [title(name, "state") for name in model.states]
    titles += [title(name, "unknown input") for name in model.unknown_inputs]
    titles += [title(name, "parameter") for name in model.extensions.tolerance_slew]
    with styled():
        figure, axes = grid(len(envelope.columns) + bool(itinerary.rows), 1, model)
        if itinerary.rows:
            times, places = np.array(list(itinerary.outline.items())).T
            regions.place_panel(axes[-1, 0], model, times * dt, places)
        for j, (ax, column) in enumerate(zip(axes[:, 0], envelope.columns, strict=False)):
            band(ax, steps * dt, lower[:, j], upper[:, j], None)
            ax.set_title(titles[column])
            if len(alarms):
                spans = [
                    ((each.first - 0.5) * dt, (each.last - each.first + 1) * dt) for each in episodes.kept
                ]
                ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **EPISODE)
                marks = {"marker": "v", "markersize": 4, "linestyle": "", "color": ALARM, "clip_on": False}
                ax.plot(
                    alarms,
                    np.full(len(alarms), 0.96),
                    transform=ax.get_xaxis_transform(),
                    label="alarm",
                    **marks,
                )
        return saved(figure, kind)
