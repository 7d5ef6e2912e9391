"""The laws of the weights, and the shape test."""

import numpy as np

import fraccount
import fraccount.plot
from fraccount import Channel, Model, Shape
from fraccount.paper import Peak

GAUSSIAN = Peak("gaussian")


def wconv(figure):
    figure.set_figheight(4)
    left, right = figure.subplots(1, 2, sharey=True)
    x, w, cut = np.linspace(-3.5, 3.5, 701), np.linspace(0, 1, 401), 0.5
    weight = np.exp(-(x**2) / 2)
    left.plot(x, weight, label="weight")
    left.plot(x, weight / np.sqrt(2 * np.pi), label="signal")
    left.fill_between(x, weight / np.sqrt(2 * np.pi), where=weight <= cut, color="C1", alpha=0.4)
    left.axhline(cut, color="black", linestyle=":")
    left.set(xlabel=r"$\xi$", ylabel="Weight, density", ylim=(0, 1.35))
    left.legend(ncols=2, loc="upper center", handlelength=1)
    right.plot(w, GAUSSIAN.at_most(w), color="black")
    right.vlines(cut, 0, GAUSSIAN.at_most(cut), color="C1", linewidth=5)
    right.set(xlabel="Cut on the weight", ylabel="Signal below the cut")


def evol(figure):
    ax = figure.subplots()
    for events in range(1, 5):
        edges = np.linspace(0, events, 200 * events + 1)
        density = np.diff(GAUSSIAN.at_most(edges, events=events)) / np.diff(edges)
        ax.stairs(density, edges, linewidth=2, label=f"n = {events}")
    ax.set(xlabel="Weight sum X", ylabel="Density for n signal events", xlim=(0, 4.1), ylim=(0, 2))
    ax.legend()


def clpoly(figure):
    figure.set_size_inches(13, 6)
    grid = figure.add_gridspec(2, 2, width_ratios=(1, 1.2))
    edges, x = np.arange(101.0), np.arange(100) + 0.5
    falling = Shape(lambda x: 1 - 0.005 * x, events=100)
    channel = Channel("toy", signal=Shape("gaussian", mean=50, sigma=15, events=20), background=falling, edges=edges)
    s, b = (sample.nominal for sample in channel.samples)
    data = np.random.default_rng(5).multinomial(130, b / b.sum())
    upper, lower = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[1, 0])
    upper.plot(x, b, label="background")
    upper.plot(x, s, label="signal")
    upper.plot(x[data > 0], data[data > 0], ".", color="black", label="candidates")
    upper.set(ylabel="Events / bin", ylim=(0, data.max() + 2))
    upper.legend(ncols=3, handlelength=1, columnspacing=1)
    lower.plot(x, s / (s + b), color="black")
    lower.set(xlabel=r"$\xi$", ylabel="s / (s + b)")
    result = fraccount.shape_test(Model([Channel("toy", signal=s, background=b, data=data)]))
    fraccount.plot.shape_test(result, ax=figure.add_subplot(grid[:, 1]))


FIGURES = (wconv, evol, clpoly)
